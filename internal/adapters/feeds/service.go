package feeds

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/internal/base/secret"
)

const (
	requestTimeout = 30 * time.Second
	maxReplyBytes  = 2 << 20
	maxRedirects   = 3
	longestBan     = 6 * time.Hour
)

// service is one web API.
type service struct {
	base    url.URL
	token   secret.Secret
	timeout time.Duration
}

// statusError is a reply whose status is not a success.
type statusError struct {
	status  int
	body    []byte
	after   time.Duration // or
	retryAt time.Time     // when the server will listen again
}

func (e *statusError) Error() string {
	text := fmt.Sprintf("HTTP %d %s", e.status, http.StatusText(e.status))
	for _, path := range []string{"reason", "detail", "title", "message.text", "errors.0.message"} {
		if reason := gjson.GetBytes(e.body, path).Str; reason != "" {
			return fmt.Sprintf("%s: %.200q", text, reason)
		}
	}
	return text
}

func (e *statusError) wait(now time.Time) time.Duration {
	wait := max(e.after, e.retryAt.Sub(now))
	if wait == 0 && e.status == http.StatusTooManyRequests {
		return 15 * time.Minute // ENTSO-E bans for ten, and does not say so
	}
	return min(wait, longestBan)
}

func hasStatus(err error, status int) bool {
	refusal, ok := errors.AsType[*statusError](err)
	return ok && refusal.status == status
}

// at returns the address of a path below the base. Parameters that the base has are kept.
func (s service) at(path string, query url.Values) *url.URL {
	address := s.base
	if path != "" {
		address = *address.JoinPath(path)
	}
	merged := url.Values{}
	maps.Copy(merged, query)
	maps.Copy(merged, s.base.Query())
	address.RawQuery = merged.Encode()
	return &address
}

func (s service) owns(address *url.URL) bool {
	return address.Scheme == s.base.Scheme && address.Host == s.base.Host
}

func (s service) get(ctx context.Context, address *url.URL) ([]byte, error) {
	return s.ask(ctx, http.MethodGet, address, nil, nil)
}

func (s service) ask(ctx context.Context, method string, address *url.URL, header http.Header, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, address.String(), bytes.NewReader(body))
	if err != nil {
		return nil, s.withoutAddress(err)
	}
	maps.Copy(request.Header, header)
	request.Header.Set("User-Agent", "peakhold")
	request.Close = true // the next request is hours away
	client := http.Client{Timeout: s.timeout, CheckRedirect: s.checkRedirect}
	response, err := client.Do(request)
	if err != nil {
		return nil, s.withoutAddress(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("the reply broke off: %w", err)
	case len(reply) > maxReplyBytes:
		return nil, fmt.Errorf("the reply is larger than %d MiB", maxReplyBytes>>20)
	case response.StatusCode/100 == 2:
		return s.withoutToken(reply), nil
	}
	refusal := &statusError{status: response.StatusCode, body: s.withoutToken(reply)}
	retryAfter := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(retryAfter, 10, 32); err == nil {
		refusal.after = time.Duration(seconds) * time.Second
	}
	refusal.retryAt, _ = http.ParseTime(retryAfter)
	return nil, refusal
}

// checkRedirect keeps a token, which the Referer header would carry too, on the configured host.
func (s service) checkRedirect(next *http.Request, earlier []*http.Request) error {
	if !s.owns(next.URL) || len(earlier) > maxRedirects {
		return fmt.Errorf("redirected to %s://%s, which is not followed", next.URL.Scheme, next.URL.Host)
	}
	return nil
}

// withoutAddress drops the URL that net/http puts in its errors, since it may hold the token.
func (s service) withoutAddress(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		if failure.Timeout() {
			return fmt.Errorf("%s did not answer within %v", s.base.Host, s.timeout)
		}
		err = failure.Err
	}
	return errors.New(string(s.withoutToken([]byte(err.Error()))))
}

// withoutToken hides the token in what a server says, since errors quote that.
func (s service) withoutToken(text []byte) []byte {
	if !s.token.IsSet() {
		return text
	}
	for _, form := range []string{s.token.Reveal(), url.QueryEscape(s.token.Reveal())} {
		text = bytes.ReplaceAll(text, []byte(form), []byte(s.token.String()))
	}
	return text
}

// decodeJSON refuses a document that has none of the keys, such as a proxy's own answer.
func decodeJSON(body []byte, into any, keys ...string) error {
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("the reply is not the expected JSON: %.200s", err.Error())
	}
	for _, key := range keys {
		if gjson.GetBytes(body, key).Exists() {
			return nil
		}
	}
	return fmt.Errorf("the reply has no %s", strings.Join(keys, " or "))
}
