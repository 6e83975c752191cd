package backtest

import (
	"context"
	"math"

	"peakhold/internal/replay/foresight"
)

// foresee solves the whole run at once, and returns each row's power.
func (h *house) foresee(ctx context.Context, progress func(share float64)) (func(row int) float64, error) {
	first, end := h.rows()
	// Energy tiers depend on the totals, for which those without a battery are near enough.
	idle := newHouse(h.Case)
	for row := first; row < end; row++ {
		idle.run(row, h.History.Time(row), h.History.Step, 0)
	}
	p := foresight.Problem{Site: h.Site, Battery: h.Battery, Tariff: h.Tariff, Start: h.History.Time(first), Step: h.History.Step}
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
	powerKW, err := foresight.Solve(ctx, p, progress)
	return func(row int) float64 { return powerKW[row-first] }, err
}
