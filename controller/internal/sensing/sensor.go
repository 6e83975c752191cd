// Package sensing is the controller's first stage. It turns readings into an Estimate of the site, and into samples
// for the ledger.
//
// The net load is the grid power less the battery's power, but the two are never measured at one instant. Taking an
// old grid power less a new battery power would count the controller's own last move as load, and the battery would
// swing for ever. So the Sensor takes every power that the battery may have had when the meter measured. That gives
// a range which holds the true net load, and the estimate moves only as far as it must to stay in that range.
// Such a move never takes it further from the truth, so the loop is stable whatever the lag is. Learning the lag
// only narrows the range, which makes the loop quicker.
package sensing

import (
	"cmp"
	"math"
	"time"

	"peakhold/controller/internal/warning"
	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/ledger"
)

// Settings are what a Sensor works with.
type Settings struct {
	Site       home.Site
	Battery    home.Battery
	Tick       time.Duration
	MaxAge     time.Duration // an older reading is unknown
	LongestLag time.Duration // by which a value may be older than its stamp says
}

// Commanded is what the battery was last told.
type Commanded struct {
	ChangedAt time.Time // when it was last told something new
	ChangeKW  float64   // by how much that should move its power
	Forced    bool      // it has a set-point, and does not follow the load
	SetKW     float64   // that set-point
	Obeyed    bool      // nothing suggests that the command was lost or ignored
	Delay     time.Duration
}

// Input is one step's.
type Input struct {
	Now       time.Time
	Reading   *drivers.Reading
	Commanded Commanded
	CeilingKW float64 // a net load above this is not taken for the home's habit
}

// Estimate is what is known of the site.
type Estimate struct {
	// Usable says that the figures below may be acted on.
	Usable    bool
	NetKW     float64 // load less solar power
	BatteryKW float64
	EnergyKWh float64
	Load      Load
	// Reading is the latest with a believable grid power. It is the zero Reading when there is none that is fresh.
	Reading drivers.Reading
	// Acted is the latest that also has the battery's power and charge.
	Acted drivers.Reading

	Condition drivers.Condition
	Lag       drivers.Value // of the meter behind the battery, in seconds, once it is learnt
	Warnings  warning.Set
}

// GridKW is the grid power of this moment, which the meter may not show yet.
func (e *Estimate) GridKW() float64 { return e.NetKW + e.BatteryKW }

// Sensor is for one goroutine.
type Sensor struct {
	settings Settings
	estimate Estimate
	now      time.Time

	battery  batteryTrace
	lag      lagLearner
	frozen   frozenMeterDetector
	reversed reversedMeterDetector

	impossible     bool          // the latest grid power was
	gridAt         time.Time     // the stamp of the latest grid power that was possible,
	gridKW         float64       // and its value
	sampleAt       time.Time     // when the latest sample was truly measured,
	sampleLag      time.Duration // and how long that was before its stamp
	solarKW        drivers.Value
	hasNet         bool
	missedSetPoint bool // at the latest sample
}

// New returns a Sensor that knows nothing yet.
func New(settings Settings) *Sensor {
	return &Sensor{settings: settings, lag: newLagLearner(settings.Tick, settings.LongestLag)}
}

// Estimate is as of the last Observe, which the next one changes.
func (s *Sensor) Estimate() *Estimate { return &s.estimate }

// Observe takes in a reading, and returns a sample for the ledger if the grid power is new and believable.
func (s *Sensor) Observe(in Input) (sample ledger.Sample, isNew bool) {
	e := &s.estimate
	s.expire(in.Now, &in.Commanded)
	if r := *in.Reading; s.isFresh(r.At) {
		e.Condition = r.Condition
		r.BatteryKW, r.StateOfCharge = s.believableBattery(&r)
		s.followBattery(&r, &in.Commanded)
		sample, isNew = s.followMeter(&r, &in)
		if !s.isDoubted() && r.GridKW.IsKnown() {
			s.accept(&r)
		}
	}
	e.Usable, e.Lag = !e.Acted.At.IsZero(), s.lag.seconds()
	e.Warnings = s.warnings()
	return sample, isNew
}

