package mqttapi

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"
)

const echoTimeout = 5 * time.Second

var errNoEcho = errors.New("the broker did not pass a test message on")

// Check logs in and sends itself one message on PREFIX/check, since a broker acknowledges even
// what its access list then drops. It disturbs no running daemon, and leaves nothing retained.
func Check(ctx context.Context, s Settings) error {
	err := echo(ctx, s, echoTimeout)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errNoEcho):
		return fmt.Errorf("%s: %w. Allow this user to read and write %s/# in the broker's access list", s.Broker, err, s.Prefix)
	}
	return fmt.Errorf("%s: %w. %s", s.Broker, err, cure(s, err))
}

func echo(ctx context.Context, s Settings, timeout time.Duration) error {
	l, err := dial(ctx, s, "peakhold-check-"+rand.Text()[:8], nil)
	if err != nil {
		return err
	}
	defer l.close()
	return l.echo(ctx, s.Prefix+"/check", timeout)
}

// echo publishes a message, and waits until the broker has passed it back.
func (l *link) echo(ctx context.Context, topic string, timeout time.Duration) error {
	probe := message{topic: topic, payload: rand.Text()}
	heard := make(chan struct{}, 1)
	err := l.subscribe(ctx, probe.topic, func(m message) {
		if m == probe {
			offer(heard, struct{}{})
		}
	})
	if err != nil {
		return err
	}
	if err := l.confirm(ctx, probe); err != nil {
		return err
	}
	select {
	case <-heard:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(timeout):
		return errNoEcho
	}
}
