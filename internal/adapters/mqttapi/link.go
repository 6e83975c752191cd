package mqttapi

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	answerTimeout  = 10 * time.Second
	writeTimeout   = 5 * time.Second
	keepAlive      = 20 * time.Second
	maxPacketBytes = 1 << 20
	subscribeFail  = 0x80
)

var (
	errSilent  = errors.New("the broker does not answer")
	errRefused = errors.New("the broker refused the subscription")
)

type message struct {
	topic   string
	payload string
	retain  bool
}

// link is one connection. It is never revived: paho's own reconnection would replay old messages
// over new ones, and would hide why an attempt failed.
type link struct {
	client paho.Client
	lost   chan error
}

// dial connects. The broker publishes will, if there is one, when the link breaks.
func dial(ctx context.Context, s Settings, clientID string, will *message) (*link, error) {
	tlsConfig, err := s.tlsConfig()
	if err != nil {
		return nil, err
	}
	l := &link{lost: make(chan error, 1)}
	options := paho.NewClientOptions().AddBroker(s.Broker).SetTLSConfig(tlsConfig).SetProtocolVersion(4).
		SetClientID(clientID).SetUsername(s.Username).SetPassword(s.Password.Reveal()).
		SetAutoReconnect(false).SetKeepAlive(keepAlive).SetConnectTimeout(answerTimeout).SetWriteTimeout(writeTimeout).
		SetMaxIncomingPacketSize(maxPacketBytes).
		SetConnectionLostHandler(func(_ paho.Client, err error) { l.lost <- fmt.Errorf("the connection broke: %w", err) })
	if will != nil {
		options.SetWill(will.topic, will.payload, 1, will.retain)
	}
	l.client = paho.NewClient(options)
	if err := await(ctx, l.client.Connect()); err != nil {
		l.client.Disconnect(0)
		return nil, err
	}
	return l, nil
}

func (l *link) close() { l.client.Disconnect(250) }

// send publishes at most once: a newer value follows soon, and a new link repeats everything.
func (l *link) send(ctx context.Context, messages ...message) error {
	for _, m := range messages {
		if err := await(ctx, l.client.Publish(m.topic, 0, m.retain, m.payload)); err != nil {
			return err
		}
	}
	return nil
}

// confirm publishes and waits for the broker's receipt.
func (l *link) confirm(ctx context.Context, m message) error {
	return await(ctx, l.client.Publish(m.topic, 1, m.retain, m.payload))
}

// subscribe passes messages to hear, which runs in the receive path and must not block.
func (l *link) subscribe(ctx context.Context, filter string, hear func(message)) error {
	token := l.client.Subscribe(filter, 1, func(_ paho.Client, m paho.Message) {
		hear(message{m.Topic(), string(m.Payload()), m.Retained()})
	})
	if err := await(ctx, token); err != nil {
		return err
	}
	if granted, ok := token.(*paho.SubscribeToken); ok && granted.Result()[filter] == subscribeFail {
		return fmt.Errorf("%w to %s", errRefused, filter)
	}
	return nil
}

func await(ctx context.Context, token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(answerTimeout):
		return errSilent
	}
}

// cure says what the owner can do about a failure of the link.
func cure(s Settings, err error) string {
	var name *net.DNSError
	switch {
	case errors.Is(err, packets.ErrorRefusedNotAuthorised), errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return "Check mqtt.username and mqtt.password_file against the broker's users."
	case errors.Is(err, packets.ErrorRefusedIDRejected):
		return "Set mqtt.client_id to a name that the broker accepts."
	case errors.Is(err, errRefused):
		return "Allow this user to read that topic in the broker's access list."
	case errors.As(err, &name) && strings.HasSuffix(strings.TrimSuffix(name.Name, "."), ".local"):
		return "peakhold cannot look up .local names: put the broker's IP address in mqtt.broker."
	case name != nil:
		return "Check the host name in mqtt.broker, or use the IP address."
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "Name the broker's authority in mqtt.ca_file, use the host name that its certificate has, and check the clock."
	case errors.Is(err, packets.ErrPacketTooLarge):
		return "A message of over 1 MiB is on a topic that peakhold reads: " +
			"if it is retained, clear it with mosquitto_pub -r -n -t TOPIC."
	case hungUp(err):
		// A broker does not say why it hangs up.
		causes := "the scheme in mqtt.broker (tcp or tls) suits the port"
		if s.encrypted() {
			causes += ", that mqtt.cert_file is the client certificate that the broker wants"
		}
		return "If this lasts, check that " + causes + ", and that no other peakhold has the same mqtt.prefix or mqtt.client_id."
	}
	return "Check that the broker runs, and that mqtt.broker has its address and port."
}

func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) ||
		strings.Contains(err.Error(), "tls: ") // crypto/tls exports no type for its peer's alerts
}
