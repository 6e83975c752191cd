// Package controller decides what the battery does. It is a pure step: a time and a reading go in,
// and a command comes out. It opens no file or socket and reads no clock, so the daemon and the
// backtest run the very same code.
//
// Each step books the reading in the ledger, looks the policy up for the running interval, tracks
// that interval's mean, passes the result through the guard, and rations the writes.
package controller

import (
	"iter"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/planning/planner"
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
	MaxAge  time.Duration // an older reading is unknown
	Observe bool          // decide, but never ask for a write
	// DayByDay plans as the paper does, to measure what carrying the period's peak is worth.
	DayByDay bool
}

// Input is the world at one step.
type Input struct {
	Now          time.Time
	Reading      drivers.Reading // the zero Reading when there is none
	ClockTrusted bool
	Overrides    telemetry.Overrides
	Doubtful     bool // the reading is billed, but the model must not learn from it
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
	settings  Settings
	now       time.Time
	overrides telemetry.Overrides

	ledger     *ledger.Ledger
	past       forecast.Past
	weather    forecast.Weather
	allowances allowances

	clock     clockWatch
	senses    senses
	load      loadWatch
	planning  planning
	margin    margin
	writer    writer
	obedience obedience
	decision  decision
	warnings  warnings
	shown     shown
}

// New returns a controller that knows nothing yet.
func New(settings Settings) *Controller {
	settings.MaxAge = max(settings.MaxAge, settings.Tick)
	if device := settings.Device; !device.TakesPower {
		// Such a battery can only cover the load, and charges from the grid at one power.
		settings.Battery.GridExport = false
		settings.Battery.GridCharging = settings.Battery.GridCharging && device.BlockChargeKW > 0
	}
	return &Controller{
		settings: settings,
		ledger: ledger.New(ledger.Settings{
			Site: settings.Site, Battery: settings.Battery, Tariff: settings.Tariff,
			Delay: settings.Device.Delay, LongestStep: max(settings.MaxAge, settings.Tick*3/2),
		}),
		writer:   newWriter(settings),
		decision: decision{why: starting},
	}
}

// Step takes the world as it is now. A second step at the same time only decides again.
func (c *Controller) Step(in Input) Output {
	var out Output
	if in.Now.Sub(c.now).Abs() > max(planTimeout, 2*c.settings.Tick) {
		c.planning.wanted = true // the clock has jumped
	}
	c.now, c.overrides = in.Now.Round(0), in.Overrides.At(in.Now)
	clockUsable := c.checkClock(in.ClockTrusted)
	if sample, isNew := c.sense(in); isNew && clockUsable {
		out.Closed = c.book(sample, in.Reading)
	}
	if clockUsable {
		out.Job = c.nextJob()
	}
	c.decision = c.decide(clockUsable)
	out.Command, out.Write = c.write()
	c.checkPrices()
	return out
}

func (c *Controller) decide(clockUsable bool) decision {
	if why, must := c.mustRelease(clockUsable); must {
		return decision{why: why}
	}
	d := c.aim()
	if c.settings.Device.TakesPower {
		c.trackPower(&d)
	} else {
		c.trackModes(&d)
	}
	c.guard(&d)
	return d
}

func (c *Controller) book(sample ledger.Sample, reading drivers.Reading) []record.Interval {
	c.load.observe(c.now, drivers.Known(sample.GridKW).Minus(sample.BatteryKW), c.stepStart(c.now))
	closed := c.ledger.Book(sample)
	for _, interval := range closed {
		c.past.Add(interval.Start, interval.NetKW.Or(math.NaN()), interval.SolarKW.Or(0))
	}
	if kw, known := reading.UtilityPeakKW.Get(); known && c.ledger.AdoptUtilityPeak(kw, reading.UtilityPeakAt, c.now) {
		c.peaksChanged()
	}
	if len(closed) > 0 {
		c.allowances, c.shown.fresh = allowances{}, false
		c.rememberToday(closed...)
	}
	return closed
}

// Memory is what a restart must not lose besides the closed quarter-hours. Its JSON form is stored.
type Memory struct {
	Ledger   ledger.Memory `json:"ledger"`
	Writes   writeBudget   `json:"writes,omitzero"`
	MarginKW float64       `json:"margin_kw,omitempty"`
}

// Memory shares nothing with the controller.
func (c *Controller) Memory() Memory {
	return Memory{c.ledger.Memory(), c.writer.budget, c.margin.learntKW}
}

// Resume carries on from a Memory and the stored quarter-hours, in time order. Call it before the
// first step.
func (c *Controller) Resume(m Memory, intervals iter.Seq[record.Interval]) {
	var stored forecast.Past
	var prices []record.Price
	c.writer.budget, c.margin.learntKW = m.Writes, m.MarginKW
	c.ledger.Resume(m.Ledger, func(yield func(record.Interval) bool) {
		for interval := range intervals {
			stored.Add(interval.Start, interval.NetKW.Or(math.NaN()), interval.SolarKW.Or(0))
			c.rememberToday(interval)
			if price, known := interval.PriceSpot.Get(); known && m.Ledger.Through.Sub(interval.Start) < record.PriceMemory {
				prices = append(prices, record.Price{Start: interval.Start, Length: record.IntervalLength, PerKWh: price})
			}
			if !yield(interval) {
				return
			}
		}
	})
	c.past, c.ledger.Prices = stored.Merge(c.past), c.ledger.Prices.Under(prices)
}

// allowances is planner.Allowances, kept until a quarter-hour closes.
type allowances struct {
	until    time.Time
	byCharge []planner.Allowance
}

func (c *Controller) allowance(charge int) planner.Allowance {
	if a := &c.allowances; !c.now.Before(a.until) {
		*a = allowances{c.now.Truncate(record.IntervalLength).Add(record.IntervalLength), planner.Allowances(c.settings.Tariff, c.ledger.Tally, c.now)}
	}
	return c.allowances.byCharge[charge]
}

// reserveKWh is the reserve in force. An override only ever raises it.
func (c *Controller) reserveKWh() float64 {
	b := &c.settings.Battery
	return max(b.ReserveKWh, min(c.overrides.ReservePct.Or(0), 100)/100*b.CapacityKWh)
}
