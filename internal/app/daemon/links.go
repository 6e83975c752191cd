package daemon

import (
	"context"
	"errors"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/adapters/device"
)

// keepRecordFor spares the card a new record of the owner's settings each time that a shaky link comes back.
const keepRecordFor = time.Hour

var errObserving = errors.New("control.observe forbids the write; run `peakhold release`")

// link is one device on a worker of its own, with what was known of it when that was last idle.
type link struct {
	worker
	source *device.Source
	status device.SourceStatus
	// slow says that the last poll outlasted the tick's patience, so the next is not waited for.
	slow    bool
	polling bool
	took    time.Duration
}

// batteryLink is the link that also takes commands.
type batteryLink struct {
	link
	session  *device.Session
	control  device.SessionStatus
	device   drivers.Capabilities
	unsent   *drivers.Command // that waits for the worker
	applied  bool             // a job has sent a command,
	applyErr error            // with this result

	condition drivers.Condition
}

func (l *link) startPoll(ctx context.Context, poll func(context.Context)) {
	l.polling = true
	if l.inline {
		poll(ctx)
		return
	}
	l.start(ctx, func(ctx context.Context) {
		started := time.Now()
		poll(ctx)
		l.took = time.Since(started)
	})
}

// collect takes the results of the last job, if that has ended. It reports whether they are a new poll's.
func (l *link) collect(patience time.Duration) (polled bool) {
	if !l.idle() {
		return false
	}
	polled, l.polling = l.polling, false
	if polled {
		l.status, l.slow = l.source.Status(), l.took > patience
	}
	return polled
}

// read polls each device on its own, and waits only a little. A reading that comes late is used at the next tick.
func (d *Daemon) read(ctx context.Context) drivers.Reading {
	battery, meter := &d.battery, d.meter
	// A battery serves one request at a time. After a slow poll, a command gets its turn first.
	commandFirst := d.collectBattery()
	var awaited [2]*link
	if !commandFirst && battery.idle() {
		battery.startPoll(ctx, d.pollBattery)
		awaited[0] = &battery.link
	}
	if meter != nil && meter.idle() {
		meter.collect(d.patience())
		meter.startPoll(ctx, meter.source.Poll)
		awaited[1] = meter
	}
	d.await(awaited[:]...)
	d.collectBattery()
	d.refit()

	uptime := d.host.Clock.Uptime()
	reading := battery.status.Reading(uptime)
	d.warnings.set(batteryUnreachable, battery.status.Outage(uptime))
	if meter != nil {
		meter.collect(d.patience())
		if battery.status.Err != nil {
			// The battery may have moved since, and that would pass for a change of the load.
			reading = drivers.Reading{Condition: reading.Condition}
		}
		reading = device.Merge(reading, meter.status.Reading(uptime), d.host.Clock.Now(), d.settings.MaxAge)
		d.warnings.set(meterUnreachable, meter.status.Outage(uptime))
	}
	if !d.sized {
		reading.StateOfCharge = drivers.Value{} // so the controller keeps its ledger, and forces nothing
	}
	return reading
}

// patience is how long a tick waits for a device.
func (d *Daemon) patience() time.Duration {
	return min(max(d.settings.Tick/2, 250*time.Millisecond), 20*time.Second)
}

func (d *Daemon) await(links ...*link) {
	if d.host.Inline {
		return
	}
	deadline := time.Now().Add(d.patience())
	for _, l := range links {
		if l != nil && !l.slow {
			l.wait(deadline)
		}
	}
}

// pollBattery runs on the worker. When the battery answers for the first time, or after a silence, it first gets
// back the settings that it is owed.
func (d *Daemon) pollBattery(ctx context.Context) {
	source, session := d.battery.source, d.battery.session
	known := source.Status().Identified
	source.Poll(ctx)
	status := source.Status()
	if known || !status.Identified {
		return
	}
	identity := status.Identity
	d.host.Log.Info("found the battery", "vendor", identity.Vendor, "model", identity.Model, "firmware", identity.Firmware)
	session.Begin(ctx, identity)
	if !d.settings.Observe && session.Status().Owed {
		_ = session.Restore(ctx) // the status has its error
	}
}

// collectBattery takes the results of the battery's last job, and reports whether they are a new poll's.
func (d *Daemon) collectBattery() (polled bool) {
	b := &d.battery
	if !b.idle() {
		return false
	}
	polled = b.collect(d.patience())
	if polled {
		b.device = d.devices.Battery.Capabilities()
		if pool, isPool := d.devices.Battery.(interface{ Dropouts() error }); isPool && b.status.Err == nil {
			d.warnings.set(batteryDroppedOut, pool.Dropouts())
		}
	}
	if b.applied {
		b.applied = false
		d.warnings.set(commandFailed, b.applyErr)
		if b.applyErr != nil {
			d.controller.WriteFailed()
		}
	}
	was := b.control
	b.control = b.session.Status()
	if b.control.Orphaned != nil && !errors.Is(b.control.Orphaned, was.Orphaned) {
		d.warnings.notice(settingsOrphaned, b.control.Orphaned)
	}
	d.warnings.set(settingsUnsaved, b.control.SaveErr)
	if d.settings.Observe && b.control.Owed {
		d.warnings.set(restorePending, errObserving)
	} else {
		d.warnings.set(restorePending, b.control.RestoreErr)
	}
	return polled
}

// command carries out the controller's output, or leaves it for a later tick if the battery is busy.
func (d *Daemon) command(ctx context.Context, output *controller.Output, condition drivers.Condition, paused bool) {
	b, release := &d.battery, output.Command.Mode == drivers.Release
	if release {
		b.unsent = nil
		d.warnings.set(commandFailed, nil)
	} else if output.Write {
		b.unsent = new(output.Command)
	}
	if d.settings.Observe || !b.idle() {
		return
	}
	d.collectBattery() // the job may have ended during the step
	if condition != b.condition {
		b.condition = condition
		b.session.RetryNow()
	}
	if paused {
		b.session.SuspectStray(false) // a paused battery is the owner's, along with any command that it runs
	}
	switch {
	case release:
		d.release(ctx, paused)
	case b.unsent != nil:
		command := *b.unsent
		b.unsent = nil
		b.start(ctx, func(ctx context.Context) {
			b.applied, b.applyErr = true, b.session.Apply(ctx, command)
			d.host.Log.Debug("command", "mode", command.Mode, "kw", command.PowerKW, "error", b.applyErr)
		})
	default:
		return
	}
	d.await(&b.link)
	d.collectBattery()
}

func (d *Daemon) release(ctx context.Context, paused bool) {
	b, keepFor := &d.battery, keepRecordFor
	if paused {
		keepFor = 0
	}
	restore := b.session.RestoreIsDue() && (b.control.Owed || b.status.Identified)
	if !restore && !b.session.CanForget(keepFor) {
		return
	}
	b.start(ctx, func(ctx context.Context) {
		if restore {
			_ = b.session.Restore(ctx) // the status has its error
		}
		if b.session.CanForget(keepFor) {
			_ = b.session.Forget() // the next tick tries again, and the recorder reports the disk
		}
	})
}

// meterSerial names the device that measures the grid.
func (d *Daemon) meterSerial() string {
	if d.meter != nil {
		return d.meter.status.Identity.Serial
	}
	return d.battery.status.Identity.Serial
}
