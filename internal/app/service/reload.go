package service

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"peakhold/controller"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/recorder"
	"peakhold/internal/telemetry"
)

// prepare does all that can fail for a configuration, with save last, and disturbs nothing that runs.
func (s *service) prepare(cfg *loader.Config, save func() error) (*daemon.Daemon, error) {
	if s.Override != nil {
		s.Override(cfg)
	}
	settings := daemon.SettingsOf(cfg.Config)
	if path := cfg.Control.History; path != "" {
		series, summary, err := historyfile.Load([]string{path}, historyfile.Options{Zone: cfg.Site.Zone})
		if err != nil {
			return nil, fmt.Errorf("control.history: %w", err)
		}
		s.Log.Info("read the history", "file", path, "rows", series.Len(), "warnings", summary.Warnings)
		settings.History = series
		defer debug.FreeOSMemory() // reading a file takes far more than control does
	} else {
		settings.History = recorder.FirstMonths(context.Background(), cfg.Config, s.clock.Now(), s.Log)
	}
	devices, err := daemon.OpenDevices(cfg.Config, s.env())
	if err != nil {
		return nil, err
	}
	settings.Tick = daemon.TickFor(settings.Tick, devices.Battery.Capabilities())
	host := daemon.Host{Clock: s.clock, Store: s.store, Board: &s.board, Log: s.Log, Solve: solveBeside, Warnings: s.warnings}
	next, err := daemon.New(host, settings, devices)
	if err != nil {
		devices.Close()
		return nil, err
	}
	if err := save(); err != nil {
		next.Close()
		return nil, err
	}
	return next, nil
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
	s.cfg, s.daemon, s.clock.trustedByOwner = cfg, next, cfg.Control.TrustClock
	for _, warning := range cfg.Warnings {
		s.Log.Warn(warning)
	}
	services := cfg.Services
	services.MQTT.Version = s.Version
	s.integrations = NewIntegrations(services, &s.board, s.inbox, s.env())
	s.integrations.Start()
	s.web.Configure(services.Web)
	s.reloadErr = nil
}

// reload reads the file again. A refusal is shown as a warning until a later configuration is taken.
func (s *service) reload(ctx context.Context) {
	notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer notify(systemd.SdNotifyReady)
	cfg, err := s.Load()
	if err == nil {
		err = s.replace(ctx, cfg, saveNothing)
	}
	if err != nil {
		s.reloadErr = err
		s.Log.Error("the new configuration is refused, and the old one stays", "error", err)
	}
}

// replace swaps the configuration whole, or not at all.
func (s *service) replace(ctx context.Context, cfg *loader.Config, save func() error) error {
	if dir := daemon.StateDir(cfg.Config); dir != daemon.StateDir(s.cfg.Config) {
		return fmt.Errorf("it keeps its state elsewhere, in %s, which takes a restart", dir)
	}
	if err := s.daemon.Suits(daemon.SettingsOf(cfg.Config)); err != nil {
		return err
	}
	next, err := s.prepare(cfg, save)
	if err != nil {
		return err
	}
	// The new configuration may name another battery, or forbid writes.
	if err := s.daemon.Release(ctx); err != nil {
		s.Log.Warn("the battery could not be handed back before the reload", "error", err)
	}
	s.watchdog.feed(&s.board)
	next.TakeOver(s.daemon)
	s.integrations.Stop()
	s.install(cfg, next)
	s.Log.Info("reloaded the configuration")
	s.daemon.Tick(ctx)
	return nil
}

func (s *service) warnings() []telemetry.Warning {
	warnings := slices.Concat(s.web.Warnings(), s.integrations.Warnings())
	if s.reloadErr != nil {
		warnings = append(warnings, telemetry.Warning{
			Code:    "config-refused",
			Message: fmt.Sprintf("The changed configuration was refused, and the old one stays: %v.", s.reloadErr),
			Cure:    "Correct the file and reload. As it is, the next start may fail.",
		})
	}
	if s.admin.err != nil {
		warnings = append(warnings, telemetry.Warning{
			Code:    "socket-unavailable",
			Message: fmt.Sprintf("The commands peak, export and release cannot reach the daemon: %v.", s.admin.err),
			Cure:    "Put state_dir on a local disk that can be written, or stop the daemon to use them.",
		})
	}
	return warnings
}
