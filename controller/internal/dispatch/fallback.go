package dispatch

import (
	"math"
	"time"

	"peakhold/internal/record"
)

// fallback is what dispatch needs to know when there is no plan. It is worked out once a quarter-hour.
type fallback struct {
	at      time.Time
	keepKWh float64 // stored energy that holding the peak so far may need
	cheap   bool    // no hour of the coming day has a lower price
}

// fallbackKW is self-consumption, apart from the energy that holding the peak so far may need.
// That much is kept, and is bought only in the day's cheapest hours.
func (d *Dispatcher) fallbackKW(in *Input) float64 {
	f, netKW := &d.fallback, d.decision.NetKW
	if at := in.Now.Truncate(record.IntervalLength); !at.Equal(f.at) {
		*f = fallback{at, d.holdingKWh(in, at), d.isCheapest(in, at)}
	}
	wantKWh := min(in.FloorKWh+f.keepKWh, in.FullKWh)
	if !in.Overrides.FullUntil.IsZero() {
		wantKWh = in.FullKWh
	}
	towardsKW := (wantKWh - in.Estimate.EnergyKWh) / max(record.IntervalLength, d.settings.Tick).Hours()
	if !f.cheap {
		towardsKW = min(towardsKW, 0)
	}
	return max(-netKW, towardsKW)
}

// holdingKWh is the most stored energy that a day of the last two weeks would have taken to stay at the peaks so far.
func (d *Dispatcher) holdingKWh(in *Input, now time.Time) float64 {
	const days, quartersADay, headroom = 14, 96, 1.1
	mostKWh := 0.0
	for i, charge := range d.settings.Tariff.Charges() {
		freeKW := d.allowance(in, i).PeakKW
		for day := range days {
			kWh := 0.0
			for quarter := range quartersADay {
				at := now.Add(-time.Duration(1+day*quartersADay+quarter) * record.IntervalLength)
				netKW, weight := in.Past.Mean(at, record.IntervalLength), charge.Weight(at)
				if weight > 0 && netKW*weight > freeKW {
					kWh += (netKW - freeKW/weight) * record.IntervalLength.Hours()
				}
			}
			mostKWh = max(mostKWh, kWh)
		}
	}
	return headroom * mostKWh / in.Able.DischargeEfficiency
}

func (d *Dispatcher) isCheapest(in *Input, now time.Time) bool {
	const nearly = 0.1 // of the day's range of prices
	priceAt := func(at time.Time) float64 {
		buy, _ := d.settings.Tariff.MarginalPrices(at, in.Ledger.Prices.Mean(at, record.IntervalLength), 0)
		return buy
	}
	lowest, highest := math.Inf(1), math.Inf(-1)
	for at := now; at.Sub(now) < 24*time.Hour; at = at.Add(record.IntervalLength) {
		if price := priceAt(at); !math.IsNaN(price) {
			lowest, highest = min(lowest, price), max(highest, price)
		}
	}
	// With no price to go by, any hour is as good as another.
	return math.IsInf(lowest, 1) || priceAt(now) <= lowest+nearly*(highest-lowest)
}
