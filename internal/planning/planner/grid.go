package planner

import (
	"math"
	"slices"

	"peakhold/solver/battery"
)

var unbounded = math.Inf(1)

// period lays the grid of the running maximum: from the peak so far, densely at first, up to a peak
// that the home will hardly pass, with every edge of the price on it. The last point leaves room to
// charge on top of that.
func (u rule) period(highKW, chargeKW float64) battery.Period {
	const leastSpanKW, apartKW = 1.0, 1e-4
	p := battery.Period{PeaksKW: []float64{u.leastKW}, Stepped: hasJump(u.edges)}
	highKW = max(highKW, u.leastKW+leastSpanKW)
	topKW := highKW + max(chargeKW, leastSpanKW)
	if u.cost(topKW) > u.cost(u.leastKW) {
		var candidates []float64
		for _, edge := range u.edges {
			if edge.KW < topKW && (edge.Jump || !p.Stepped) {
				candidates = append(candidates, edge.KW)
			}
		}
		for i := 1; i < peakPoints-1; i++ {
			kw := u.leastKW + (highKW-u.leastKW)*math.Pow(float64(i)/float64(peakPoints-2), peakCurve)
			// Within a step's flat stretch only its edge matters.
			const nudgeKW = 1e-3
			if u.cost(kw+nudgeKW) > u.cost(kw) {
				candidates = append(candidates, kw)
			}
		}
		slices.Sort(candidates)
		for _, kw := range candidates {
			if kw > p.PeaksKW[len(p.PeaksKW)-1]+apartKW {
				p.PeaksKW = append(p.PeaksKW, kw)
			}
		}
		p.PeaksKW = append(p.PeaksKW, topKW)
	} else {
		// Nothing within reach costs more, so there is nothing to carry.
		p.PeaksKW[0] = max(topKW, u.leastKW)
	}
	for _, kw := range p.PeaksKW {
		p.Costs = append(p.Costs, u.cost(kw))
	}
	for i := 1; i < len(p.Costs); i++ {
		p.Costs[i] = max(p.Costs[i], p.Costs[i-1]) // against rounding
	}
	const beyondKW = 10
	p.BeyondPerKW = max(u.cost(topKW+beyondKW)-u.cost(topKW), 0) / beyondKW
	return p
}
