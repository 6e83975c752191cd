package foresight

import (
	"cmp"
	"math"
	"slices"

	"peakhold/internal/tariff"
)

// chargeCaps is a demand charge with a cap on each day's peak.
type chargeCaps struct {
	*tariff.Charge
	capsKW  []float64  // by day
	rows    []interval // by row
	peaksKW []float64  // by day, without a battery; -1 on a day without a window
}

// interval describes the billed interval that a row lies in.
type interval struct {
	weight          float32
	meanKW, leastKW float32 // its import without a battery, and under full discharge
}

func (s *solver) newChargeCaps(charge *tariff.Charge) chargeCaps {
	days := len(s.dayStarts) - 1
	c := chargeCaps{
		Charge:  charge,
		capsKW:  slices.Repeat([]float64{math.Inf(1)}, days),
		rows:    make([]interval, len(s.NetKW)),
		peaksKW: slices.Repeat([]float64{-1}, days),
	}
	for first, end := 0, 0; first < len(s.NetKW); first = end {
		_, stop, _ := charge.IntervalAt(s.time(first))
		var meanKW, leastKW, counted float64
		for end = first; end < len(s.NetKW) && s.time(end).Before(stop); end++ {
			weight := max(charge.Weight(s.time(end)), charge.Weight(s.time(end+1).Add(-1)))
			if netKW := s.NetKW[end]; weight > 0 && !math.IsNaN(netKW) {
				meanKW, leastKW, counted = meanKW+max(netKW, 0), leastKW+max(netKW-s.dischargeKW(end), 0), counted+1
				c.rows[end].weight = float32(weight)
			}
		}
		for row := first; row < end; row++ {
			if each := &c.rows[row]; each.weight > 0 {
				if counted > 1 {
					each.meanKW, each.leastKW = float32(meanKW/counted), float32(leastKW/counted)
				}
				c.peaksKW[s.dayOf[row]] = max(c.peaksKW[s.dayOf[row]], float64(each.weight)*meanKW/counted)
			}
		}
	}
	return c
}

// limitKW shares an interval's cap among its rows: each sheds the same part of what it can.
func (c *chargeCaps) limitKW(row int, day int32, netKW, dischargeKW float64) float64 {
	each := c.rows[row]
	if each.weight == 0 {
		return math.Inf(1)
	}
	capKW, meanKW, leastKW := c.capsKW[day]/float64(each.weight), float64(each.meanKW), float64(each.leastKW)
	switch floorKW := max(netKW-dischargeKW, 0); {
	case meanKW == 0:
		return capKW
	case capKW >= meanKW || meanKW == leastKW:
		return max(netKW, 0) + capKW - meanKW
	default:
		return floorKW + (max(netKW, 0)-floorKW)*(capKW-leastKW)/(meanKW-leastKW)
	}
}

// leadDays is how many earlier days are solved along with a run of days, so that the battery can be charged for it.
const leadDays = 3

// energyCost is the cost from a little before a day to the end of a later one, under the present caps.
func (s *solver) energyCost(firstDay, endDay int, after *convex) float64 {
	first := s.dayStarts[max(firstDay-leadDays, 0)]
	return s.sweep(first, s.dayStarts[endDay], after, nil).at(s.energyKWh[first])
}

// searchPair moves two charges' caps together. One at a time would stall where lowering one needs the
// other raised.
func (s *solver) searchPair(outer, inner int, period tariff.Period, first, end int, after *convex) {
	search := func(charge int, rest func() float64) float64 {
		c, curve := &s.charges[charge], tariff.NewTally(s.Tariff).Curve(charge, period)
		topKW := slices.Max(c.peaksKW[first:end])
		if topKW < 0 {
			return rest()
		}
		cost := func(kw float64) float64 {
			for day := first; day < end; day++ {
				c.capsKW[day] = kw
			}
			return curve.Cost(kw) + rest()
		}
		kw, _ := minimise(cost, 0, topKW+s.Battery.ChargeKW, 14)
		return cost(kw)
	}
	search(outer, func() float64 { return search(inner, func() float64 { return s.energyCost(first, end, after) }) })
}

