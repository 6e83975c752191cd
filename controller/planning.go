package controller

import (
	"context"
	"fmt"
	"math"
	"time"

	"peakhold/controller/internal/schedule"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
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

// Replan makes the next step ask for a plan.
func (c *Controller) Replan() { c.schedule.Replan() }

// Adopt takes the result of a Job. After a failure the last good table goes on serving. When that
// runs out, the controller falls back to self-consumption under the peak so far.
func (c *Controller) Adopt(plan *Plan, err error) {
	var solved *planner.Plan
	if plan != nil {
		solved = plan.solved
	}
	c.schedule.Adopt(solved, err, c.last.Now)
	c.explainer.Changed()
	c.describePlan()
	c.warnings.Update(c.warnings.Raised&^ownKinds|c.ownWarnings(), c.last.Now)
}

func (c *Controller) nextJob() *Job {
	s := &c.last
	basis, energyKWh := c.planBasis(), s.able.CapacityKWh/2
	if s.Estimate.Usable {
		energyKWh = s.Estimate.EnergyKWh
	}
	request := c.schedule.Next(schedule.Input{
		Now: s.Now, Basis: &basis, EnergyKWh: energyKWh, Tally: c.ledger.Tally, Closing: c.isClosing(),
	})
	if request == nil {
		return nil
	}
	return &Job{*request}
}

func (c *Controller) planBasis() schedule.Basis {
	s := &c.last
	basis := schedule.Basis{Battery: s.able, UnusedCapKW: c.dispatcher.Learnt().UnusedKW}
	if device := &c.settings.Device; !device.TakesPower && s.able.GridCharging {
		if device.ChargeAddsSolar {
			basis.BlockChargeKW = device.BlockChargeKW
		} else {
			basis.Battery.ChargeKW = min(s.able.ChargeKW, device.BlockChargeKW)
		}
	}
	if o := &s.Overrides; !o.FullUntil.IsZero() {
		basis.Orders.FullKWh, basis.Orders.FullBy, basis.Orders.FullUntil = s.FullKWh, o.FullBy, o.FullUntil
	}
	if s.ReserveKWh > c.settings.Battery.ReserveKWh {
		const nearly = 0.02
		basis.Orders.ReserveKWh, basis.Orders.ReserveUntil = s.ReserveKWh, s.Overrides.ReserveUntil
		basis.Orders.ReserveMet = s.Estimate.EnergyKWh > s.ReserveKWh-nearly*s.able.CapacityKWh
	}
	return basis
}

// isClosing reports whether a quarter-hour has ended whose last sample is yet to come, as from a slow meter.
func (c *Controller) isClosing() bool {
	now, booked := c.last.Now, c.ledger.Through()
	return now.Sub(booked) <= 2*c.settings.MaxAge && booked.Before(now.Truncate(record.IntervalLength))
}

// describePlan finds the plan that serves, and where the home stands in it.
func (c *Controller) describePlan() {
	s := &c.last
	s.Plan, s.Past = c.schedule.Serving(s.Now), &c.schedule.Past
	if s.Plan == nil {
		s.StepStart, s.Step = c.schedule.StepStart(s.Now), c.schedule.Step()
		return
	}
	s.Step = s.Plan.Step()
	closing, lastStepKW := c.isClosing(), math.NaN()
	if closing {
		kWh, hours := c.netSince(s.Now.Add(-s.Now.Sub(s.Plan.Start())%s.Step - s.Step))
		lastStepKW = kWh / hours
	}
	s.HomeState, s.StepStart = c.schedule.HomeState(s.Now, closing, lastStepKW)
	s.StepKWh, s.StepHours = c.netSince(s.StepStart)
}

// netSince is the net load that has been measured from the start of a quarter-hour on.
func (c *Controller) netSince(start time.Time) (kWh, hours float64) {
	openStart, openKWh, openHours := c.ledger.OpenNet()
	if openStart.Before(start) {
		return 0, 0
	}
	length := openStart.Sub(start)
	if closedKW := c.schedule.Past.Mean(start, length); !math.IsNaN(closedKW) {
		kWh, hours = closedKW*length.Hours(), length.Hours()
	}
	return kWh + openKWh, hours + openHours
}
