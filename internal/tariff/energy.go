package tariff

import "peakhold/internal/tariff/calendar"

// rate is one entry of the energy list.
type rate struct {
	when
	name   string
	tiers  []band // one without a bound for a single price
	perDay bool   // the bounds are per day of the period
	sell   float64
	bank   int // 0 without banking
}

// band is a tier or a step: what applies up to a bound, which is +Inf for the last.
type band struct{ upTo, price float64 }

// within is how much of amount falls in band i, with the bounds multiplied by scale.
func within(bands []band, i int, amount, scale float64) float64 {
	below := 0.0
	if i > 0 {
		below = bands[i-1].upTo * scale
	}
	return max(min(amount, bands[i].upTo*scale)-below, 0)
}

func (r *rate) boundScale(days int) float64 {
	if r.perDay {
		return float64(days)
	}
	return 1
}

func (r *rate) marginal(periodKWh float64, days int) float64 {
	i, scale := 0, r.boundScale(days)
	for i < len(r.tiers)-1 && periodKWh >= r.tiers[i].upTo*scale {
		i++
	}
	return r.tiers[i].price
}

// tierShare is the share of this rate's energy that is billed in tier i. The bounds apply to the
// period's total over all rates.
func (r *rate) tierShare(i int, periodKWh float64, days int) float64 {
	switch {
	case periodKWh > 0:
		return within(r.tiers, i, periodKWh, r.boundScale(days)) / periodKWh
	case i == 0:
		return 1
	}
	return 0
}

// netting is the stretch of time within which exports cancel imports.
type netting int

const (
	netNever netting = iota
	netOverHour
	netOverPeriod
)

type spotRule struct {
	buyFactor, sellFactor    float64
	refundAbove, refundShare float64
	publishedAt              calendar.Clock
}

func (r *spotRule) used() bool { return r.buyFactor != 0 || r.sellFactor != 0 }

// prices are what a spot price adds to the buy and sell prices.
func (r *spotRule) prices(spot float64) (buy, sell float64) {
	if r.buyFactor != 0 {
		buy = r.buyFactor * spot
		buy -= r.refundShare * max(buy-r.refundAbove, 0)
	}
	if r.sellFactor != 0 {
		sell = r.sellFactor * spot
	}
	return buy, sell
}

type fixedCharge struct {
	when
	name             string
	perMonth, perDay float64
}

// over is the charge for a period, of which only the days that match are paid.
func (f *fixedCharge) over(p *period) (amount float64, days int) {
	for date := p.first; date < p.next; date++ {
		if f.holdsOn(p.seasonOf(date)) {
			days++
		}
	}
	return f.perMonth*(float64(days)/float64(p.days())) + f.perDay*float64(days), days
}

type kWhRider struct {
	when
	name  string
	price float64
}

type surcharge struct {
	name      string
	share     float64
	onExports bool
}

func sumShares(surcharges []surcharge) float64 {
	sum := 0.0
	for _, s := range surcharges {
		sum += s.share
	}
	return sum
}

// extras are what comes on top of the base prices. A percentage rider is a share of the base charges
// alone; a tax is a share of the base charges and all riders.
type extras struct {
	perKWh        []kWhRider
	riders, taxes []surcharge

	baseFactor, taxFactor, exportFactor float64
}

func (e *extras) sumFactors() {
	e.baseFactor, e.taxFactor, e.exportFactor = 1+sumShares(e.riders), 1+sumShares(e.taxes), 1
	for _, tax := range e.taxes {
		if tax.onExports {
			e.exportFactor += tax.share
		}
	}
}

func (e *extras) allIn(base, perKWhRiders float64) float64 {
	return (base*e.baseFactor + perKWhRiders) * e.taxFactor
}
