// Package daemon wraps the pure controller in I/O: it reads the devices, carries out commands, keeps
// the owner's settings and the store, and posts the state.
//
// A Daemon does one Tick at a time on its caller's goroutine and has no timer of its own. So the
// service, the demonstration and the fault simulation all run this same code, each on its own clock.
package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"peakhold/controller"
	"peakhold/internal/adapters/device"
	"peakhold/internal/adapters/store"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// Clock is the time as the daemon sees it.
type Clock interface {
	Now() time.Time
	// Uptime rises steadily, whatever the wall clock does.
	Uptime() time.Duration
	Trusted() bool
}

// Host is what outlasts a configuration.
type Host struct {
	Clock Clock
	Store *store.Store
	Board *telemetry.Board
	Log   *slog.Logger
	Solve Solver
	// Warnings are those of the parts around the daemon. It may be nil.
	Warnings func() []telemetry.Warning
	// Inline does all I/O within Tick, which suits a clock that stands still meanwhile. Otherwise each device and the disk
	// are served beside the ticks, so that a slow one delays no command.
	Inline bool
	// NoOutlook spares the work of previewing each plan, where nobody will look.
	NoOutlook bool
}

// Daemon is one configuration at work. It is for one goroutine.
type Daemon struct {
	host     Host
	settings Settings
	devices  Devices

	battery   batteryLink
	meter     *link // nil where the battery's driver reads the grid
	recorder  recorder
	warnings  warnings
	planning  planning
	overrides overrides

	controller *controller.Controller
	fitted     fit
	reported   *report
	sized      bool // the controller knows the real battery

	loggedMode  telemetry.Mode
	nextModeLog time.Duration
}

// New resumes from the store. It touches no device, and takes over closing them unless it fails.
func New(host Host, settings Settings, devices Devices) (*Daemon, error) {
	uptime, idle := host.Clock.Uptime, worker{inline: host.Inline}
	session, err := device.NewSession(devices.Battery, devices.Name, host.Store, uptime)
	if err != nil {
		return nil, err
	}
	can, checkpoint := devices.Battery.Capabilities(), host.Store.Checkpoint()
	// Only a store that is new or was damaged can have lost the record of a forced command. Otherwise such a command is
	// the owner's. On a battery that takes modes it may be the owner's in any case.
	session.SuspectStray(can.TakesPower && (len(checkpoint.Memory) == 0 || len(host.Store.SetAside()) > 0))

	d := &Daemon{host: host, settings: settings, devices: devices, warnings: warnings{log: host.Log, uptime: uptime}}
	d.recorder = recorder{store: host.Store, uptime: uptime, journal: idle, database: idle}
	d.battery = batteryLink{session: session, device: can}
	d.battery.link = link{worker: idle, source: device.NewSource(devices.Battery, settings.MaxAge, uptime)}
	if devices.Meter != nil {
		d.meter = &link{worker: idle, source: device.NewSource(devices.Meter, settings.MaxAge, uptime)}
	}
	d.overrides.Overrides = checkpoint.Overrides
	battery, isReal := settings.standIn()
	d.sized = isReal
	d.build(fit{battery, can})
	return d, nil
}

// TickPeriod is how often Tick is to be called.
func (d *Daemon) TickPeriod() time.Duration { return d.settings.Tick }

// Tick reads, decides, commands, records and posts, once.
func (d *Daemon) Tick(ctx context.Context) {
	reading := d.read(ctx)
	if ctx.Err() != nil {
		return // the devices did not fail: the daemon is stopping
	}
	if plan, ok := d.planning.finished(); ok {
		d.adopt(plan)
	}
	now, trusted := d.host.Clock.Now(), d.host.Clock.Trusted()
	orders := d.overrides.at(now, d.host.Clock.Uptime(), trusted)
	output := d.controller.Step(controller.Input{Now: now, Reading: reading, ClockTrusted: trusted, Overrides: orders, Meter: d.meterSerial()})
	d.command(ctx, &output, reading.Condition, orders.Paused(now))
	d.recorder.record(d.controller, d.overrides.Overrides, &output)
	d.recorder.warn(&d.warnings)
	if output.Job != nil && d.sized {
		d.planning.start(d.host.Solve, output.Job)
	}
	d.post()
}

// Obey takes an order of the owner's, from the next tick on.
func (d *Daemon) Obey(order telemetry.Order) {
	d.host.Log.Debug("order", "set", order.String()) // whoever passed it on has logged its origin
	d.overrides.add(order, d.host.Clock.Trusted())
	d.recorder.noteSoon()
}

// SetPrices stores spot prices and hands them to the controller.
func (d *Daemon) SetPrices(prices []record.Price) {
	d.host.Store.AddPrices(prices)
	d.controller.SetPrices(d.host.Store.Prices())
}

// SetWeather stores a forecast and hands it to the controller, along with the past ones.
func (d *Daemon) SetWeather(hours []record.Weather) {
	d.host.Store.AddWeather(hours)
	d.controller.SetWeather(d.host.Store.Weather())
}

// SetPeak takes the owner's word for a day's peak, and returns once it is on disk.
func (d *Daemon) SetPeak(charge int, at time.Time, kw float64) error {
	if err := d.controller.SetPeak(charge, at, kw); err != nil {
		return err
	}
	d.host.Log.Info("peak set by the owner", "kw", kw, "at", at)
	d.recorder.noteNow(d.controller, d.overrides.Overrides)
	if err := d.recorder.syncNow(); err != nil {
		return fmt.Errorf("the peak could not be saved: %w", err)
	}
	return nil
}

// Release hands the battery back now, and returns nil once a read has shown the owner's settings. It restores only what
// peakhold has changed. Unless the daemon is paused or closed, the next tick takes the battery again.
func (d *Daemon) Release(ctx context.Context) (err error) {
	if !d.settings.Observe {
		err = d.ReleaseAsAsked(ctx)
	}
	d.recorder.noteNow(d.controller, d.overrides.Overrides)
	return err
}

// ReleaseAsAsked is Release at the owner's own word, which lets an observer restore what an earlier run left.
func (d *Daemon) ReleaseAsAsked(ctx context.Context) error {
	b := &d.battery
	b.interrupt()
	defer d.collectBattery()
	b.unsent = nil
	b.session.SuspectStray(false)
	if err := b.session.Restore(ctx); err != nil {
		return err
	}
	_ = b.session.Forget() // a record that stays only repeats the restore at the next start
	return nil
}

// Close ends planning and closes the devices. It writes nothing: call Release first.
func (d *Daemon) Close() {
	d.planning.stop()
	d.battery.interrupt()
	if d.meter != nil {
		d.meter.interrupt()
	}
	d.devices.Close()
}

// TakeOver closes the daemon that this one replaces, and carries on from what that knew and still owes the owner.
func (d *Daemon) TakeOver(old *Daemon) {
	old.Close()
	d.battery.session.TakeOver(old.battery.session)
	d.overrides, d.warnings.shown = old.overrides, old.warnings.shown
	d.recorder.damagedFiles = old.recorder.damagedFiles
	for _, warning := range old.warnings.raised {
		if warning.until != 0 {
			d.warnings.raised = append(d.warnings.raised, warning)
		}
	}
}
