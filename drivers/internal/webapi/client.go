// Package webapi is the JSON-over-HTTP client that drivers share. It bounds every reply in size and
// time, follows no redirect, and can pin a self-signed certificate on first use.
package webapi

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"peakhold/drivers/internal/reach"
	"peakhold/internal/base/traffic"
	"peakhold/internal/base/usererr"
)

// MaxReplyBytes bounds a reply. The largest known, a Tesla site with its tariff, is some tens of kB.
const MaxReplyBytes = 1 << 20

// requestTimeout ends a request whose context would wait longer.
const requestTimeout = 20 * time.Second

// ErrMalformed marks a reply that is not the JSON that was expected.
var ErrMalformed = errors.New("the reply is not what this kind of device sends")

// ParseAddress reads a host or a URL. The first of schemes is the default.
func ParseAddress(address string, schemes ...string) (*url.URL, error) {
	if !strings.Contains(address, "://") {
		address = schemes[0] + "://" + address
	}
	base, err := url.Parse(address)
	switch {
	case err == nil && base.User != nil:
		return nil, usererr.Errorf("the address holds a user or password; put a password in password_file")
	case err != nil, base.Hostname() == "", base.RawQuery != "", !slices.Contains(schemes, base.Scheme):
		return nil, usererr.Errorf("the address must look like %s://HOST or %[1]s://HOST:PORT",
			strings.Join(schemes, "://HOST, "))
	}
	base.Path = strings.TrimSuffix(base.Path, "/")
	return base, nil
}

// Client talks to one server.
type Client struct {
	Base *url.URL
	HTTP *http.Client
}

// New returns a client that connects directly, with the system's certificates if config is nil.
func New(base *url.URL, config *tls.Config) *Client {
	transport := &http.Transport{TLSClientConfig: config, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10}
	return &Client{Base: base, HTTP: &http.Client{
		Transport:     bounded{transport},
		Timeout:       requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// bounded limits replies below any library that wraps the transport and reads them itself.
type bounded struct{ *http.Transport }

func (b bounded) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := b.Transport.RoundTrip(request)
	if err == nil {
		reply.Body = http.MaxBytesReader(nil, reply.Body, MaxReplyBytes)
	}
	return reply, err
}

// Request is one call.
type Request struct {
	Path   string // with its query
	Body   any    // nil makes a GET, url.Values a POST of a form, and anything else a POST of JSON
	Method string // replaces the GET or POST that follows from Body
	Bearer string
	Header map[string]string
}

// StatusError is a reply with a status other than 2xx.
type StatusError struct {
	Host, Path string
	Code       int
	Header     http.Header
	Body       []byte
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s answered %s with %d %s", e.Host, e.Path, e.Code, http.StatusText(e.Code))
}

// HasStatus reports whether err is a reply with one of the codes.
func HasStatus(err error, codes ...int) bool {
	var status *StatusError
	return errors.As(err, &status) && slices.Contains(codes, status.Code)
}

// Do makes a request and decodes its reply.
func (c *Client) Do(ctx context.Context, request Request, into any) error {
	prepared, err := c.prepare(ctx, request)
	if err != nil {
		return err
	}
	reply, err := c.HTTP.Do(prepared)
	if err != nil {
		return reach.Explain(c.Base.Host, err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if observer := traffic.Observer(ctx); observer != nil && err == nil {
		exchange := traffic.HTTP{Method: prepared.Method, Path: request.Path, Request: sent(prepared),
			Status: reply.StatusCode, Reply: string(body)}
		observer(traffic.Exchange{HTTP: &exchange})
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return fmt.Errorf("%s%s: %w: it is over %d bytes", c.Base.Host, request.Path, ErrMalformed, MaxReplyBytes)
	case err != nil:
		return reach.Explain(c.Base.Host, err)
	case reply.StatusCode/100 != 2:
		return &StatusError{c.Base.Host, request.Path, reply.StatusCode, reply.Header, body}
	}
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("%s%s: %w: %w", c.Base.Host, request.Path, ErrMalformed, err)
	}
	return nil
}

// sent is a copy of a request's body.
func sent(request *http.Request) string {
	if request.GetBody == nil {
		return ""
	}
	body, _ := request.GetBody() // it is in memory, and cannot fail
	content, _ := io.ReadAll(body)
	return string(content)
}

func (c *Client) prepare(ctx context.Context, request Request) (*http.Request, error) {
	method, contentType, body := http.MethodPost, "application/json", io.Reader(nil)
	switch content := request.Body.(type) {
	case nil:
		method = http.MethodGet
	case url.Values:
		contentType, body = "application/x-www-form-urlencoded", strings.NewReader(content.Encode())
	default:
		encoded, err := json.Marshal(content)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(encoded)
	}
	prepared, err := http.NewRequestWithContext(ctx, cmp.Or(request.Method, method), c.Base.String()+request.Path, body)
	if err != nil {
		return nil, err
	}
	if body != nil {
		prepared.Header.Set("Content-Type", contentType)
	}
	if request.Bearer != "" {
		prepared.Header.Set("Authorization", "Bearer "+request.Bearer)
	}
	for name, value := range request.Header {
		prepared.Header.Set(name, value)
	}
	return prepared, nil
}

// Close drops the idle connections.
func (c *Client) Close() error {
	c.HTTP.CloseIdleConnections()
	return nil
}
