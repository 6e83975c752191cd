package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/record"
)

// responseTimeout is longer than a tick that waits on a silent device, followed by a release.
const responseTimeout = 90 * time.Second

type client struct{ http *http.Client }

// Dial finds the daemon that runs on a state directory.
func Dial(ctx context.Context, stateDir string) (_ Daemon, running bool) {
	dial := func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = atSocket(stateDir, func(address string) error {
			conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
			return err
		})
		return conn, err
	}
	conn, err := dial(ctx, "", "")
	if err != nil {
		return nil, false
	}
	_ = conn.Close()
	transport := &http.Transport{DialContext: dial, DisableKeepAlives: true, ResponseHeaderTimeout: responseTimeout}
	return client{&http.Client{Transport: transport}}, true
}

func (c client) Peaks(ctx context.Context) (peaks Peaks, err error) {
	err = c.call(ctx, http.MethodGet, "/peaks", nil, func(reply *json.Decoder) error { return reply.Decode(&peaks) })
	return peaks, err
}

func (c client) SetPeak(ctx context.Context, correction Correction) error {
	return c.call(ctx, http.MethodPost, "/peaks", correction, func(*json.Decoder) error { return nil })
}

func (c client) Release(ctx context.Context) (until time.Time, err error) {
	err = c.call(ctx, http.MethodPost, "/release", nil, func(reply *json.Decoder) error { return reply.Decode(&until) })
	return until, err
}

func (c client) Resume(ctx context.Context) error {
	return c.call(ctx, http.MethodPost, "/resume", nil, func(*json.Decoder) error { return nil })
}

func (c client) Intervals(ctx context.Context, from time.Time) iter.Seq2[record.Interval, error] {
	return func(yield func(record.Interval, error) bool) {
		path := "/intervals?from=" + url.QueryEscape(from.Format(time.RFC3339))
		err := c.call(ctx, http.MethodGet, path, nil, func(reply *json.Decoder) error {
			for {
				var interval record.Interval
				if err := reply.Decode(&interval); err != nil || !yield(interval, nil) {
					return err
				}
			}
		})
		if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a daemon that hung up
			yield(record.Interval{}, err)
		}
	}
}

func (c client) call(ctx context.Context, method, path string, body any, read func(*json.Decoder) error) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://daemon"+path, bytes.NewReader(data))
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("the running daemon does not answer: %w", errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return read(json.NewDecoder(response.Body))
	}
	text, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	text = bytes.TrimSpace(text)
	if response.StatusCode == http.StatusBadRequest {
		return usererr.Errorf("%s", text)
	}
	return errors.New(string(text))
}
