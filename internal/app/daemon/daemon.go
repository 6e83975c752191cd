// Package daemon wraps the pure controller in I/O: it reads the devices, carries out commands, keeps
// the owner's settings and the store, and posts the state.
//
// A Daemon does one Tick at a time on its caller's goroutine and has no timer of its own. So the
// service, the demonstration and the fault simulation all run this same code, each on its own clock.
package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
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
	// NoOutlook spares the work of previewing each plan, where nobody will look.
	NoOutlook bool
}

// Daemon is one configuration at work. It is for one goroutine.
type Daemon struct {
	host     Host
	settings Settings
	devices  Devices

	battery, meter *source // meter is nil where the battery's driver reads the grid
	custody        custody
	keeper         keeper
	warnings       warnings
	planning       planning
	wishes         wishes

	controller *controller.Controller
	fitted     fit
	heard      *said
	sized      bool // the controller knows the real battery
	condition  drivers.Condition

	loggedMode  telemetry.Mode
	nextModeLog time.Duration
}

// New resumes from the store. It touches no device, and takes over closing them unless it fails.
func New(host Host, settings Settings, devices Devices) (*Daemon, error) {
	uptime := host.Clock.Uptime
	d := &Daemon{host: host, settings: settings, devices: devices, warnings: warnings{log: host.Log, uptime: uptime}}
	d.keeper = keeper{store: host.Store, warn: &d.warnings, uptime: uptime}
	d.custody = custody{battery: devices.Battery, name: devices.Name, store: host.Store, warn: &d.warnings, uptime: uptime}
	d.battery = &source{device: devices.Battery, maxAge: settings.MaxAge, uptime: uptime}
	if devices.Meter != nil {
		d.meter = &source{device: devices.Meter, maxAge: settings.MaxAge, uptime: uptime}
	}
	d.wishes.Overrides = host.Store.Checkpoint().Overrides
	if err := d.custody.recall(); err != nil {
		return nil, fmt.Errorf("reading your battery's saved settings: %w", err)
	}
	battery, isReal := settings.standIn()
	d.sized = isReal
	d.build(fit{battery, devices.Battery.Capabilities()})
	return d, nil
}

// Tick reads, decides, commands, records and posts, once.
func (d *Daemon) Tick(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, tickTimeout)
	defer cancel()
	reading := d.read(ctx)
	if ctx.Err() == context.Canceled {
		return // the devices did not fail: the daemon is stopping
	}
	if plan, ok := d.planning.finished(); ok {
		d.adopt(plan)
	}
	now, trusted := d.host.Clock.Now(), d.host.Clock.Trusted()
	overrides := d.wishes.at(now, d.host.Clock.Uptime(), trusted)
	output := d.controller.Step(controller.Input{Now: now, Reading: reading, ClockTrusted: trusted, Overrides: overrides})
	d.note(output.Closed) // before the write, so that a daemon that keeps dying still counts its writes
	d.command(ctx, output, overrides.Paused(now))
	if output.Job != nil && d.sized {
		d.planning.start(d.host.Solve, output.Job)
	}
	d.post()
}

// read polls both devices at once, so that the silence of one does not age the other's reading.
func (d *Daemon) read(ctx context.Context) drivers.Reading {
	known := d.battery.identified
	var polls sync.WaitGroup
	if d.meter != nil {
		polls.Go(func() { d.meter.poll(ctx) })
	}
	d.battery.poll(ctx)
	polls.Wait()
	if d.battery.identified && !known {
		d.meet(ctx)
	}
	d.refit()

	reading := d.battery.last
	d.warnings.set(batteryUnreachable, d.battery.outage())
	if pool, ok := d.battery.device.(interface{ Dropouts() error }); ok && d.battery.err == nil {
		d.warnings.set(batteryDroppedOut, pool.Dropouts())
	}
	if d.meter != nil {
		if d.battery.err != nil {
			// An old battery power beside a new grid power would pass for a change of the load.
			reading = drivers.Reading{Condition: reading.Condition}
		}
		reading = device.Merge(reading, d.meter.last, d.host.Clock.Now(), d.settings.MaxAge)
		d.warnings.set(meterUnreachable, d.meter.outage())
	}
	if !d.sized {
		reading.StateOfCharge = drivers.Value{} // so the controller keeps its ledger, and forces nothing
	}
	if reading.Condition != d.condition {
		d.condition = reading.Condition
		d.custody.hurry()
	}
	return reading
}

