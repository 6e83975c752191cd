package controller

import (
	"context"
	"fmt"
	"time"

	"peakhold/internal/planning/forecast"
	"peakhold/internal/planning/planner"
)

// Job is a plan that is waiting to be made.
type Job struct{ request planner.Request }

// Plan is a solved value table.
type Plan struct{ solved *planner.Plan }

// Serves reports whether the table covers a moment.
func (p *Plan) Serves(at time.Time) bool { return p.solved.Serves(at) }

// Run makes the plan. It may run on any goroutine, beside the controller's steps.
func (j *Job) Run(ctx context.Context) (plan *Plan, err error) {
	defer func() {
		// A fault in planning must not take down the loop that holds the peak.
		if fault := recover(); fault != nil {
			plan, err = nil, fmt.Errorf("the planner failed: %v", fault)
		}
	}()
	solved, err := planner.Solve(ctx, j.request)
	if err != nil {
		return nil, err
	}
	return &Plan{solved}, nil
}

// planning knows the plan in use, and when the next is due.
type planning struct {
	plan    *planner.Plan
	madeAt  time.Time
	wanted  bool
	askedAt time.Time // of the job that is out; zero when none is
	dueAt   time.Time
	retryAt time.Time
	failure error

	state   forecast.State // of the home, before the step that starts at stateAt
	stateAt time.Time
}

const (
	planHour    = 5 // on the wall clock
	planTimeout = 10 * time.Minute
	planRetry   = 5 * time.Minute
)

// nextJob asks for a plan each morning, at a new period, and whenever what the last stood on has changed.
func (c *Controller) nextJob() *Job {
	p := &c.planning
	if !p.askedAt.IsZero() {
		if c.now.Sub(p.askedAt).Abs() < planTimeout {
			return nil
		}
		c.Adopt(nil, fmt.Errorf("it took more than %v", planTimeout))
	}
	if wait := p.retryAt.Sub(c.now); wait > 0 && wait <= planRetry {
		return nil
	}
	if plan := c.servingPlan(); plan != nil && !p.wanted && c.now.Before(p.dueAt) && plan.Step() == c.step() &&
		plan.ReserveKWh() == c.reserveKWh() && !plan.Outgrown(plan.PeakKW(c.ledger.Tally, c.now), c.now) {
		return nil
	}
	p.wanted, p.askedAt, p.dueAt = false, c.now, c.nextDue()
	battery := c.settings.Battery
	battery.ReserveKWh = c.reserveKWh()
	if device := c.settings.Device; !device.TakesPower && battery.GridCharging {
		battery.ChargeKW = min(battery.ChargeKW, device.BlockChargeKW)
	}
	return &Job{planner.Request{
		Start: c.stepStart(c.now), Step: c.step(), DayByDay: c.settings.DayByDay,
		Site: c.settings.Site, Battery: battery, Tariff: c.settings.Tariff,
		Standing:  planner.StandingAt(c.settings.Tariff, c.ledger.Tally, c.now),
		EnergyKWh: c.senses.whole.StateOfCharge.Or(0.5) * battery.CapacityKWh,
		Past:      c.past, Prices: c.ledger.Prices, Weather: c.weather,
	}}
}

// Replan makes the next step ask for a plan.
func (c *Controller) Replan() { c.planning.wanted = true }

func (c *Controller) nextDue() time.Time {
	year, month, day := c.now.In(c.settings.Site.Zone).Date()
	due := time.Date(year, month, day, planHour, 0, 0, 0, c.settings.Site.Zone)
	if !due.After(c.now) {
		due = time.Date(year, month, day+1, planHour, 0, 0, 0, c.settings.Site.Zone)
	}
	if end := c.settings.Tariff.PeriodAt(c.now).End; end.Before(due) {
		due = end
	}
	// A young model learns much from each hour.
	if plan := c.planning.plan; plan == nil || plan.Model().Young() {
		if soon := c.stepStart(c.now).Add(time.Hour); soon.Before(due) {
			return soon
		}
	}
	return due
}

// Adopt takes the result of a Job. After a failure the last good table goes on serving, and when that
// runs out the controller holds the peak so far.
func (c *Controller) Adopt(plan *Plan, err error) {
	p := &c.planning
	if err == nil && (plan == nil || plan.solved == nil) {
		err = fmt.Errorf("the planner returned nothing")
	}
	p.askedAt, p.failure = time.Time{}, err
	c.warnings.set(planFailed, err != nil, c.now)
	if err != nil {
		p.wanted, p.retryAt = true, c.now.Add(planRetry)
		return
	}
	if p.plan == nil && !plan.solved.Model().Young() {
		p.plan = plan.solved
		p.dueAt = c.nextDue()
	}
	p.plan, p.madeAt, p.retryAt = plan.solved, c.now, time.Time{}
	p.state, p.stateAt = p.plan.Model().State(), p.plan.Start()
	c.shown.fresh = false
}

// servingPlan is nil when no table covers now.
func (c *Controller) servingPlan() *planner.Plan {
	if plan := c.planning.plan; plan != nil && plan.Serves(c.now) {
		return plan
	}
	return nil
}

// homeState brings the model's state up to the running step of the serving plan, and returns that
// step's start.
func (c *Controller) homeState() (forecast.State, time.Time) {
	p := &c.planning
	for step := p.plan.Step(); !c.now.Before(p.stateAt.Add(step)); p.stateAt = p.stateAt.Add(step) {
		p.state = p.plan.Model().After(p.state, p.stateAt, c.past.Mean(p.stateAt, step))
	}
	return p.state, p.stateAt
}
