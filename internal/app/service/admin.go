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

// adminHandler answers the commands that reach the running daemon through its socket.
type adminHandler struct {
	service  *service
	stateDir string
	stop     func()
	err      error // why the socket is not open
}

func openAdminHandler(s *service, stateDir string) *adminHandler {
	h := &adminHandler{service: s, stateDir: stateDir}
	h.reopen()
	return h
}

func (h *adminHandler) reopen() {
	if h.stop == nil {
		h.stop, h.err = admin.Serve(h.stateDir, h)
	}
}

func (h *adminHandler) close() {
	if h.stop != nil {
		h.stop()
	}
}

// inLoop runs a task on the daemon's goroutine, and waits for it.
func (h *adminHandler) inLoop(ctx context.Context, task func(*daemon.Daemon) error) error {
	done := make(chan error, 1)
	h.service.inbox.send(ctx, func(d *daemon.Daemon) { done <- task(d) })
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (h *adminHandler) Peaks(ctx context.Context) (admin.Peaks, error) {
	// The loop takes a task only after its first tick.
	if err := h.inLoop(ctx, func(*daemon.Daemon) error { return nil }); err != nil {
		return admin.Peaks{}, err
	}
	return admin.PeaksOn(&h.service.board)
}

func (h *adminHandler) SetPeak(ctx context.Context, c admin.Correction) error {
	return h.inLoop(ctx, func(d *daemon.Daemon) error {
		if !h.service.clock.Trusted() {
			return errors.New("the daemon waits for the clock to be synchronised: set the peak then")
		}
		defer d.Tick(ctx) // so that the answer to Peaks shows it
		return d.SetPeak(c.Charge, c.At, c.KW)
	})
}

func (h *adminHandler) Release(ctx context.Context) (time.Time, error) {
	pause, err := telemetry.ParseOrder(telemetry.OrderPaused, "true", h.service.clock.Now(), time.UTC)
	if err != nil {
		return time.Time{}, err
	}
	return pause.Until, h.inLoop(ctx, func(d *daemon.Daemon) error {
		h.service.Log.Info("paused by `peakhold release`", "until", pause.Until)
		d.Obey(pause)
		if err := d.ReleaseAsAsked(ctx); err != nil {
			return fmt.Errorf("the running daemon is paused, and keeps trying to hand the battery back: %w", err)
		}
		return nil
	})
}

func (h *adminHandler) Resume(ctx context.Context) error {
	return h.inLoop(ctx, func(d *daemon.Daemon) error {
		d.Obey(telemetry.Order{Name: telemetry.OrderPaused})
		return nil
	})
}

func (h *adminHandler) Intervals(_ context.Context, from time.Time) iter.Seq2[record.Interval, error] {
	return func(yield func(record.Interval, error) bool) {
		for interval := range h.service.store.Intervals(from) {
			if !yield(interval, nil) {
				return
			}
		}
	}
}
