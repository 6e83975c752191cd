// Package demo runs the real daemon against a simulated house, over the device's real protocol, with
// both on one fast clock.
package demo

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/adapters/web"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/render"
	"peakhold/internal/app/service"
	"peakhold/internal/app/statement"
	"peakhold/internal/base/clock"
	"peakhold/internal/telemetry"
	"peakhold/sim"
	"peakhold/sim/devices"
)

// leastTick keeps the traffic within what a small computer carries at thousands of times real speed.
const leastTick = 15 * time.Second

// Options say how a scene is played.
type Options struct {
	Device   string
	Speed    float64 // simulated seconds in a real one; +Inf waits for nothing
	Services loader.Services
	// AnyPort lets the dashboard move when its port is taken.
	AnyPort bool
	Log     *slog.Logger
	// Started hears the dashboard's address, and EachHour the hour that has just ended.
	Started  func(url string)
	EachHour func(start time.Time, means sim.Flow, state telemetry.State)
}

// simulation is a running demonstration.
type simulation struct {
	*Scene
	Options
	clock  *clock.Virtual
	homes  *homes
	board  telemetry.Board
	inbox  *service.Inbox
	daemon *daemon.Daemon
	tick   time.Duration
}

// Play runs the scene until it or ctx ends. It returns when that was, and the bills up to then with
// no battery, with self-consumption and with peakhold.
func Play(ctx context.Context, scene *Scene, options Options) (end time.Time, bills []render.Result, err error) {
	s := &simulation{Scene: scene, Options: options, clock: clock.NewVirtual(scene.From), inbox: service.NewInbox()}
	s.tick = max(scene.Config.Control.Tick, leastTick)
	s.homes = newHomes(scene, s.clock.Now)
	server, err := devices.Serve(options.Device, s.homes.controlled, "127.0.0.1:0")
	if err != nil {
		return end, nil, err
	}
	defer server.Close()
	dir, err := os.MkdirTemp("", "peakhold-demo-")
	if err != nil {
		return end, nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	defer os.RemoveAll(dir)
	stored, err := store.Open(dir, store.Options{NoSync: true})
	if err != nil {
		return end, nil, err
	}
	defer stored.Abandon()

	env := drivers.Env{Now: s.clock.Now, Sleep: s.clock.Sleep, Log: options.Log, Vault: stored.Vault()}
	dashboard, err := s.listen()
	if err != nil {
		return end, nil, err
	}
	stopDashboard := dashboard.Start()
	defer stopDashboard()
	integrations := service.NewIntegrations(s.Services, &s.board, s.inbox, env)
	integrations.Start()
	defer integrations.Stop()
	host := daemon.Host{
		Clock: s.clock, Store: stored, Board: &s.board, Log: options.Log, Solve: daemon.SolveAtOnce, Inline: true,
		Warnings: integrations.Warnings,
	}
	if err := s.connect(host, server, env); err != nil {
		return end, nil, err
	}
	defer s.daemon.Close()
	options.Started(dashboard.URL())
	s.run(ctx)
	return s.clock.Now(), s.homes.bills(), nil
}

func (s *simulation) listen() (*web.Server, error) {
	s.Services.Web.Simulated = true
	dashboard := web.New(s.Services.Web, &s.board, s.inbox.Obey, s.Log)
	dashboard.Statement = statement.Handler(s.inbox.Records)
	err := dashboard.Listen()
	if err != nil && s.AnyPort {
		s.Services.Web.Listen, s.AnyPort = "127.0.0.1:0", false
		return s.listen()
	}
	return dashboard, err
}

// connect starts a daemon on the simulated device. The configuration's own devices are never opened.
func (s *simulation) connect(host daemon.Host, server sim.Server, env drivers.Env) error {
	cfg := *s.Config
	cfg.Devices = config.Devices{Battery: new(server.Spec()), Meter: devices.Meter(server)}
	cfg.Battery = s.homes.controlled.Battery()
	opened, err := daemon.OpenDevices(&cfg, env)
	if err != nil {
		return err
	}
	s.tick = max(daemon.TickFor(s.tick, opened.Battery.Capabilities()), leastTick)
	settings := daemon.SettingsOf(&cfg)
	settings.Tick, settings.MaxAge, settings.Observe, settings.History = s.tick, max(settings.MaxAge, 3*s.tick), false, s.past
	if s.daemon, err = daemon.New(host, settings, opened); err != nil {
		opened.Close()
	}
	return err
}

func (s *simulation) run(ctx context.Context) {
	began, pricedUntil, hour := time.Now(), s.From, s.From
	_, followsSpot := s.Config.Tariff.Spot()
	for now := s.From; now.Before(s.To) && ctx.Err() == nil; {
		if until := s.Config.Tariff.SpotKnownUntil(now); followsSpot && until.After(pricedUntil) {
			s.daemon.SetPrices(s.prices(pricedUntil, until))
			pricedUntil = until
		}
		s.inbox.Deliver(s.daemon)
		s.daemon.Tick(ctx)

		now = s.From.Add((s.clock.Uptime() + s.tick).Truncate(s.tick))
		s.clock.Advance(min(now.Sub(s.clock.Now()), s.To.Sub(s.clock.Now())))
		if snapshot, _ := s.board.Latest(); snapshot != nil && now.Sub(hour) >= time.Hour {
			s.EachHour(hour, s.homes.takeMeans(), snapshot.State)
			hour = now
		}
		s.waitUntil(ctx, began.Add(time.Duration(float64(s.clock.Uptime())/s.Speed)))
	}
}

// waitUntil keeps the state fresh through the long waits of a slow demonstration.
func (s *simulation) waitUntil(ctx context.Context, due time.Time) {
	const pulseEvery = 2 * time.Second
	for time.Now().Before(due) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(time.Until(due), pulseEvery)):
		}
		if snapshot, _ := s.board.Latest(); snapshot != nil && time.Now().Before(due) {
			s.board.Post(*snapshot)
		}
	}
}
