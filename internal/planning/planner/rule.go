package planner

import (
	"cmp"
	"slices"
	"time"

	"peakhold/internal/tariff"
)

// rule prices one running maximum m, until it is paid and starts afresh. It is how each of the
// tariff's ways to count peaks becomes the table's one state.
type rule struct {
	end     time.Time
	leastKW float64 // m starts here
	todayKW float64 // imports up to this are free until midnight, whatever m is
	cost    func(mKW float64) float64
	edges   []tariff.Edge // of cost, rising
}

// ruleAt is the rule that starts at a moment: the plan's start, or the end of the rule before.
func (r *Request) ruleAt(g group, at time.Time) rule {
	period := r.Tariff.PeriodAt(at)
	if len(g) == 0 {
		return rule{end: period.End, cost: func(float64) float64 { return 0 }}
	}
	charge, running := r.Tariff.Charges()[g[0]], !period.Start.After(r.Start)
	var peaks []tariff.Peak
	if running {
		peaks = r.Standing.charges[g[0]].peaks
	}
	whole := rule{end: period.End}
	var curves []tariff.Curve
	for _, i := range g {
		curve := r.Standing.charges[i].nextCurve
		if running {
			curve = r.Standing.charges[i].curve
		}
		curves, whole.edges = append(curves, curve), append(whole.edges, curve.Edges()...)
	}
	slices.SortFunc(whole.edges, func(a, b tariff.Edge) int { return cmp.Compare(a.KW, b.KW) })
	whole.cost = func(kw float64) (sum float64) {
		for _, curve := range curves {
			sum += curve.Cost(kw)
		}
		return sum
	}
	todayKW, earlierKW := 0.0, []float64(nil)
	reduction, count := charge.Reduction()
	for _, peak := range peaks {
		whole.leastKW = max(whole.leastKW, peak.KW)
		if reduction != tariff.TopIntervals && r.sameDay(peak.Start, at) {
			todayKW = max(todayKW, peak.KW)
		} else {
			earlierKW = append(earlierKW, peak.KW)
		}
	}
	switch midnight := r.midnightAfter(at); {
	case r.DayByDay:
		const daysPerPeriod = 30
		daysShare := func(kw float64) float64 { return whole.cost(kw) / daysPerPeriod }
		return rule{end: midnight, leastKW: todayKW, edges: whole.edges, cost: daysShare}
	case reduction == tariff.MeanDaily:
		perKW := whole.slopeNear(earlierKW) / float64(max(charge.WindowDays(period), 1))
		return rule{end: midnight, leastKW: todayKW, cost: func(kw float64) float64 { return perKW * kw }}
	case reduction == tariff.TopIntervals:
		return whole.overTop(count, earlierKW, 0, count).raised()
	case reduction == tariff.TopDaily:
		chances := 1 + charge.WindowDays(tariff.Period{Start: midnight, End: period.End})
		return whole.overTop(count, earlierKW, todayKW, min(chances, count)).raised()
	}
	return whole.raised()
}

// slopeNear is the price of a kW around the mean of some peaks, with steps smoothed out.
func (u rule) slopeNear(peaksKW []float64) float64 {
	const usualKW, aroundKW, wideKW = 3.0, 1.0, 20.0
	meanKW := usualKW
	for _, kw := range peaksKW {
		meanKW += kw
	}
	meanKW /= float64(len(peaksKW) + 1)
	lowKW, highKW := max(meanKW-aroundKW, 0), meanKW+aroundKW
	// Under a floor or within a step a kW is free only for as long as the mean stays there.
	return max((u.cost(highKW)-u.cost(lowKW))/(highKW-lowKW), (u.cost(meanKW+wideKW)-u.cost(0))/(meanKW+wideKW)/4)
}

// overTop restates a rule on the mean of the count highest peaks. Its m is a level that each of the
// chances still to come may reach, today's among them; the closed peaks are known numbers.
func (u rule) overTop(count int, closedKW []float64, todayKW float64, chances int) rule {
	measured := func(mKW float64) float64 {
		all := append(slices.Clone(closedKW), max(todayKW, mKW))
		for range chances - 1 {
			all = append(all, mKW)
		}
		slices.Sort(all)
		top, sum := all[max(len(all)-count, 0):], 0.0
		for _, kw := range top {
			sum += kw
		}
		return sum / float64(len(top))
	}
	level := rule{end: u.end, todayKW: todayKW, cost: func(mKW float64) float64 { return u.cost(measured(mKW)) }}
	slices.Sort(closedKW)
	closedKW = closedKW[max(len(closedKW)-count, 0):]
	for _, kw := range append(slices.Clone(closedKW), todayKW) {
		level.edges = append(level.edges, tariff.Edge{KW: kw})
	}
	for _, edge := range u.edges {
		const noiseKW = 1e-7
		if measured(0) > edge.KW+noiseKW {
			if u.cost(measured(0)) == u.cost(edge.KW) { // within the rounding of the edge
				freeKW := highestWhere(measured(0)*float64(count), func(mKW float64) bool { return measured(mKW) <= measured(0) })
				level.edges = append(level.edges, tariff.Edge{KW: freeKW, Jump: edge.Jump})
			}
			continue
		}
		edge.KW = highestWhere(edge.KW*float64(count)+1, func(mKW float64) bool { return measured(mKW) <= edge.KW+noiseKW })
		level.edges = append(level.edges, edge)
	}
	slices.SortFunc(level.edges, func(a, b tariff.Edge) int { return cmp.Compare(a.KW, b.KW) })
	return level
}

// highestWhere bisects for the last point from 0 to limit at which holds does.
func highestWhere(limit float64, holds func(float64) bool) float64 {
	low := 0.0
	for range 40 {
		if middle := (low + limit) / 2; holds(middle) {
			low = middle
		} else {
			limit = middle
		}
	}
	return low
}

// raised starts m at the highest peak that costs no more than the peak so far: a floor, or a step's edge.
func (u rule) raised() rule {
	const noise = 1e-9
	paid := u.cost(u.leastKW)
	for _, edge := range u.edges {
		if edge.KW > u.leastKW && u.cost(edge.KW) <= paid+noise {
			u.leastKW = edge.KW
		}
	}
	return u
}

func hasJump(edges []tariff.Edge) bool {
	return slices.ContainsFunc(edges, func(e tariff.Edge) bool { return e.Jump })
}

// Allowance is what one demand charge lets an interval import without costing more.
type Allowance struct {
	PeakKW float64 // weighted; +Inf when no peak costs more
	AtStep bool    // a fee jumps above it
}

// Allowances lists each charge's, at a moment.
func Allowances(t *tariff.Tariff, tally *tariff.Tally, at time.Time) []Allowance {
	r := Request{Start: at, Tariff: t, Standing: StandingAt(t, tally, at)}
	r.Site.Zone = t.Zone()
	allowances := make([]Allowance, len(t.Charges()))
	for i := range allowances {
		u := r.ruleAt(group{i}, at)
		allowances[i] = Allowance{max(u.leastKW, u.todayKW), hasJump(u.edges)}
		const farKW = 1e6
		if u.cost(farKW) <= u.cost(u.leastKW) {
			allowances[i].PeakKW = unbounded
		}
	}
	return allowances
}
