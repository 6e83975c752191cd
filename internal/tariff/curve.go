package tariff

import (
	"cmp"
	"slices"
)

// Curve is the all-in money that one charge costs, as a function of one period's measured peak.
// It is immutable, and its zero value costs nothing.
type Curve struct {
	terms []term
	sunk  float64 // what the later bills among the terms cost whatever this period does
}

// term is one price, paid on a share of the peak but on no less than leastKW.
type term struct {
	priceShare
	share, leastKW float64
}

// Edge is a measured peak at which a Curve bends or, above which, it jumps.
type Edge struct {
	KW   float64
	Jump bool
}

// Curve prices the peak of the running or a later period, given the periods before it.
//
// Under a mean over periods, the peak's parts in all the bills it enters add up to one whole price.
// Under a ratchet, a later bill counts where the peak would lift it above its own expected peak.
// A cap on the charge is left out.
func (t *Tally) Curve(charge int, p Period) Curve {
	c, now := t.tariff.charges[charge], t.tariff.slotAt(p.Start.Unix()).period
	if c.WindowDays(p) == 0 {
		return Curve{}
	}
	curve := Curve{terms: c.terms(now, 1, max(c.floorKW, t.ratchetKW(c, now, nil)))}
	if !c.ratchet.billMonths.has(now.billMonth()) {
		return curve
	}
	later := now
	for range c.ratchet.periods {
		later = t.tariff.following(later)
		if expected, known := t.expectedKW(c, later, now); known && c.WindowDays(later.Period) > 0 {
			bill := Curve{terms: c.terms(later, c.ratchet.share, max(c.floorKW, expected, t.ratchetKW(c, later, now)))}
			curve.terms = append(curve.terms, bill.terms...)
			curve.sunk += bill.Cost(0)
		}
	}
	return curve
}

func (c *Charge) terms(p *period, share, leastKW float64) []term {
	var terms []term
	for _, price := range c.pricesOver(p) {
		price.times = c.tariff.extras.allIn(price.times, 0)
		terms = append(terms, term{price, share, leastKW})
	}
	return terms
}

// Cost never falls as measuredKW rises.
func (c Curve) Cost(measuredKW float64) float64 {
	total := 0.0
	for _, t := range c.terms {
		total += t.times * t.cost(max(t.share*measuredKW, t.leastKW))
	}
	return total - c.sunk
}

// Edges lists the floors, ratchet levels, tier bounds and steps in rising order. Cost is linear
// between them, and at a Jump's KW it is still the lower fee.
func (c Curve) Edges() []Edge {
	var edges []Edge
	for _, t := range c.terms {
		edges = append(edges, t.edges()...)
	}
	slices.SortFunc(edges, func(a, b Edge) int { return cmp.Compare(a.KW, b.KW) })
	merged := edges[:0]
	for _, e := range edges {
		if last := len(merged) - 1; last >= 0 && merged[last].KW == e.KW {
			merged[last].Jump = merged[last].Jump || e.Jump
		} else {
			merged = append(merged, e)
		}
	}
	return merged
}

func (t term) edges() []Edge {
	const belowEdgeKW = 1e-6
	var edges []Edge
	if t.leastKW > 0 && !t.stepped {
		edges = append(edges, Edge{KW: t.leastKW / t.share})
	}
	for _, b := range t.bands[:len(t.bands)-1] {
		kw := b.upTo
		if t.edgeIsTop {
			kw -= belowEdgeKW
		}
		if t.stepped && t.leastKW <= t.lastKW(b) || kw > t.leastKW {
			edges = append(edges, Edge{KW: kw / t.share, Jump: t.stepped})
		}
	}
	return edges
}
