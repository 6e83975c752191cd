package homeassistant

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"os"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/supervisor"
	"peakhold/internal/base/usererr"
)

// login is the keys of an entry that open the connection.
type login struct {
	Token     string `yaml:"token"`
	TokenFile string `yaml:"token_file"`
	CAFile    string `yaml:"ca_file"`
}

// server works out where to connect. In an add-on an entry without an address goes through the
// Supervisor, whose token is sent nowhere else.
func (l login) server(spec drivers.Spec) (server wsapi.Server, err error) {
	address, path := spec.Address, "/api/websocket"
	switch host := supervisor.FromEnvironment(); {
	case address != "":
		server.Token, err = l.token(spec)
	case host != nil:
		address, path, server.Token = host.URL, "/core/websocket", host.Token
	default:
		err = usererr.Errorf("give the address that you open Home Assistant at, such as http://192.168.1.10:8123")
	}
	if err != nil {
		return server, err
	}
	if server.URL, err = webapi.ParseAddress(address, "http", "https", "ws", "wss"); err != nil {
		return server, err
	}
	// Home Assistant cannot be served below a path, so any path is that of a page in the browser.
	server.URL.Scheme, server.URL.Path, server.URL.Fragment = strings.Replace(server.URL.Scheme, "http", "ws", 1), path, ""
	server.TLS, err = l.tlsConfig(spec)
	return server, err
}

func (l login) token(spec drivers.Spec) (secret.Secret, error) {
	if l.Token != "" && l.TokenFile != "" {
		return secret.Secret{}, usererr.Errorf("give token or token_file, not both")
	}
	token, err := setup.Secret(spec, l.TokenFile, "homeassistant-token")
	if err != nil {
		return token, err
	}
	text := strings.TrimSpace(cmp.Or(l.Token, token.Reveal()))
	if text == "" {
		return token, usererr.Errorf("Home Assistant needs a token: create a long-lived access token under Security in your " +
			"profile there, save it in a file, and name that file as token_file (or --token-file)")
	}
	return secret.New(text), nil
}

func (l login) tlsConfig(spec drivers.Spec) (*tls.Config, error) {
	if l.CAFile == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(setup.Path(spec, l.CAFile))
	if err != nil {
		return nil, usererr.Errorf("ca_file: %w", err)
	}
	authorities := x509.NewCertPool()
	if !authorities.AppendCertsFromPEM(pem) {
		return nil, usererr.Errorf("ca_file: %s holds no certificate; give one in PEM form", l.CAFile)
	}
	return &tls.Config{RootCAs: authorities}, nil
}
