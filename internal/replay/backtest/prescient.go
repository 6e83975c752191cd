package backtest

import (
	"context"
	"math"

	"peakhold/internal/replay/foresight"
	"peakhold/sim"
)

// foresee returns each row's power under perfect foresight. It solves the whole run at once, unless that
// has more than mostRows. It then solves some billing periods at a time, each time looking one period further.
func (h *house) foresee(ctx context.Context, progress func(share float64)) func(row int) (sim.Flow, error) {
	first, end := h.rows()
	// Energy tiers depend on the totals, for which those without a battery are near enough.
	idle := newHouse(h.Case)
	for row := first; row < end; row++ {
		idle.run(row, h.History.Time(row), h.History.Step, 0)
	}
	periodEnd := func(row int) int { return min(h.History.Row(h.Tariff.PeriodAt(h.History.Time(row)).End), end) }
	var powerKW []float64
	from, until := first, first
	run := h.byRule(func(row int) float64 { return powerKW[row-from] })
	return func(row int) (sim.Flow, error) {
		if row == until {
			from, until = row, periodEnd(min(row+mostRows, end))
			report := func(share float64) { progress((float64(from-first) + share*float64(until-from)) / float64(end-first)) }
			var err error
			powerKW, err = foresight.Solve(ctx, h.problem(idle, from, periodEnd(until)), report)
			if err != nil {
				return sim.Flow{}, err
			}
		}
		return run(row)
	}
}

// problem describes some rows to the solver, starting from the energy that is stored now.
func (h *house) problem(idle *house, first, end int) foresight.Problem {
	p := foresight.Problem{Site: h.Site, Battery: h.Battery, Tariff: h.Tariff, Start: h.History.Time(first), Step: h.History.Step}
	p.Battery.InitialKWh, p.SolarKW = h.energyKWh, h.History.SolarKW[first:end]
	spot := 0.0
	for row := first; row < end; row++ {
		if !math.IsNaN(h.spot(row)) {
			spot = h.spot(row)
		}
		start, last := h.History.Time(row), h.History.Time(row+1).Add(-1)
		tierKWh := idle.tally.TierKWh(h.Tariff.PeriodAt(start))
		buy, sell := h.Tariff.MarginalPrices(start, spot, tierKWh)
		lastBuy, lastSell := h.Tariff.MarginalPrices(last, spot, tierKWh)
		p.NetKW, p.Buy, p.Sell = append(p.NetKW, h.netKW(row)), append(p.Buy, (buy+lastBuy)/2), append(p.Sell, (sell+lastSell)/2)
	}
	return p
}
