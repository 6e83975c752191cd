// Package controller decides what the battery does. It is a pure step: a time and a reading go in,
// and a command comes out. It opens no file or socket and reads no clock, so the daemon and the
// backtest run the very same code.
//
// A step passes through stages, each a package with its own input and output:
//
//	sensing    a reading         →  an estimate of the load, and a sample for the ledger
//	ledger     samples           →  the running bill and its peaks
//	schedule   what has changed  →  a request for a new plan
//	dispatch   the plan, limits  →  a battery power, and the limit that set it
//	actuation  that power        →  a command, if it is worth a write and passes the guard
//	explain    all of these      →  the State and the Outlook
//
// This package only connects them. Package configs makes its Settings from the text of a configuration.
package controller

import (
	"math"
	"time"

	"peakhold/controller/internal/actuation"
	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/explain"
	"peakhold/controller/internal/schedule"
	"peakhold/controller/internal/sensing"
	"peakhold/controller/internal/warning"
	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/ledger"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// Settings are what a controller works with.
type Settings struct {
	Site    home.Site
	Battery home.Battery
	Tariff  *tariff.Tariff
	Device  drivers.Capabilities
	Tick    time.Duration // between two steps
	// MaxAge is the age at which a reading is unknown. A meter's value may also be this much older than its stamp says.
	MaxAge  time.Duration
	Observe bool // decide, but never ask for a write
	// DayByDay plans as the paper does, to measure what carrying the period's peak is worth.
	DayByDay bool
}

// Input is the world at one step.
type Input struct {
	Now          time.Time
	Reading      drivers.Reading // the zero Reading when there is none
	ClockTrusted bool
	Overrides    telemetry.Overrides
	Doubtful     bool   // the reading is billed, but the model must not learn from it
	Meter        string // the grid meter's serial number, where that is known
}

// Output is what the caller has to do after a step.
type Output struct {
	Command drivers.Command   // the one in force once any write is made
	Write   bool              // send Command now, and call WriteFailed if that fails
	Closed  []record.Interval // to be stored, with the Memory
	Job     *Job              // to be run, and its result passed to Adopt; often nil
}

// Controller is for one goroutine.
type Controller struct {
	settings Settings

	clock      clockMonitor
	sensor     *sensing.Sensor
	ledger     *ledger.Ledger
	schedule   *schedule.Schedule
	dispatcher *dispatch.Dispatcher
	actuator   *actuation.Actuator
	explainer  *explain.Explainer
	warnings   warning.Log

	last step
}

// step is what passes between the stages in one step.
type step struct {
	dispatch.Input
	clockUsable bool
	able        home.Battery
	decision    *dispatch.Decision // nil while the battery is released,
	release     explain.Release    // and then why
	command     drivers.Command
}

// New returns a controller that knows nothing yet.
func New(settings Settings) *Controller {
	lag := longestLag(settings)
	settings.MaxAge = max(settings.MaxAge, settings.Tick)
	if device := settings.Device; !device.TakesPower {
		// Such a battery can only cover the load, and charges from the grid at one power.
		settings.Battery.GridExport = false
		settings.Battery.GridCharging = settings.Battery.GridCharging && device.BlockChargeKW > 0
	}
	site, battery, rates := settings.Site, settings.Battery, settings.Tariff
	c := &Controller{
		settings: settings,
		sensor:   sensing.New(sensing.Settings{Site: site, Battery: battery, Tick: settings.Tick, MaxAge: settings.MaxAge, LongestLag: lag}),
		ledger: ledger.New(ledger.Settings{
			Site: site, Battery: battery, Tariff: rates, Delay: settings.Device.Delay, LongestStep: max(settings.MaxAge, settings.Tick*3/2),
		}),
		schedule:  schedule.New(schedule.Settings{Site: site, Tariff: rates, Tick: settings.Tick, DayByDay: settings.DayByDay}),
		explainer: explain.New(settings.forDispatch(), settings.Observe),
	}
	c.startDeciding(Memory{})
	c.describeBattery()
	return c
}

func (s *Settings) forDispatch() dispatch.Settings {
	return dispatch.Settings{Site: s.Site, Battery: s.Battery, Tariff: s.Tariff, Device: s.Device, Tick: s.Tick}
}

// longestLag is MaxAge, unless that is long only to span three slow ticks.
func longestLag(s Settings) time.Duration {
	const usual = 30 * time.Second
	if s.MaxAge <= 3*s.Tick {
		return min(s.MaxAge, usual)
	}
	return s.MaxAge
}

// Step takes the world as it is now. A second step at the same time only decides again.
func (c *Controller) Step(in Input) Output {
	var out Output
	s := &c.last
	if in.Now.Sub(s.Now).Abs() > max(schedule.Timeout, 2*c.settings.Tick) {
		c.schedule.Replan() // the clock has jumped
	}
	s.Now, s.Overrides = in.Now.Round(0), in.Overrides.At(in.Now)
	clockWarnings := c.checkClock(in.ClockTrusted)
	s.clockUsable = clockWarnings == 0

	sample, isNew := c.sensor.Observe(sensing.Input{
		Now: s.Now, Reading: &in.Reading, Commanded: c.actuator.Commanded(), CeilingKW: c.ledger.CeilingKW(),
	})
	if isNew && s.clockUsable {
		sample.Doubtful, sample.Meter = in.Doubtful, in.Meter
		out.Closed = c.book(sample, &in.Reading)
	}
	c.describeBattery()
	if s.clockUsable {
		out.Job = c.nextJob()
		c.describePlan()
	}
	s.decision = c.decide()

	acted := c.actuator.Actuate(&actuation.Input{Now: s.Now, Estimate: s.Estimate, Decision: s.decision, ReserveKWh: s.ReserveKWh})
	switch acted.Withheld {
	case actuation.WritesSpent:
		s.decision, s.release = nil, explain.WritesSpent
	case actuation.ProtectingSolar:
		s.decision, s.release = nil, explain.ProtectingSolar
	}
	s.command, out.Command, out.Write = acted.Command, acted.Command, acted.Write
	c.warnings.Update(clockWarnings|s.Estimate.Warnings|acted.Warnings|c.ownWarnings(), s.Now)
	return out
}

// WriteFailed says that the last Output's write may not have reached the device.
func (c *Controller) WriteFailed() { c.actuator.WriteFailed() }

func (c *Controller) book(sample ledger.Sample, reading *drivers.Reading) []record.Interval {
	closed := c.ledger.Book(sample)
	for _, interval := range closed {
		c.schedule.Past.Add(interval.Start, interval.NetKW.Or(math.NaN()), interval.SolarKW.Or(0))
		c.explainer.Closed(interval)
		c.dispatcher.PeaksChanged()
	}
	utilityKW, known := reading.UtilityPeakKW.Get()
	if known && c.ledger.AdoptUtilityPeak(utilityKW, reading.UtilityPeakAt, c.last.Now) {
		c.peaksChanged()
	}
	return closed
}

// describeBattery joins what is configured, ordered, reported and learnt of the battery.
func (c *Controller) describeBattery() {
	s, rated, learnt := &c.last, &c.settings.Battery, c.actuator.Learnt()
	s.Estimate, s.Ledger, s.UnbookedKW = c.sensor.Estimate(), c.ledger, c.sensor.UnbookedKW()
	s.able, s.Able = learnt.Able(*rated), &s.able
	s.able.ReserveKWh = max(s.able.ReserveKWh, min(s.Estimate.Acted.ReserveShare.Or(0), 1)*rated.CapacityKWh)
	// An order only ever raises the reserve.
	s.ReserveKWh = max(rated.ReserveKWh, min(s.Overrides.ReservePct.Or(0), 100)/100*rated.CapacityKWh)
	s.FloorKWh, s.FullKWh = max(s.ReserveKWh, s.able.ReserveKWh), learnt.TopKWh(rated.CapacityKWh)
	s.Standing, s.Delay, s.Lead = c.actuator.Standing(), c.actuator.Delay(), c.actuator.Lead()
}

// decide returns nil, and notes why, when nothing may be forced on the battery. The reasons are in order of rank.
func (c *Controller) decide() *dispatch.Decision {
	s := &c.last
	switch {
	case s.Estimate.Condition != drivers.Normal:
		s.release = explain.DeviceInCharge
	case !s.Estimate.Usable:
		s.release = explain.NoReading
	case !s.clockUsable:
		s.release = explain.TimeUnknown
	case s.Overrides.Paused(s.Now):
		s.release = explain.Paused
	case c.tickTooSlow():
		s.release = explain.TickTooSlow
	case c.schedule.AwaitsFirstPlan(s.Now):
		s.release = explain.Starting
	default:
		decision := c.dispatcher.Decide(&s.Input)
		if !decision.IsNumber() {
			c.schedule.Reject(s.Now)
			c.describePlan()
			decision = c.dispatcher.Decide(&s.Input)
		}
		return decision
	}
	return nil
}

func (c *Controller) tickTooSlow() bool {
	expiry := c.settings.Device.Expiry
	return expiry > 0 && c.settings.Tick >= expiry && !c.settings.Observe
}