// searchCaps sets one charge's caps for the days of a period.
func (s *solver) searchCaps(charge int, period tariff.Period, first, end int, after *convex) {
	c, curve := &s.charges[charge], tariff.NewTally(s.Tariff).Curve(charge, period)
	var days []int
	for day := first; day < end; day++ {
		if c.peaksKW[day] >= 0 {
			days = append(days, day)
		}
	}
	if len(days) == 0 {
		return
	}
	topKW := slices.Max(c.peaksKW[first:end]) + s.Battery.ChargeKW
	reduction, count := c.Reduction()
	// Some days may stand above a common level, which the others then stay under to keep the mean.
	excessKW := make([]float64, end-first)
	count = min(count, len(days))
	setCaps := func(levelKW float64) {
		sumKW := 0.0
		for _, kw := range excessKW {
			sumKW += kw
		}
		for _, day := range days {
			c.capsKW[day] = max(levelKW+excessKW[day-first]-sumKW/float64(max(count, 1)), 0)
		}
	}
	cost := func(levelKW float64) float64 {
		setCaps(levelKW)
		return s.energyCost(first, end, after) + curve.Cost(levelKW)
	}
	spread := func(float64) {}
	if reduction != tariff.Max && count > 1 {
		slices.SortFunc(days, func(a, b int) int { return cmp.Compare(s.lowestCapKW(c, b), s.lowestCapKW(c, a)) })
		spread = func(levelKW float64) {
			clear(excessKW)
			for _, day := range days[:min(count+1, len(days))] {
				try := func(kw float64) float64 { excessKW[day-first] = kw; return cost(levelKW) }
				if kw, least := minimise(try, 0, levelKW, 14); least < try(0) {
					excessKW[day-first] = kw
				}
			}
		}
	}
	bestKW, least := minimise(cost, 0, topKW, 36)
	spread(bestKW)
	if count > 1 {
		bestKW, least = minimise(cost, 0, topKW, 36)
	}
	bestExcess := slices.Clone(excessKW)
	for _, edge := range append(curve.Edges(), tariff.Edge{KW: topKW, Jump: true}) {
		if !edge.Jump || edge.KW > topKW {
			continue
		}
		spread(edge.KW)
		if atEdge := cost(edge.KW); atEdge < least {
			bestKW, least, bestExcess = edge.KW, atEdge, slices.Clone(excessKW)
		}
	}
	copy(excessKW, bestExcess)
	setCaps(bestKW)
	if reduction == tariff.MeanDaily {
		s.searchEachDay(c, curve, days, end, *after, topKW)
	}
}

// lowestCapKW is roughly the lowest cap that a full battery could hold through a day.
func (s *solver) lowestCapKW(c *chargeCaps, day int) float64 {
	sumKWh, hours := 0.0, 0.0
	for row := s.dayStarts[day]; row < s.dayStarts[day+1]; row++ {
		if c.rows[row].weight > 0 {
			sumKWh, hours = sumKWh+max(s.NetKW[row], 0)*s.hours, hours+s.hours
		}
	}
	return max(c.peaksKW[day]-s.Battery.DischargeKW, (sumKWh-s.capacityKWh)/hours)
}

// searchEachDay optimises each day's cap in turn, from the last to the first.
func (s *solver) searchEachDay(c *chargeCaps, curve tariff.Curve, days []int, end int, after convex, topKW float64) {
	for _, day := range slices.Backward(days) {
		after, end = s.valueBefore(day+1, end, &after), day+1
		othersKW := -c.capsKW[day]
		for _, other := range days {
			othersKW += c.capsKW[other]
		}
		cost := func(kw float64) float64 {
			c.capsKW[day] = kw
			return s.energyCost(day, end, &after) + curve.Cost((othersKW+kw)/float64(len(days)))
		}
		wasKW := c.capsKW[day]
		if kw, least := minimise(cost, 0, topKW, 22); least < cost(wasKW) {
			c.capsKW[day] = kw
		}
	}
}

// minimise is a golden-section search.
func minimise(f func(float64) float64, low, high float64, rounds int) (x, least float64) {
	const share = math.Phi - 1
	left, right := high-share*(high-low), low+share*(high-low)
	atLeft, atRight := f(left), f(right)
	for range rounds {
		if atLeft < atRight {
			high, right, atRight = right, left, atLeft
			left = high - share*(high-low)
			atLeft = f(left)
		} else {
			low, left, atLeft = left, right, atRight
			right = low + share*(high-low)
			atRight = f(right)
		}
	}
	if atLeft < atRight {
		return left, atLeft
	}
	return right, atRight
}
