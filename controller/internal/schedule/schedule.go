// Package schedule knows the plan in use, the knowledge that the next one will stand on, and when that is due.
// It only asks for plans: they are solved beside the controller's steps.
package schedule

import (
	"errors"
	"fmt"
	"math"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

const (
	planHour = 5 // on the wall clock
	// Timeout is how long a plan may take.
	Timeout    = 10 * time.Minute
	retryAfter = 5 * time.Minute
)

// Settings are what every plan has in common.
type Settings struct {
	Site     home.Site
	Tariff   *tariff.Tariff
	Tick     time.Duration
	DayByDay bool
}

// Basis is what a plan takes as given. A clear change of its battery or its orders calls for a new plan.
type Basis struct {
	Battery       home.Battery // as it is seen to behave
	BlockChargeKW float64
	UnusedCapKW   float64
	Orders        planner.Orders
}

// Input is one step's.
type Input struct {
	Now       time.Time
	Basis     *Basis
	EnergyKWh float64
	Tally     *tariff.Tally
	// Closing says that a quarter-hour has ended, and its last sample is still to come.
	Closing bool
}

// Schedule is for one goroutine.
type Schedule struct {
	settings Settings
	Past     forecast.Past
	weather  forecast.Weather
	prices   record.Prices
	step     time.Duration
	stepFits bool

	plan    *planner.Plan
	madeAt  time.Time
	failure error

	basis   Basis     // of the last request
	askedAt time.Time // of the request that is out; zero when none is
	wanted  bool
	dueAt   time.Time
	retryAt time.Time

	state   forecast.State // of the home, before the step that starts at stateAt
	stateAt time.Time
}

// New returns a Schedule with no plan.
func New(settings Settings) *Schedule {
	s := &Schedule{settings: settings}
	s.fitStep(time.Time{})
	return s
}

// Replan makes the next step ask for a plan.
func (s *Schedule) Replan() { s.wanted = true }

// Rewind forgets the plan, and all that was learnt after a moment.
func (s *Schedule) Rewind(to time.Time) {
	*s = Schedule{settings: s.settings, Past: s.Past.Before(to), weather: s.weather, prices: s.prices, step: s.step}
}

// SetWeather adds hourly forecasts. New ones call for a new plan.
func (s *Schedule) SetWeather(hours []record.Weather) {
	var changed bool
	s.weather, changed = s.weather.With(hours)
	s.wanted = s.wanted || changed
}

// SetPrices takes the spot prices of a tariff that follows them.
func (s *Schedule) SetPrices(prices record.Prices) { s.prices, s.stepFits = prices, false }

// fitStep makes a step of the plan as long as the tariff and the spot price stay the same, but no shorter than a tick.
func (s *Schedule) fitStep(now time.Time) {
	slot := s.prices.Run(now).SlotLength()
	s.step, s.stepFits = s.settings.Tariff.Step(), true
	for slot > 0 && slot < s.step && s.step > record.IntervalLength {
		s.step /= 2
	}
	for s.step < s.settings.Tick && s.step < time.Hour {
		s.step *= 2
	}
}

// Step is the length of the next plan's steps.
func (s *Schedule) Step() time.Duration { return s.step }

// StepStart is the start of the step that holds at, on the wall clock.
func (s *Schedule) StepStart(at time.Time) time.Time {
	_, seconds := at.In(s.settings.Site.Zone).Zone()
	offset := time.Duration(seconds) * time.Second
	return at.Add(offset).Truncate(s.step).Add(-offset)
}

// Next asks for a plan each morning, at a new period, and whenever what the last stood on has changed. It is often nil.
func (s *Schedule) Next(in Input) *planner.Request {
	if !s.stepFits {
		s.fitStep(in.Now)
	}
	if !s.askedAt.IsZero() {
		if in.Now.Sub(s.askedAt).Abs() < Timeout {
			return nil
		}
		s.Adopt(nil, fmt.Errorf("it took more than %v", Timeout), in.Now)
	}
	if wait := s.retryAt.Sub(in.Now); wait > 0 && wait <= retryAfter {
		return nil
	}
	// A plan made before the last quarter-hour is closed would miss the load and the peak of that one.
	if plan := s.Serving(in.Now); plan != nil && (in.Closing && !s.wanted || s.stillFits(plan, &in)) {
		return nil
	}
	s.wanted, s.askedAt, s.dueAt, s.basis = false, in.Now, s.nextDue(in.Now), *in.Basis
	return &planner.Request{
		Start: s.StepStart(in.Now), Step: s.step, DayByDay: s.settings.DayByDay, Site: s.settings.Site, Tariff: s.settings.Tariff,
		Battery: in.Basis.Battery, BlockChargeKW: in.Basis.BlockChargeKW, UnusedCapKW: in.Basis.UnusedCapKW, Orders: in.Basis.Orders,
		Standing: planner.StandingAt(s.settings.Tariff, in.Tally, in.Now), EnergyKWh: in.EnergyKWh,
		Past: s.Past, Prices: s.prices, Weather: s.weather,
	}
}

func (s *Schedule) stillFits(plan *planner.Plan, in *Input) bool {
	if s.wanted || !in.Now.Before(s.dueAt) || plan.Step() != s.step {
		return false
	}
	old, now := &s.basis, in.Basis
	orders := now.Orders
	orders.ReserveMet = orders.ReserveMet || old.Orders.ReserveMet // a charge that hovers there must not keep the planner busy
	if old.Orders != orders {
		return false
	}
	// A battery's limits drift, and must not keep the planner busy.
	const leastPlanAge = time.Minute
	if in.Now.Sub(s.madeAt) >= leastPlanAge && differ(&old.Battery, &now.Battery) {
		return false
	}
	return !plan.Outgrown(plan.PeakKW(in.Tally, in.Now), in.Now)
}

func differ(a, b *home.Battery) bool {
	const powerShare, energyShare = 0.05, 0.015
	apart := func(x, y float64) bool { return math.Abs(x-y) > powerShare*max(x, y) }
	return apart(a.ChargeKW, b.ChargeKW) || apart(a.DischargeKW, b.DischargeKW) || apart(a.InverterKW, b.InverterKW) ||
		math.Abs(a.ReserveKWh-b.ReserveKWh) > energyShare*a.CapacityKWh
}

func (s *Schedule) nextDue(now time.Time) time.Time {
	zone := s.settings.Site.Zone
	year, month, day := now.In(zone).Date()
	due := time.Date(year, month, day, planHour, 0, 0, 0, zone)
	if !due.After(now) {
		due = time.Date(year, month, day+1, planHour, 0, 0, 0, zone)
	}
	if end := s.settings.Tariff.PeriodAt(now).End; end.Before(due) {
		due = end
	}
	// A young model learns much from each hour.
	if soon := s.StepStart(now).Add(time.Hour); (s.plan == nil || s.plan.Model().Young()) && soon.Before(due) {
		return soon
	}
	return due
}

// Adopt takes the result of a request. After a failure the last good table goes on serving.
func (s *Schedule) Adopt(plan *planner.Plan, err error, now time.Time) {
	if err == nil && plan == nil {
		err = errors.New("the planner returned nothing")
	}
	s.askedAt, s.failure = time.Time{}, err
	if err != nil {
		s.wanted, s.retryAt = true, now.Add(retryAfter)
		return
	}
	wasFirst := s.plan == nil
	s.plan, s.madeAt, s.retryAt = plan, now, time.Time{}
	s.state, s.stateAt = plan.Model().State(), plan.Start()
	if wasFirst && !plan.Model().Young() {
		s.dueAt = s.nextDue(now)
	}
}

// Reject drops a table that gave no number, as if its planning had failed.
func (s *Schedule) Reject(now time.Time) {
	s.plan = nil
	s.Adopt(nil, errors.New("its table holds values that are not numbers"), now)
}

// Serving is nil when no table covers a moment.
func (s *Schedule) Serving(at time.Time) *planner.Plan {
	if s.plan != nil && s.plan.Serves(at) {
		return s.plan
	}
	return nil
}

// MadeAt is when the latest plan was adopted.
func (s *Schedule) MadeAt() time.Time { return s.madeAt }

// Failure is why the latest request gave no plan, or nil.
func (s *Schedule) Failure() error { return s.failure }

// AwaitsFirstPlan is true for the short while in which it is better to wait than to act without a plan.
func (s *Schedule) AwaitsFirstPlan(now time.Time) bool {
	const patience = 30 * time.Second
	return s.plan == nil && s.failure == nil && now.Sub(s.askedAt) < patience
}

// HomeState is the model's state before the running step of the serving plan, and that step's start.
// While the step before is still closing, recentKW stands in for its load, and the state is worked out again later.
func (s *Schedule) HomeState(now time.Time, closing bool, recentKW float64) (forecast.State, time.Time) {
	model, step := s.plan.Model(), s.plan.Step()
	for end := s.stateAt.Add(step); !now.Before(end); end = end.Add(step) {
		if closing && now.Sub(end) < record.IntervalLength {
			return model.After(s.state, s.stateAt, recentKW), end
		}
		s.state, s.stateAt = model.After(s.state, s.stateAt, s.Past.Mean(s.stateAt, step)), end
	}
	return s.state, s.stateAt
}
