// Package service runs the daemon in real time: its ticker, its integrations, reloads and systemd.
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
	"peakhold/internal/adapters/web"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/statement"
	"peakhold/internal/base/clock"
	"peakhold/internal/telemetry"
)

const (
	// heartbeatEvery keeps the state fresh and the watchdog fed between slow ticks.
	heartbeatEvery = 2 * time.Second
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
	// Override, if set, applies the command line's flags to each configuration.
	Override func(*loader.Config)
	Setup    Setup
}

// service belongs to the goroutine of Run. Others reach it through inbox.
type service struct {
	Options
	store    *store.Store
	clock    *ownerClock
	board    telemetry.Board
	inbox    *Inbox
	watchdog *watchdog
	web      *web.Server // outlasts each configuration, so that a page can change one
	admin    *adminHandler

	cfg          *loader.Config
	daemon       *daemon.Daemon // nil until set-up is done, and during Suspend
	integrations *Integrations
	reloadErr    error // of the latest reload
}

// ownerClock is also trusted when control.trust_clock is set.
type ownerClock struct {
	daemon.Clock
	trustedByOwner bool
}

func (c *ownerClock) Trusted() bool { return c.trustedByOwner || c.Clock.Trusted() }

// Run controls the battery until ctx ends, and hands it back, also after a panic.
func Run(ctx context.Context, options Options) (err error) {
	s := &service{Options: options, inbox: NewInbox(), watchdog: newWatchdog()}
	s.web = web.New(s.Setup.Web, &s.board, s.inbox.Obey, s.Log)
	s.web.Setup = s.Setup.Pages
	s.web.Statement = statement.Handler(s.inbox.Records)
	if err = s.startFromFile(); s.lacksFile(err) {
		err = s.web.Listen()
	}
	if err != nil {
		return err
	}
	if s.web.Listen() == nil { // a failure is a warning, and is tried again
		s.Log.Info("serving the dashboard", "url", s.web.URL())
	}
	stopWeb := s.web.Start()
	defer stopWeb()
	defer func() {
		notify(systemd.SdNotifyStopping)
		err = errors.Join(err, s.stop())
	}()
	if s.daemon == nil {
		err = s.awaitSetup(ctx)
	}
	if s.daemon == nil {
		return err
	}
	notify(systemd.SdNotifyReady)
	return s.loop(ctx)
}

func (s *service) startFromFile() error {
	cfg, err := s.Load()
	if err != nil {
		return err
	}
	return s.start(cfg, saveNothing)
}

// start opens the store and the devices, calls save, and starts the daemon. After an error nothing is open.
func (s *service) start(cfg *loader.Config, save func() error) (err error) {
	if err := cfg.RequireBatteryDevice(); err != nil {
		return err
	}
	stateDir := daemon.StateDir(cfg.Config)
	s.store, err = store.Open(stateDir, store.Options{})
	if errors.Is(err, store.ErrInUse) {
		return fmt.Errorf("%w; stop that one first, or give this one its own state_dir", err)
	} else if err != nil {
		return err
	}
	s.clock = &ownerClock{Clock: s.Clock}
	if s.Clock == nil {
		s.clock.Clock = clock.NewSystem(s.store.Vault())
	}
	first, err := s.prepare(cfg, save)
	if err != nil {
		s.closeStore()
		return err
	}
	s.keepCredentials()
	s.Log.Info("started", "version", s.Version, "state_dir", stateDir, "observe", cfg.Control.Observe)
	s.admin = openAdminHandler(s, stateDir)
	s.install(cfg, first)
	return nil
}

func (s *service) loop(ctx context.Context) error {
	ticks, heartbeats := time.NewTicker(s.daemon.TickPeriod()), time.NewTicker(min(heartbeatEvery, s.watchdog.every))
	defer ticks.Stop()
	defer heartbeats.Stop()
	s.daemon.Tick(ctx)
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-ticks.C:
			s.daemon.Tick(ctx)
		case <-heartbeats.C:
			s.heartbeat()
		case task := <-s.inbox.tasks:
			task(s.daemon)
			s.tickIfSlow(ctx)
		case <-s.Reload:
			s.reload(ctx)
			ticks.Reset(s.daemon.TickPeriod())
		case next := <-s.Setup.Changes:
			err := s.takeChange(ctx, next)
			if s.daemon == nil {
				return err
			}
			ticks.Reset(s.daemon.TickPeriod())
		}
		s.watchdog.feed(&s.board)
	}
	return nil
}

// tickIfSlow spares the owner a long wait for an order to take effect.
func (s *service) tickIfSlow(ctx context.Context) {
	if s.daemon.TickPeriod() > heartbeatEvery && len(s.inbox.tasks) == 0 {
		s.daemon.Tick(ctx)
	}
}

func (s *service) heartbeat() {
	s.admin.reopen()
	if latest, _ := s.board.Latest(); latest != nil && s.daemon.TickPeriod() > heartbeatEvery {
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

// stop hands the battery back, and closes what start opened.
func (s *service) stop() (err error) {
	if s.daemon == nil {
		return nil
	}
	defer func() { s.daemon = nil }()
	defer s.closeStore()
	defer s.admin.close()
	defer s.integrations.Stop()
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
