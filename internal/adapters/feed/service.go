package feed

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/internal/base/buildinfo"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/yamlfile"
)

const (
	requestTimeout = 30 * time.Second
	maxRedirects   = 3
	// MaxReplyBytes bounds a reply.
	MaxReplyBytes = 2 << 20
)

// Service is one web API.
type Service struct {
	Base    url.URL
	Token   secret.Secret // hidden in every error and reply; the caller puts it in the request
	Timeout time.Duration
}

// NewService returns the service at an address. An error is blamed on key.
func NewService(key yamlfile.Node, address string) (Service, error) {
	base, err := url.Parse(address)
	if err != nil || base.Hostname() == "" || base.User != nil || base.Scheme != "http" && base.Scheme != "https" {
		return Service{}, key.Errorf("write an address that starts with https:// or http://, without a password")
	}
	return Service{Base: *base, Timeout: requestTimeout}, nil
}

// account changes with the host and the token, and does not give the token away.
func (s Service) account() string {
	digest := sha256.Sum256([]byte(s.Token.Reveal()))
	return fmt.Sprintf("%s %x", s.Base.Host, digest[:2])
}

// userAgent names the program, its version and its platform, as Tibber requires.
func userAgent() string {
	return fmt.Sprintf("peakhold/%s (%s; %s)", buildinfo.Version(), runtime.GOOS, runtime.GOARCH)
}

// Address returns the address of a path below the base. Parameters that the base has are kept.
func (s Service) Address(path string, query url.Values) *url.URL {
	address := s.Base
	if path != "" {
		address = *address.JoinPath(path)
	}
	merged := url.Values{}
	maps.Copy(merged, query)
	maps.Copy(merged, s.Base.Query())
	address.RawQuery = merged.Encode()
	return &address
}

// Owns reports whether an address is on the service's host.
func (s Service) Owns(address *url.URL) bool {
	return address.Scheme == s.Base.Scheme && address.Host == s.Base.Host
}

// Get returns the body at an address.
func (s Service) Get(ctx context.Context, address *url.URL) ([]byte, error) {
	return s.Ask(ctx, http.MethodGet, address, nil, nil)
}

// Ask returns the body of a successful reply, and a *StatusError for any other.
func (s Service) Ask(ctx context.Context, method string, address *url.URL, header http.Header, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, address.String(), bytes.NewReader(body))
	if err != nil {
		return nil, s.withoutAddress(err)
	}
	maps.Copy(request.Header, header)
	request.Header.Set("User-Agent", userAgent())
	request.Close = true // the next request is hours away
	client := http.Client{Timeout: s.Timeout, CheckRedirect: s.checkRedirect}
	response, err := client.Do(request)
	if err != nil {
		return nil, s.withoutAddress(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, MaxReplyBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("the reply broke off: %w", err)
	case len(reply) > MaxReplyBytes:
		return nil, fmt.Errorf("the reply is larger than %d MiB", MaxReplyBytes>>20)
	case response.StatusCode/100 == 2:
		return s.withoutToken(reply), nil
	}
	return nil, newStatusError(response, s.withoutToken(reply), s.Token.IsSet())
}

// checkRedirect keeps a token, which the Referer header would carry too, on the configured host.
func (s Service) checkRedirect(next *http.Request, earlier []*http.Request) error {
	if !s.Owns(next.URL) || len(earlier) > maxRedirects {
		return fmt.Errorf("redirected to %s://%s, which is not followed", next.URL.Scheme, next.URL.Host)
	}
	return nil
}

// withoutAddress drops the URL that net/http puts in its errors, since it may hold the token.
func (s Service) withoutAddress(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		if failure.Timeout() {
			return fmt.Errorf("%s did not answer within %v", s.Base.Host, s.Timeout)
		}
		err = failure.Err
	}
	return errors.New(string(s.withoutToken([]byte(err.Error()))))
}

// withoutToken hides the token in what a server says, since errors quote that.
func (s Service) withoutToken(text []byte) []byte {
	if !s.Token.IsSet() {
		return text
	}
	for _, form := range []string{s.Token.Reveal(), url.QueryEscape(s.Token.Reveal())} {
		text = bytes.ReplaceAll(text, []byte(form), []byte(s.Token.String()))
	}
	return text
}

// DecodeJSON refuses a document that has none of the keys, such as a proxy's own answer.
func DecodeJSON(body []byte, into any, keys ...string) error {
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("the reply is not the expected JSON: %.200s", err.Error())
	}
	for _, key := range keys {
		if gjson.GetBytes(body, key).Exists() {
			return nil
		}
	}
	return fmt.Errorf("the reply has no %s%s", strings.Join(keys, " or "), quotedReason(body))
}
