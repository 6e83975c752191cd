// Package actuation is the controller's last deciding stage. It turns a dispatch.Decision into a command that the
// device takes, decides whether that is worth a write, and passes what is to stand through the guard.
// It also watches what the battery then does, and learns its real limits and delay.
package actuation

import (
	"time"

	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/sensing"
	"peakhold/controller/internal/warning"
	"peakhold/drivers"
)

// Settings are what an Actuator works with.
type Settings struct {
	dispatch.Settings
	Observe bool // decide, but never ask for a write
}

// Input is one step's.
type Input struct {
	Now      time.Time
	Estimate *sensing.Estimate
	Decision *dispatch.Decision // nil releases the battery
	// ReserveKWh is the owner's reserve. The device may not know of it.
	ReserveKWh float64
}

// Output is what is to be done.
type Output struct {
	Command drivers.Command // the one in force once any write is made
	Write   bool
	// Withheld says why the battery is released although there was a Decision.
	Withheld Withheld
	Warnings warning.Set
}

// Withheld is a reason of actuation's own to release the battery.
type Withheld int

// The reasons.
const (
	NotWithheld Withheld = iota
	WritesSpent
	ProtectingSolar
)

// Actuator is for one goroutine.
type Actuator struct {
	settings Settings
	writer   writer
	monitor  commandMonitor
	throttle throttleDetector

	changedAt time.Time
	changeKW  float64
}

// New returns an Actuator that carries on from a stored budget and from what was learnt of the battery.
func New(settings Settings, budget Budget, learnt Learnt) *Actuator {
	return &Actuator{settings: settings, writer: newWriter(settings.Device.WritesPerDay, budget), monitor: commandMonitor{learnt: learnt}}
}

// Budget is what a restart must keep of the writes.
func (a *Actuator) Budget() Budget { return a.writer.budget }

// Learnt is what the battery has been seen to do.
func (a *Actuator) Learnt() *Learnt { return &a.monitor.learnt }

// Standing is the last command that was sent, or that would have been while only observing.
func (a *Actuator) Standing() drivers.Command { return a.writer.standing }

// FallsShort reports whether the battery has for a while given less than its command asks.
func (a *Actuator) FallsShort() bool { return a.monitor.short }

// Delay is the time from a command to its effect: the driver's figure, or the measured one where that is longer.
func (a *Actuator) Delay() time.Duration { return max(a.settings.Device.Delay, a.monitor.learnt.Delay) }

// Lead is how long a command that is sent now may still be running.
func (a *Actuator) Lead() time.Duration {
	return max(a.settings.Tick, a.settings.Device.LeastPeriod) + a.Delay()
}

// Commanded tells sensing which moves of the battery are the controller's own.
func (a *Actuator) Commanded() sensing.Commanded {
	w := &a.writer
	return sensing.Commanded{
		ChangedAt: a.changedAt, ChangeKW: a.changeKW, Delay: a.Delay(),
		Forced: w.standing.Mode == drivers.Power && !a.settings.Observe, SetKW: w.standing.PowerKW,
		Obeyed: !w.unsure && a.monitor.retries == 0,
	}
}

// WriteFailed says that the last Output's write may not have reached the device.
func (a *Actuator) WriteFailed() { a.writer.failed() }

// Actuate chooses the command, rations the write, and lets the guard have the last word.
func (a *Actuator) Actuate(in *Input) Output {
	var out Output
	w := &a.writer
	if a.settings.Observe {
		w.standing = drivers.Command{}
		if in.Decision != nil {
			w.standing = a.guard(in, a.translate(in))
		}
		return Output{Command: w.standing}
	}
	w.refill(in.Now)
	retry := a.watchBattery(in)
	avoidForcing := a.throttle.observe(in, a.settings.Site.ExportLimitKW, w.standing.Mode == drivers.Power, a.changedAt, a.Delay())

	var command drivers.Command
	switch {
	case in.Decision == nil:
	case w.isExhausted():
		out.Withheld = WritesSpent
	default:
		command = a.translate(in)
		if avoidForcing && command.Mode == drivers.Power {
			command = a.unforced(in)
		}
		if command.Mode == drivers.Release {
			out.Withheld = ProtectingSolar
		} else if !retry && !avoidForcing && !a.isWorthWriting(in, command) && a.isSafe(in, w.standing) {
			command = w.standing
		}
		command = a.guard(in, command)
	}
	out.Write = a.isDue(in, command, retry)
	if out.Write {
		a.send(in, command, retry)
	}
	out.Command = w.standing
	out.Warnings = warning.WriteBudgetSpent.If(out.Withheld == WritesSpent) |
		warning.SolarThrottled.If(a.throttle.confirmed(in.Now)) | a.monitor.warnings(in.Now)
	return out
}

func (a *Actuator) send(in *Input, command drivers.Command, retry bool) {
	w := &a.writer
	if command != w.standing {
		a.changedAt, a.changeKW = in.Now, 0
		if in.Estimate.Usable {
			a.changeKW = a.powerKW(in, command) - a.powerKW(in, w.standing)
			if w.standing.Mode == drivers.Release {
				a.changeKW = a.powerKW(in, command) - in.Estimate.BatteryKW
			}
			a.monitor.startTiming(in.Now, command, in.Estimate.BatteryKW)
		}
	}
	// A renewal writes only a timer, or what the device has lost.
	w.sent(in.Now, command, command != w.standing || w.unsure || retry)
}

// powerKW is what a command asks of the battery at the present load.
func (a *Actuator) powerKW(in *Input, command drivers.Command) float64 {
	netKW := in.Estimate.NetKW
	if in.Decision != nil {
		netKW = in.Decision.NetKW
	}
	return a.settings.PowerKW(command, netKW, in.Estimate.Acted.SolarKW.Or(0))
}
