package service

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"peakhold/internal/app/admin"
	"peakhold/internal/app/daemon"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// desk answers the commands that reach the running daemon through its socket.
type desk struct {
	service  *service
	stateDir string
	stop     func()
	err      error // why the socket is not open
}

func openDesk(s *service, stateDir string) *desk {
	k := &desk{service: s, stateDir: stateDir}
	k.reopen()
	return k
}

func (k *desk) reopen() {
	if k.stop == nil {
		k.stop, k.err = admin.Serve(k.stateDir, k)
	}
}

func (k *desk) close() {
	if k.stop != nil {
		k.stop()
	}
}

// inLoop runs an errand on the daemon's goroutine, and waits for it.
func (k *desk) inLoop(ctx context.Context, errand func(*daemon.Daemon) error) error {
	done := make(chan error, 1)
	k.service.inbox.send(ctx, func(d *daemon.Daemon) { done <- errand(d) })
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (k *desk) Peaks(ctx context.Context) (admin.Peaks, error) {
	// The loop takes an errand only after its first tick.
	if err := k.inLoop(ctx, func(*daemon.Daemon) error { return nil }); err != nil {
		return admin.Peaks{}, err
	}
	return admin.PeaksOn(&k.service.board)
}

func (k *desk) SetPeak(ctx context.Context, c admin.Correction) error {
	return k.inLoop(ctx, func(d *daemon.Daemon) error {
		if !k.service.clock.Trusted() {
			return errors.New("the daemon waits for the clock to be synchronised: set the peak then")
		}
		defer d.Tick(ctx) // so that the answer to Peaks shows it
		return d.SetPeak(c.Charge, c.At, c.KW)
	})
}

func (k *desk) Release(ctx context.Context) (time.Time, error) {
	pause, err := telemetry.ParseOrder(telemetry.OrderPaused, "true", k.service.clock.Now(), time.UTC)
	if err != nil {
		return time.Time{}, err
	}
	return pause.Until, k.inLoop(ctx, func(d *daemon.Daemon) error {
		k.service.Log.Info("paused by `peakhold release`", "until", pause.Until)
		d.Obey(pause)
		if err := d.ReleaseAsAsked(ctx); err != nil {
			return fmt.Errorf("the running daemon is paused, and keeps trying to hand the battery back: %w", err)
		}
		return nil
	})
}

func (k *desk) Resume(ctx context.Context) error {
	return k.inLoop(ctx, func(d *daemon.Daemon) error {
		d.Obey(telemetry.Order{Name: telemetry.OrderPaused})
		return nil
	})
}

func (k *desk) Intervals(_ context.Context, from time.Time) iter.Seq2[record.Interval, error] {
	return func(yield func(record.Interval, error) bool) {
		for interval := range k.service.store.Intervals(from) {
			if !yield(interval, nil) {
				return
			}
		}
	}
}
