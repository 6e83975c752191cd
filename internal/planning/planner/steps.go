package planner

import (
	"time"

	"peakhold/internal/planning/forecast"
	"peakhold/internal/tariff"
)

const day = 24 * time.Hour

// step is what the tariff says of one step of the horizon.
type step struct {
	start     time.Time
	buy, sell float64
	weights   []float64 // by charge
	highKW    float64   // a net load that it will hardly pass
}

// steps lists the horizon.
func (r *Request) steps(model *forecast.Model) []step {
	period, charges := r.Tariff.PeriodAt(r.Start), r.Tariff.Charges()
	var spot *forecast.PriceForecast
	if _, used := r.Tariff.Spot(); used {
		spot = forecast.NewPriceForecast(r.Prices, r.Start, r.Step, r.Site.Zone)
	}
	count := int((r.horizonEnd(period).Sub(r.Start) + r.Step - 1) / r.Step)
	steps, weights := make([]step, count), make([]float64, count*len(charges))
	// Energy tiers apply to the period's total, so the price at the margin is that of the tier it will end in.
	tierKWh := r.Standing.tierKWh
	if gone := r.Start.Sub(period.Start); gone > 2*day {
		tierKWh *= float64(period.End.Sub(period.Start)) / float64(gone)
	}
	for i := range steps {
		s := &steps[i]
		s.start = r.Start.Add(time.Duration(i) * r.Step)
		s.highKW, s.weights = model.HighKW(s.start), weights[i*len(charges):][:len(charges)]
		spotPrice := 0.0
		if spot != nil {
			spotPrice = spot.At(s.start)
		}
		// A step is longer than the tariff's when the rows of a backtest are.
		parts := max(int(r.Step/r.Tariff.Step()), 1)
		for part := range parts {
			at := s.start.Add(time.Duration(part) * r.Step / time.Duration(parts))
			buy, sell := r.Tariff.MarginalPrices(at, spotPrice, tierKWh)
			s.buy, s.sell = s.buy+buy/float64(parts), s.sell+sell/float64(parts)
			for c, charge := range charges {
				s.weights[c] = max(s.weights[c], charge.Weight(at))
			}
		}
	}
	return steps
}

// horizonEnd looks a few days past whatever the coming day's decisions can affect. A stepped fee is
// kept or lost over the whole period, so it needs the period's end.
func (r *Request) horizonEnd(period tariff.Period) time.Time {
	if r.DayByDay {
		return r.midnightAfter(r.Start)
	}
	const leastDays = 3
	end := r.Start.Add(leastDays * day)
	for i, standing := range r.Standing.charges {
		reach := r.Start.Add(r.reach(r.Tariff.Charges()[i]))
		if last := period.End.Add(2 * day); last.Before(reach) || hasJump(standing.curve.Edges()) {
			reach = last
		}
		if reduction, _ := r.Tariff.Charges()[i].Reduction(); reduction != tariff.MeanDaily && reach.After(end) {
			end = reach
		}
	}
	return end
}

// reach is how far ahead a peak at one price is worth planning for. Where the battery refills outside the
// window, a low peak costs little to try for, and a short view does best. Where the window covers most of
// the day, the peak also limits every night's charging, and that adds up over weeks.
func (r *Request) reach(charge *tariff.Charge) time.Duration {
	const week = 7 * 24
	inWindow := 0
	for hour := range week {
		if charge.Weight(r.Start.Add(time.Duration(hour)*time.Hour)) > 0 {
			inWindow++
		}
	}
	if inWindow > week*3/4 {
		return time.Duration(longReachDays) * day
	}
	return time.Duration(shortReachDays) * day
}

func (r *Request) midnightAfter(at time.Time) time.Time {
	year, month, date := at.In(r.Site.Zone).Date()
	midnight := time.Date(year, month, date+1, 0, 0, 0, 0, r.Site.Zone)
	if midnight.Day() == date { // the clocks skip midnight, and time.Date chose the hour before it
		return midnight.Add(time.Hour)
	}
	return midnight
}

func (r *Request) sameDay(a, b time.Time) bool { return r.midnightAfter(a).Equal(r.midnightAfter(b)) }
