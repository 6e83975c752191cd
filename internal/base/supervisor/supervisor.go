// Package supervisor talks to Home Assistant's Supervisor, which runs peakhold as an add-on.
package supervisor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"peakhold/internal/base/secret"
)

const (
	requestTimeout = 5 * time.Second
	maxReplyBytes  = 64 << 10
)

// Supervisor is its address, and the token that it has given this add-on.
type Supervisor struct {
	URL   string
	Token secret.Secret
}

// FromEnvironment returns nil outside an add-on.
func FromEnvironment() *Supervisor {
	token := secret.New(os.Getenv("SUPERVISOR_TOKEN"))
	if !token.IsSet() {
		return nil
	}
	return &Supervisor{cmp.Or(os.Getenv("SUPERVISOR_API"), "http://supervisor"), token}
}

// Broker is the MQTT broker that another add-on provides.
type Broker struct {
	Address  string // SCHEME://HOST:PORT
	Username string
	Password secret.Secret
}

// Broker returns nil if no add-on provides one.
func (s *Supervisor) Broker(ctx context.Context) (*Broker, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL+"/services/mqtt", nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+s.Token.Reveal())
	// A bare transport uses no proxy and follows no redirect, so the token goes nowhere else.
	reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	switch reply.StatusCode {
	case http.StatusOK:
		return decodeBroker(io.LimitReader(reply.Body, maxReplyBytes))
	case http.StatusBadRequest: // "Service not enabled"
		return nil, nil
	}
	return nil, fmt.Errorf("it answered %s", reply.Status)
}

func decodeBroker(body io.Reader) (*Broker, error) {
	var reply struct {
		Data struct {
			Host, Username, Password string
			Port                     json.Number // text in the documents, and a number in the source
			SSL                      bool
		}
	}
	if err := json.NewDecoder(body).Decode(&reply); err != nil {
		return nil, fmt.Errorf("its reply cannot be read: %w", err)
	}
	service, scheme := reply.Data, "tcp://"
	if service.SSL {
		scheme = "tls://"
	}
	address := scheme + net.JoinHostPort(service.Host, service.Port.String())
	return &Broker{address, service.Username, secret.New(service.Password)}, nil
}
