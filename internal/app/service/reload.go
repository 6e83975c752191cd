package service

import (
	"context"
	"fmt"
	"runtime/debug"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"peakhold/controller"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/telemetry"
)

// prepare does all that can fail for a configuration, and disturbs nothing that runs.
func (s *service) prepare(cfg *loader.Config) (*daemon.Daemon, error) {
	settings := daemon.SettingsOf(cfg.Config)
	if path := cfg.Control.History; path != "" {
		series, summary, err := historyfile.Load([]string{path}, historyfile.Options{Zone: cfg.Site.Zone})
		if err != nil {
			return nil, fmt.Errorf("control.history: %w", err)
		}
		s.Log.Info("read the history", "file", path, "rows", series.Len(), "warnings", summary.Warnings)
		settings.History = series
		defer debug.FreeOSMemory() // reading a file takes far more than control does
	}
	devices, err := daemon.OpenDevices(cfg.Config, s.env())
	if err != nil {
		return nil, err
	}
	host := daemon.Host{Clock: s.clock, Store: s.store, Board: &s.board, Log: s.Log, Solve: solveBeside, Warnings: s.warnings}
	next, err := daemon.New(host, settings, devices)
	if err != nil {
		devices.Close()
	}
	return next, err
}

// solveBeside plans on another goroutine, so that no tick waits, and then returns the solver's scratch
// memory to the system.
func solveBeside(ctx context.Context, job *controller.Job, outcome chan<- daemon.Solved) {
	go func() {
		daemon.SolveAtOnce(ctx, job, outcome)
		debug.FreeOSMemory()
	}()
}

func (s *service) install(cfg *loader.Config, next *daemon.Daemon) {
	s.cfg, s.daemon, s.clock.vouched = cfg, next, cfg.Control.TrustClock
	for _, warning := range cfg.Warnings {
		s.Log.Warn(warning)
	}
	services := cfg.Services
	services.MQTT.Version = s.Version
	s.neighbours = NewNeighbours(services, &s.board, s.inbox, s.env())
	if s.neighbours.Web.Listen() == nil { // a failure is a warning, and is tried again
		s.Log.Info("serving the dashboard", "url", s.neighbours.Web.URL())
	}
	s.neighbours.Start()
}

// reload swaps the configuration whole, or not at all.
func (s *service) reload(ctx context.Context) {
	notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer notify(systemd.SdNotifyReady)
	cfg, next, err := s.reread()
	if s.refusal = err; err != nil {
		s.Log.Error("the new configuration is refused, and the old one stays", "error", err)
		return
	}
	// The new configuration may name another battery, or forbid writes.
	if err := s.daemon.Release(ctx); err != nil {
		s.Log.Warn("the battery could not be handed back before the reload", "error", err)
	}
	s.watchdog.feed(&s.board)
	next.TakeOver(s.daemon)
	s.neighbours.Stop()
	s.install(cfg, next)
	s.Log.Info("reloaded the configuration")
	s.daemon.Tick(ctx)
}

func (s *service) reread() (*loader.Config, *daemon.Daemon, error) {
	cfg, err := s.Load()
	if err != nil {
		return nil, nil, err
	}
	if dir := daemon.StateDir(cfg.Config); dir != daemon.StateDir(s.cfg.Config) {
		return nil, nil, fmt.Errorf("it keeps its state elsewhere, in %s, which takes a restart", dir)
	}
	if err := s.daemon.Suits(daemon.SettingsOf(cfg.Config)); err != nil {
		return nil, nil, err
	}
	next, err := s.prepare(cfg)
	return cfg, next, err
}

func (s *service) warnings() []telemetry.Warning {
	warnings := s.neighbours.Warnings()
	if s.refusal != nil {
		warnings = append(warnings, telemetry.Warning{
			Code:    "config-refused",
			Message: fmt.Sprintf("The changed configuration was refused, and the old one stays: %v.", s.refusal),
			Cure:    "Correct the file and reload. As it is, the next start may fail.",
		})
	}
	if s.desk.err != nil {
		warnings = append(warnings, telemetry.Warning{
			Code:    "socket-unavailable",
			Message: fmt.Sprintf("The commands peak, export and release cannot reach the daemon: %v.", s.desk.err),
			Cure:    "Put state_dir on a local disk that can be written, or stop the daemon to use them.",
		})
	}
	return warnings
}
