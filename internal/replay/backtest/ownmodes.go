package backtest

import (
	"math"
	"slices"
	"time"
)

// OwnModes lists the policies that the battery can run without peakhold.
func (c Case) OwnModes() []Policy {
	if c.ShavesPeaks {
		return []Policy{SelfConsumption, TimeBased, Threshold}
	}
	return []Policy{SelfConsumption, TimeBased}
}

// BestOwnMode is the result with the lowest bill among the battery's own modes, or nil if there is none.
// Of equal bills it takes the simplest mode.
func (c Case) BestOwnMode(results []*Result) *Result {
	var best *Result
	for _, mode := range c.OwnModes() {
		i := slices.IndexFunc(results, func(r *Result) bool { return r.Policy == mode })
		if i >= 0 && (best == nil || results[i].Bill.Total < best.Bill.Total-halfCent) {
			best = results[i]
		}
	}
	return best
}

const halfCent = 0.005

// timeBased is the time-of-use mode that makers offer. It covers the home's load in the peak hours, and
// charges at full power in the others. Where a billing period has no peak hours, it is self-consumption.
func (h *house) timeBased() func(row int) float64 {
	var first int
	var peak []bool
	var anyPeak bool
	return func(row int) float64 {
		if row >= first+len(peak) {
			period := h.Tariff.PeriodAt(h.History.Time(row))
			first, peak = row, h.peakHours(row, max(h.History.Row(period.End), row+1))
			anyPeak = slices.Contains(peak, true)
		}
		if peak[row-first] || !anyPeak {
			return -h.netKW(row)
		}
		return h.Battery.ChargeKW
	}
}

// peakHours marks the rows that an owner would enter as peak hours: the demand window or, where that is
// all day or there is none, the rows whose price is above their day's mean. Each day's marks depend only
// on that day's prices, which are published the day before.
func (h *house) peakHours(first, end int) []bool {
	peak := make([]bool, end-first)
	for row := first; row < end; row++ {
		peak[row-first] = h.inWindow(row)
	}
	if slices.Contains(peak, true) && slices.Contains(peak, false) {
		return peak
	}
	var prices []float64
	for from := first; from < end; from += len(prices) {
		year, month, day := h.History.Time(from).In(h.Site.Zone).Date()
		until := min(h.History.Row(time.Date(year, month, day+1, 0, 0, 0, 0, h.Site.Zone)), end)
		var sum, known float64
		prices = prices[:0]
		for row := from; row < max(until, from+1); row++ {
			buy, _ := h.Tariff.MarginalPrices(h.History.Time(row), h.spot(row), 0)
			prices = append(prices, buy)
			if !math.IsNaN(buy) {
				sum, known = sum+buy, known+1
			}
		}
		const rounding = 1e-9
		for i, buy := range prices {
			peak[from-first+i] = buy > sum/known+rounding
		}
	}
	return peak
}
