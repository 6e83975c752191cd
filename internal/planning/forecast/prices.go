package forecast

import (
	"math"
	"time"

	"peakhold/internal/record"
)

// PriceForecast carries published prices on: the usual shape of a day, on a level that returns from
// the last prices to the usual one.
type PriceForecast struct {
	clock
	prices  record.Prices
	last    time.Time
	usual   [dayKinds][]float64
	anomaly float64
}

// NewPriceForecast learns the usual day from the prices around now, at a step on a wall clock.
func NewPriceForecast(p record.Prices, now time.Time, step time.Duration, zone *time.Location) *PriceForecast {
	f := &PriceForecast{clock: clock{zone, step}, prices: p}
	var weights [dayKinds][]float64
	for kind := range dayKinds {
		f.usual[kind], weights[kind] = make([]float64, f.slots()), make([]float64, f.slots())
	}
	slots := p.Run(now).Slots()
	if len(slots) == 0 {
		return f
	}
	f.last = slots[len(slots)-1].End()
	sum, total := 0.0, 0.0
	for at := f.last.Add(-step); slots[0].End().Before(at.Add(2 * step)); at = at.Add(-step) {
		price := p.Mean(at, step)
		if math.IsNaN(price) {
			continue
		}
		where, weight := f.place(at), math.Exp2(-f.last.Sub(at).Hours()/24/priceHalfLifeDays)
		for kind := range dayKinds {
			share := weight
			if kind != where.kind {
				share *= 0.25
			}
			f.usual[kind][where.slot] += share * price
			weights[kind][where.slot] += share
		}
		sum, total = sum+weight*price, total+weight
	}
	for kind := range dayKinds {
		for slot, weight := range weights[kind] {
			const little = 1e-6 // a time of day that never had a price gets the mean of all
			f.usual[kind][slot] = (f.usual[kind][slot] + little*sum/max(total, little)) / (weight + little)
		}
	}
	sum, total = 0, 0
	for at := f.last.Add(-step); f.last.Sub(at) <= day; at = at.Add(-step) {
		if price := p.Mean(at, step); !math.IsNaN(price) {
			where, weight := f.place(at), math.Exp(-f.last.Sub(at).Hours()/anomalyHours)
			sum, total = sum+weight*(price-f.usual[where.kind][where.slot]), total+weight
		}
	}
	if total > 0 {
		f.anomaly = sum / total
	}
	return f
}

// At is the price of the step that begins at start: the published one, or else the forecast. With no
// price to go by it is the same for every step, so that no plan acts on it.
func (f *PriceForecast) At(start time.Time) float64 {
	if price := f.prices.Mean(start, f.step); !math.IsNaN(price) {
		return price
	}
	where := f.place(start)
	return f.usual[where.kind][where.slot] + f.anomaly*math.Exp(-max(start.Sub(f.last).Hours(), 0)/24/anomalyFadeDays)
}
