// Package service runs the daemon in real time: its ticker, its neighbours, reloads and systemd.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/clock"
	"peakhold/internal/telemetry"
)

const (
	// pulseEvery keeps the state fresh and the watchdog fed between slow ticks.
	pulseEvery = 2 * time.Second
	// The last release gets a few tries, since no later tick will repeat it.
	lastReleaseTries   = 3
	lastReleaseTimeout = 40 * time.Second
)

// Options are what the command line gives the service.
type Options struct {
	// Load reads the configuration, at the start and for each signal on Reload.
	Load    func() (*loader.Config, error)
	Reload  <-chan os.Signal
	Log     *slog.Logger
	Version string
	// Clock replaces the system's. It may be nil.
	Clock daemon.Clock
}

// service belongs to the goroutine of Run. Others reach it through inbox.
type service struct {
	Options
	store    *store.Store
	clock    *ownerClock
	board    telemetry.Board
	inbox    *Inbox
	watchdog *watchdog
	desk     *desk

	cfg        *loader.Config
	daemon     *daemon.Daemon
	neighbours *Neighbours
	refusal    error // of the latest reload
}

// ownerClock is also trusted when the owner vouches for it.
type ownerClock struct {
	daemon.Clock
	vouched bool
}

func (c *ownerClock) Trusted() bool { return c.vouched || c.Clock.Trusted() }

// Run controls the battery until ctx ends, and hands it back, also after a panic.
func Run(ctx context.Context, options Options) (err error) {
	cfg, err := options.Load()
	if err != nil {
		return err
	}
	if err := cfg.RequireBatteryDevice(); err != nil {
		return err
	}
	s := &service{Options: options, inbox: NewInbox(), watchdog: newWatchdog()}
	if s.store, err = store.Open(daemon.StateDir(cfg.Config), store.Options{}); errors.Is(err, store.ErrInUse) {
		return fmt.Errorf("%w; stop that one first, or give this one its own state_dir", err)
	} else if err != nil {
		return err
	}
	defer s.closeStore()
	if s.clock = (&ownerClock{Clock: options.Clock}); options.Clock == nil {
		s.clock.Clock = clock.NewSystem(s.store.Vault())
	}
	first, err := s.prepare(cfg)
	if err != nil {
		return err
	}
	s.Log.Info("started", "version", s.Version, "state_dir", daemon.StateDir(cfg.Config), "observe", cfg.Control.Observe)
	s.desk = openDesk(s, daemon.StateDir(cfg.Config))
	defer s.desk.close()
	s.install(cfg, first)
	defer func() { err = s.stop() }()
	notify(systemd.SdNotifyReady)
	s.loop(ctx)
	return nil
}

func (s *service) loop(ctx context.Context) {
	ticks, pulses := time.NewTicker(s.cfg.Control.Tick), time.NewTicker(min(pulseEvery, s.watchdog.every))
	defer ticks.Stop()
	defer pulses.Stop()
	for s.daemon.Tick(ctx); ctx.Err() == nil; s.watchdog.feed(&s.board) {
		select {
		case <-ctx.Done():
		case <-ticks.C:
			s.daemon.Tick(ctx)
		case <-pulses.C:
			s.pulse()
		case errand := <-s.inbox.errands:
			errand(s.daemon)
			s.tickIfSlow(ctx)
		case <-s.Reload:
			s.reload(ctx)
			ticks.Reset(s.cfg.Control.Tick)
		}
	}
}

// tickIfSlow spares the owner a long wait for an order to take effect.
func (s *service) tickIfSlow(ctx context.Context) {
	if s.cfg.Control.Tick > pulseEvery && len(s.inbox.errands) == 0 {
		s.daemon.Tick(ctx)
	}
}

func (s *service) pulse() {
	s.desk.reopen()
	if latest, _ := s.board.Latest(); latest != nil && s.cfg.Control.Tick > pulseEvery {
		s.board.Post(*latest)
	}
}

func (s *service) env() drivers.Env {
	env := drivers.Env{Now: time.Now, Log: s.Log, Vault: s.store.Vault()} // a driver times its device on the monotonic clock
	if s.Clock != nil {
		env.Now = s.Clock.Now
	}
	return env
}

func (s *service) stop() (err error) {
	notify(systemd.SdNotifyStopping)
	defer s.neighbours.Stop()
	defer s.daemon.Close()
	ctx, cancel := context.WithTimeout(context.Background(), lastReleaseTimeout)
	defer cancel()
	for try := 1; try <= lastReleaseTries && ctx.Err() == nil; try++ {
		if err = s.daemon.Release(ctx); err == nil {
			s.Log.Info("stopped; the battery is under its own control")
			return nil
		}
	}
	return fmt.Errorf("the battery could not be handed back: %w; `peakhold release` or the next start tries again", err)
}

func (s *service) closeStore() {
	if err := s.store.Close(); err != nil {
		s.Log.Warn("the state could not be saved", "error", err)
	}
}