// expire drops old readings, and makes sure that no step of the clock renews one.
func (s *Sensor) expire(now time.Time, commanded *Commanded) {
	steppedBack := now.Before(s.now)
	s.now = now
	for _, r := range []*drivers.Reading{&s.estimate.Reading, &s.estimate.Acted} {
		if !r.At.IsZero() && (steppedBack || !s.isFresh(r.At)) {
			*r = drivers.Reading{}
		}
	}
	if steppedBack {
		// The last command is now dated in the future, so its move must not be awaited.
		s.battery = batteryTrace{changedAt: commanded.ChangedAt}
		s.gridAt, s.sampleAt, s.hasNet = time.Time{}, time.Time{}, false
		s.lag.forgetSteps()
	}
}

func (s *Sensor) isFresh(at time.Time) bool {
	const skew = 5 * time.Second // a reading may be stamped just after the step's time was taken
	age := s.now.Sub(at)
	return !at.IsZero() && age >= -skew && age <= s.settings.MaxAge
}

func (s *Sensor) isDoubted() bool { return s.impossible || s.frozen.found() || s.reversed.found }

// believableBattery returns the battery's power and charge, each unknown where it is impossible.
func (s *Sensor) believableBattery(r *drivers.Reading) (powerKW, charge drivers.Value) {
	// The owner may have configured less than the device can do.
	const timesRating, anyBatteryKW, overFull = 3, 30.0, 0.05
	b := &s.settings.Battery
	if math.Abs(r.BatteryKW.Or(0)) <= max(timesRating*max(b.ChargeKW, b.DischargeKW), anyBatteryKW) {
		powerKW = r.BatteryKW
	}
	if share := r.StateOfCharge.Or(math.NaN()); share >= -overFull && share <= 1+overFull {
		charge = drivers.Known(min(max(share, 0), 1))
	}
	return powerKW, charge
}

func (s *Sensor) followBattery(r *drivers.Reading, commanded *Commanded) {
	s.battery.expect(commanded)
	kw, known := r.BatteryKW.Get()
	if !known {
		return
	}
	at := cmp.Or(r.BatteryAt, r.At)
	change, isNew := s.battery.add(at, kw, 2*s.settings.LongestLag+s.settings.MaxAge)
	// Only a commanded move shows the lag. A battery that follows the load hides its moves from the meter.
	recent := at.Sub(commanded.ChangedAt) <= commanded.Delay+s.settings.LongestLag+s.settings.Tick
	if isNew && recent && (s.battery.explains(change.kw) || commanded.Forced) {
		s.lag.addBatteryStep(change)
	}
}

// followMeter judges a grid power, and estimates the net load from it if it is new.
func (s *Sensor) followMeter(r *drivers.Reading, in *Input) (ledger.Sample, bool) {
	gridKW, known := r.GridKW.Get()
	at := cmp.Or(r.GridAt, r.At)
	if !known || at.Equal(s.gridAt) {
		return ledger.Sample{}, false
	}
	site, b := &s.settings.Site, &s.settings.Battery
	s.impossible = gridKW > site.ImpossibleImportKW(*b) || max(-gridKW, math.Abs(r.SolarKW.Or(0))) > b.ImpossibleKW()
	if s.impossible {
		return ledger.Sample{}, false
	}
	gap := at.Sub(s.gridAt)
	if gap > 0 && gap <= s.settings.MaxAge {
		s.lag.addMeterStep(step{at.Add(-gap / 2), gridKW - s.gridKW})
	}
	s.gridAt, s.gridKW = at, gridKW

	shortest, longest := s.lag.bounds()
	batteryKW := s.battery.between(at.Add(-longest), at.Add(-shortest), s.now, in.Commanded.Delay)
	// An inverter that follows the load, or curtails its solar power, does hold the meter still.
	const pinnedKW = 0.05
	curtailing := math.Abs(gridKW+site.ExportLimitKW) < pinnedKW
	s.frozen.observe(gridKW, batteryKW, in.Commanded.Forced && r.BatteryKW.IsKnown(), curtailing || math.Abs(gridKW) < pinnedKW)
	s.reversed.observe(s.now, s.lag.takeAnswers(at), !s.lag.isLearnt() && hasNegativeLoad(r))
	if s.isDoubted() {
		return ledger.Sample{}, false
	}
	if r.BatteryKW.IsKnown() {
		s.estimateNet(r, batteryKW, curtailing, in.CeilingKW)
	}
	return s.sample(r, &in.Commanded), true
}

