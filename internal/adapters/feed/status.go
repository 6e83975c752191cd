package feed

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/tidwall/gjson"
)

// ErrTokenRefused means that the service does not accept the token.
var ErrTokenRefused = errors.New("the token was refused")

// StatusError is a reply whose status is not a success.
type StatusError struct {
	Status int
	Body   []byte
	// RetryAfter or RetryAt says when the service may be asked again.
	RetryAfter time.Duration
	RetryAt    time.Time

	sentToken bool
}

func newStatusError(response *http.Response, body []byte, sentToken bool) *StatusError {
	e := &StatusError{Status: response.StatusCode, Body: body, sentToken: sentToken}
	retryAfter := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(retryAfter, 10, 32); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	e.RetryAt, _ = http.ParseTime(retryAfter)
	return e
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("HTTP %d %s%s", e.Status, http.StatusText(e.Status), quotedReason(e.Body))
}

// Is makes a 401 or 403 to a request with a token an ErrTokenRefused.
func (e *StatusError) Is(target error) bool {
	return target == ErrTokenRefused && e.sentToken && (e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden)
}

// quotedReason returns a service's own words for a failure, to append to a message. It may be empty.
func quotedReason(body []byte) string {
	for _, path := range []string{"reason", "detail", "title", "message.text", "errors.0.message", "responseMessage"} {
		if reason := gjson.GetBytes(body, path).Str; reason != "" {
			return fmt.Sprintf(": %.200q", reason)
		}
	}
	return ""
}

// StatusOf returns the HTTP status behind an error, or 0.
func StatusOf(err error) int {
	if refusal, ok := errors.AsType[*StatusError](err); ok {
		return refusal.Status
	}
	return 0
}

// WaitAskedFor returns how long a service that failed wants to be left alone, or 0.
func WaitAskedFor(now time.Time, err error) time.Duration {
	refusal, ok := errors.AsType[*StatusError](err)
	if !ok {
		return 0
	}
	wait := max(refusal.RetryAfter, refusal.RetryAt.Sub(now))
	if wait == 0 && refusal.Status == http.StatusTooManyRequests {
		return 15 * time.Minute // ENTSO-E bans for ten, and does not say so
	}
	return min(wait, LongestPause)
}
