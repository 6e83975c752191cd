// Package planner turns a tariff, the period's peaks so far and a model of the home into a battery
// problem, solves it, and reads the result by the calendar.
package planner

import (
	"context"
	"math"
	"slices"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/solver/battery"
)

// Request is all that a plan depends on. It shares nothing that changes, so any goroutine may solve it.
type Request struct {
	Start     time.Time // of the running step
	Step      time.Duration
	Site      home.Site
	Battery   home.Battery
	Tariff    *tariff.Tariff
	Standing  Standing
	EnergyKWh float64
	Past      forecast.Past
	Prices    record.Prices
	Weather   forecast.Weather
	Orders    Orders
	// BlockChargeKW, when above zero, is all that the battery takes from the grid. It takes solar power on top.
	BlockChargeKW float64
	// UnusedCapKW is how far below a cap the imports really come to. To the table that is the same as more load.
	UnusedCapKW float64
	// DayByDay plans as the paper does: until midnight, with the day's peak at a thirtieth of its price.
	DayByDay bool
}

// Standing is where the bill stands.
type Standing struct {
	charges []chargeStanding
	tierKWh float64
}

type chargeStanding struct {
	curve, nextCurve tariff.Curve
	peaks            []tariff.Peak
}

// StandingAt copies what a plan needs out of the running bill.
func StandingAt(t *tariff.Tariff, tally *tariff.Tally, at time.Time) Standing {
	period := t.PeriodAt(at)
	s := Standing{tierKWh: tally.TierKWh(period)}
	for i := range t.Charges() {
		s.charges = append(s.charges, chargeStanding{
			curve:     tally.Curve(i, period),
			nextCurve: tally.Curve(i, t.PeriodAt(period.End)),
			peaks:     slices.Clone(tally.Peaks(i, period)),
		})
	}
	return s
}

// Solve fits the model and solves the value table.
func Solve(ctx context.Context, r Request) (*Plan, error) {
	model := forecast.Fit(r.Past, r.Weather, r.Start, r.Step, r.Site.Zone)
	steps := r.steps(model)
	groups := r.groups(steps)
	// The table carries the dearest peak. Each other one is first planned alone, to find the level
	// that it will come to anyway, and then stands in the table as a soft limit at that level.
	var limits []softLimit
	for _, other := range groups[1:] {
		alone := r.laidOut(model, steps, other, nil)
		alone.stages = alone.stages[:1] // only its value at the start is read
		if err := alone.solve(ctx, steps); err != nil {
			return nil, err
		}
		limits = append(limits, alone.likelyLimit())
	}
	plan := r.laidOut(model, steps, groups[0], limits)
	if err := plan.solve(ctx, steps); err != nil {
		return nil, err
	}
	return plan, nil
}

func (r *Request) laidOut(model *forecast.Model, steps []step, carried group, limits []softLimit) *Plan {
	plan := &Plan{request: *r, model: model, carried: carried, limits: limits}
	plan.request.Past, plan.request.Prices, plan.request.Weather = forecast.Past{}, record.Prices{}, forecast.Weather{}
	plan.lay(steps)
	return plan
}

func (p *Plan) solve(ctx context.Context, steps []step) (err error) {
	p.table, err = battery.Solve(ctx, p.problem(steps))
	for i := range p.periods {
		for j := range p.periods[i].Stages {
			p.periods[i].Stages[j].Outcomes = nil // no look-up needs them, and they are much of a plan's memory
		}
	}
	return err
}

func (p *Plan) problem(steps []step) battery.Problem {
	r, b := &p.request, &p.request.Battery
	return battery.Problem{
		Battery: battery.Battery{
			CapacityKWh:         max(b.CapacityKWh-b.ReserveKWh, 1e-3*b.CapacityKWh),
			ChargeKW:            b.ChargeKW,
			DischargeKW:         b.DischargeKW,
			ChargeEfficiency:    b.ChargeEfficiency,
			DischargeEfficiency: b.DischargeEfficiency,
			LossPerHour:         1 - b.RetentionPerHour,
			WearPerKWh:          b.WearCostPerKWh,
			GridCharging:        b.GridCharging,
			GridExport:          b.GridExport,
		},
		ImportLimitKW:  r.Site.ImportLimitKW,
		ExportLimitKW:  r.Site.ExportLimitKW,
		Periods:        p.periods,
		EndWorthPerKWh: endWorth(steps, r.Step),
		EnergyPoints:   energyPoints,
		KeepStages:     len(p.stages),
	}
}

// endWorth is what it costs to buy a kWh at the last day's cheapest.
func endWorth(steps []step, length time.Duration) float64 {
	cheapest := math.Inf(1)
	for _, s := range steps[max(len(steps)-int(day/length), 0):] {
		cheapest = min(cheapest, s.buy)
	}
	return max(cheapest, 0)
}