// hasNegativeLoad is true of a reversed meter, but also of a home with a second solar inverter.
func hasNegativeLoad(r *drivers.Reading) bool {
	const slackKW = 0.5
	return r.GridKW.Minus(r.BatteryKW).Plus(r.SolarKW).Or(0) < -slackKW
}

func (s *Sensor) estimateNet(r *drivers.Reading, batteryKW span, curtailing bool, ceilingKW float64) {
	e := &s.estimate
	netKW := e.NetKW
	switch {
	case !s.hasNet || e.Acted.At.IsZero():
		netKW = s.gridKW - r.BatteryKW.Or(0)
	case curtailing:
		// Solar power that charging sets free shows on no meter.
		netKW -= r.SolarKW.Minus(s.solarKW).Or(0)
	}
	e.NetKW = min(max(netKW, s.gridKW-batteryKW.highKW), s.gridKW-batteryKW.lowKW)
	s.hasNet, s.solarKW = true, r.SolarKW
	if e.NetKW <= ceilingKW {
		e.Load.observe(s.now, e.NetKW)
	}
}

// sample dates the grid power to when it was measured, with the battery's power of that moment.
func (s *Sensor) sample(r *drivers.Reading, commanded *Commanded) ledger.Sample {
	// A new lag is taken up gradually, so that time never runs backwards in the ledger.
	lag, gap := s.lag.likeliest(), s.gridAt.Sub(s.sampleAt)-s.sampleLag
	if gap > 0 && gap <= s.settings.MaxAge {
		lag = s.sampleLag + min(max(lag-s.sampleLag, -gap/2), gap/2)
	}
	lag = max(lag, s.gridAt.Sub(s.now))
	at := s.gridAt.Add(-lag)
	s.sampleAt, s.sampleLag = at, lag
	batteryKW := r.BatteryKW
	if batteryKW.IsKnown() {
		batteryKW = drivers.Known(s.battery.at(at))
	}
	const slackKW, slackShare = 0.1, 0.15
	gotKW := batteryKW.Or(math.NaN())
	missKW := math.Abs(gotKW - commanded.SetKW)
	// A battery that is nearer to the load than to its set-point is most likely following the load.
	asSet := gotKW == 0 || missKW <= min(slackKW+slackShare*math.Abs(commanded.SetKW), math.Abs(s.gridKW)+1e-6)
	// A battery that ignores its commands may match one by chance, but hardly two in a row.
	missedLast := s.missedSetPoint
	s.missedSetPoint = commanded.Forced && !asSet
	return ledger.Sample{
		At: at, Lag: lag, GridKW: s.gridKW, BatteryKW: batteryKW, SolarKW: r.SolarKW,
		EnergyKWh:   r.StateOfCharge.Times(s.settings.Battery.CapacityKWh),
		ImportedKWh: r.ImportedKWh, ExportedKWh: r.ExportedKWh,
		SetPower: commanded.Forced && commanded.Obeyed && asSet && !missedLast,
	}
}

func (s *Sensor) accept(r *drivers.Reading) {
	e := &s.estimate
	e.Reading = *r
	if s.hasNet && r.BatteryKW.IsKnown() && r.StateOfCharge.IsKnown() {
		e.Acted, e.BatteryKW = *r, r.BatteryKW.Or(0)
		e.EnergyKWh = r.StateOfCharge.Or(0) * s.settings.Battery.CapacityKWh
	}
}

// UnbookedKW is the mean grid power from the latest sample until now, which the meter has yet to show.
func (s *Sensor) UnbookedKW() float64 {
	if !s.estimate.Usable {
		return s.gridKW
	}
	return s.estimate.NetKW + s.battery.meanSince(s.sampleAt)
}

func (s *Sensor) warnings() warning.Set {
	e := &s.estimate
	hasGrid := !e.Reading.At.IsZero()
	return warning.ReadingImpossible.If(!e.Usable && s.impossible) |
		warning.MeterReversed.If(!e.Usable && s.reversed.found) |
		warning.MeterFrozen.If(!e.Usable && s.frozen.found()) |
		warning.ReadingStale.If(!hasGrid && !s.isDoubted()) |
		warning.BatteryUnknown.If(hasGrid && !e.Usable) |
		warning.OffGrid.If(e.Condition == drivers.OffGrid) |
		warning.DeviceStorm.If(e.Condition == drivers.Storm) |
		warning.DeviceFault.If(e.Condition == drivers.Fault)
}