// meet greets a battery that answers for the first time, or after a silence, and settles what it is owed.
func (d *Daemon) meet(ctx context.Context) {
	identity := d.battery.identity
	d.host.Log.Info("found the battery", "vendor", identity.Vendor, "model", identity.Model, "firmware", identity.Firmware)
	d.custody.meet(identity)
	d.custody.learnReserve(ctx)
	if !d.settings.Observe && d.custody.owed {
		d.custody.release(ctx)
	}
}

func (d *Daemon) command(ctx context.Context, output controller.Output, paused bool) {
	switch {
	case d.settings.Observe:
		if d.custody.owed {
			d.warnings.set(restorePending, errObserving)
		}
	case output.Command.Mode == drivers.Release:
		d.warnings.set(commandFailed, nil)
		// A paused battery is the owner's, along with any command that it runs.
		if d.custody.owed || d.battery.identified && !paused {
			d.custody.release(ctx)
		}
		after := keepRecordFor
		if paused {
			after = 0
		}
		_ = d.custody.forget(after) // the next tick tries again, and the keeper reports the disk
	case output.Write:
		err := d.custody.apply(ctx, output.Command)
		d.host.Log.Debug("command", "mode", output.Command.Mode, "kw", output.Command.PowerKW, "error", err)
		d.warnings.set(commandFailed, err)
		if err != nil {
			d.controller.WriteFailed()
		}
	}
}

func (d *Daemon) note(closed []record.Interval) {
	memory, err := json.Marshal(d.controller.Memory())
	if err != nil {
		d.warnings.notice(stateDamaged, err)
		memory = d.host.Store.Checkpoint().Memory
	}
	d.keeper.note(store.Checkpoint{Memory: memory, Overrides: d.wishes.Overrides}, closed)
}

// Obey takes an order of the owner's, from the next tick on.
func (d *Daemon) Obey(order telemetry.Order) {
	d.host.Log.Debug("order", "set", order.String()) // whoever passed it on has logged its origin
	d.wishes.add(order, d.host.Clock.Trusted())
	d.keeper.syncSoon()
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
	d.note(nil)
	d.keeper.sync()
	if err := d.keeper.syncErr; err != nil {
		return fmt.Errorf("the peak could not be saved: %w", err)
	}
	return nil
}

// Release hands the battery back now, and returns nil once a read has shown the owner's settings.
// Unless the daemon is paused or closed, the next tick takes the battery again.
func (d *Daemon) Release(ctx context.Context) error {
	if d.settings.Observe {
		return nil
	}
	return d.ReleaseAsAsked(ctx)
}

// ReleaseAsAsked is Release at the owner's own word, which lets an observer restore what an earlier run left.
func (d *Daemon) ReleaseAsAsked(ctx context.Context) error {
	if !d.battery.identified || d.settings.Observe {
		d.custody.sweep = false
	}
	if err := d.custody.restore(ctx); err != nil {
		return err
	}
	_ = d.custody.forget(0) // a record that stays only repeats the restore at the next start
	return nil
}

// Close ends planning and closes the devices. It writes nothing: call Release first.
func (d *Daemon) Close() {
	d.planning.stop()
	d.devices.Close()
}

// TakeOver closes the daemon that this one replaces, and inherits what that still owes the owner.
func (d *Daemon) TakeOver(old *Daemon) {
	old.Close()
	d.custody.owner, d.custody.saved, d.custody.owed = old.custody.owner, old.custody.saved, old.custody.owed
	d.wishes, d.warnings.shown = old.wishes, old.warnings.shown
	d.keeper.damagedFiles = old.keeper.damagedFiles
	for _, warning := range old.warnings.raised {
		if warning.until != 0 {
			d.warnings.raised = append(d.warnings.raised, warning)
		}
	}
}
