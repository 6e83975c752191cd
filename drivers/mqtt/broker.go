package mqtt

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"peakhold/drivers"
	"peakhold/drivers/internal/reach"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
)

const (
	keepAlive     = 20 * time.Second // a broker gives up on a client after one and a half of these
	brokerTimeout = 10 * time.Second
	disconnectMS  = 1000
	maxPEMBytes   = 1 << 20
	atLeastOnce   = 1
)

var usualPorts = map[string]string{"tcp": "1883", "mqtt": "1883", "ssl": "8883", "tls": "8883", "mqtts": "8883"}

// broker is how to reach the broker. Its connections never reconnect or resend by themselves, as a
// command must not arrive long after it was given.
type broker struct {
	address  *url.URL
	tls      *tls.Config
	username string
	password secret.Secret
	id       string
}

func newBroker(spec drivers.Spec, opt options) (broker, error) {
	address, err := webapi.ParseAddress(spec.Address, "tcp", "ssl", "mqtt", "mqtts", "tls")
	if err != nil {
		return broker{}, err
	}
	if address.Port() == "" {
		address.Host = net.JoinHostPort(address.Hostname(), usualPorts[address.Scheme])
	}
	b := broker{address: address, username: opt.Username, id: "peakhold-" + rand.Text()[:10]}
	if b.password, err = setup.Secret(spec, opt.PasswordFile, "mqtt-device-password"); err != nil {
		return broker{}, err
	}
	if opt.CAFile == "" {
		return b, nil
	}
	if usualPorts[address.Scheme] != usualPorts["ssl"] {
		return broker{}, usererr.Errorf("ca_file is set, but the address is not encrypted; write ssl://%s", address.Hostname())
	}
	authority, err := textfile.ReadFile(setup.Path(spec, opt.CAFile), maxPEMBytes)
	if err != nil {
		return broker{}, usererr.Errorf("ca_file: %s: %w", opt.CAFile, err)
	}
	b.tls = &tls.Config{RootCAs: x509.NewCertPool()}
	if !b.tls.RootCAs.AppendCertsFromPEM([]byte(textfile.Decode(authority))) {
		return broker{}, usererr.Errorf("ca_file: %s holds no certificate in PEM form", opt.CAFile)
	}
	return b, nil
}

// options keep a role's client id, so that a new connection ends the one that it replaces.
func (b broker) options(role string) *paho.ClientOptions {
	return paho.NewClientOptions().AddBroker(b.address.String()).SetClientID(b.id + role).
		SetUsername(b.username).SetPassword(b.password.Reveal()).SetTLSConfig(b.tls).SetProtocolVersion(4).
		SetAutoReconnect(false).SetKeepAlive(keepAlive).SetConnectTimeout(brokerTimeout).SetWriteTimeout(brokerTimeout)
}

func (b broker) connect(ctx context.Context, options *paho.ClientOptions) (paho.Client, error) {
	client := paho.NewClient(options)
	attempt := client.Connect()
	if err := b.await(ctx, attempt); err != nil {
		go func() { // it may yet succeed
			<-attempt.Done()
			disconnect(client)
		}()
		return nil, err
	}
	return client, nil
}

func (b broker) await(ctx context.Context, token paho.Token) error {
	ctx, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	select {
	case <-ctx.Done():
		return reach.Explain(b.address.Host, ctx.Err())
	case <-token.Done():
	}
	switch err := token.Error(); {
	case err == nil:
		return nil
	case errors.Is(err, packets.ErrorRefusedNotAuthorised), errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return fmt.Errorf("%s: %w; check username and password_file in the device's entry", b.address.Host, err)
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Errorf("%s: %w; set ca_file to the certificate of the broker's authority", b.address.Host, err)
	default:
		return reach.Explain(b.address.Host, err)
	}
}

func isOpen(client paho.Client) bool { return client != nil && client.IsConnectionOpen() }

func disconnect(client paho.Client) {
	if isOpen(client) {
		client.Disconnect(disconnectMS)
	}
}
