package backtest

import (
	"context"
	"time"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

// Planned is the plan that the controller makes at one moment of a history.
type Planned struct {
	Plan      *telemetry.Plan
	EnergyKWh float64
	PeakKW    drivers.Value // billed so far
	Solving   time.Duration
}

// PlanAt runs the controller from the start of a moment's billing period, so that the stored energy and
// the peak so far are those that it would have had, and then makes a plan from the rows before that
// moment. The stopwatch is read around that one solve.
func PlanAt(ctx context.Context, c Case, at time.Time, stopwatch func() time.Time, progress func(share float64)) (*Planned, error) {
	c.From, c.To = c.Tariff.PeriodAt(at).Start, at
	h := newHouse(c)
	p := newControllerPolicy(ctx, h, c.idealSettings(false))
	first, end := c.rows()
	if c.History.Time(end).After(at) {
		end-- // that row is not over yet
	}
	for row := first; row < end; row++ {
		if _, err := p.runRow(row); err != nil {
			return nil, err
		}
		progress(float64(row-first) / float64(end-first))
	}
	// The last row's load stands in for the present one, which the history must not give away.
	show := func(now time.Time) error {
		in := p.restingInput(now)
		if end > 0 {
			in = p.input(end-1, now)
		}
		p.publishPrices(now)
		return p.step(in, p.obey)
	}
	if ended := c.History.Time(end); ended.Before(at) {
		if err := show(ended); err != nil {
			return nil, err
		}
	}
	p.controller.Replan()
	started := stopwatch()
	if err := show(at); err != nil {
		return nil, err
	}
	solving := stopwatch().Sub(started)
	return &Planned{p.controller.Outlook().Plan, h.energyKWh, p.controller.State().PeakKW, solving}, nil
}
