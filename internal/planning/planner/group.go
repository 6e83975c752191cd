package planner

import (
	"cmp"
	"slices"

	"peakhold/internal/tariff"
)

// group is the demand charges that one running maximum serves: those with the same window, interval
// and rule. It is empty when no charge falls within the horizon.
type group []int

// groups lists the groups with the most money at stake first. There is always one.
func (r *Request) groups(steps []step) []group {
	var groups []group
	for charge := range r.Tariff.Charges() {
		if !slices.ContainsFunc(steps, func(s step) bool { return s.weights[charge] > 0 }) {
			continue
		}
		if twin := slices.IndexFunc(groups, func(g group) bool { return r.twins(g[0], charge, steps) }); twin >= 0 {
			groups[twin] = append(groups[twin], charge)
		} else {
			groups = append(groups, group{charge})
		}
	}
	if len(groups) == 0 {
		return []group{nil}
	}
	stake := func(g group) float64 {
		rule := r.ruleAt(g, r.Start)
		return rule.cost(max(g.highKW(steps), rule.leastKW+1)) - rule.cost(rule.leastKW)
	}
	slices.SortStableFunc(groups, func(a, b group) int { return cmp.Compare(stake(b), stake(a)) })
	return groups
}

func (r *Request) twins(a, b int, steps []step) bool {
	first, second := r.Tariff.Charges()[a], r.Tariff.Charges()[b]
	reductionA, countA := first.Reduction()
	reductionB, countB := second.Reduction()
	return reductionA == reductionB && countA == countB && first.Interval() == second.Interval() &&
		slices.EqualFunc(r.Standing.charges[a].peaks, r.Standing.charges[b].peaks, func(p, q tariff.Peak) bool { return p.KW == q.KW }) &&
		!slices.ContainsFunc(steps, func(s step) bool { return s.weights[a] != s.weights[b] })
}

func (g group) weight(s *step) float64 {
	if len(g) == 0 {
		return 0
	}
	return s.weights[g[0]]
}

// highKW is a peak that the home will hardly pass even without a battery.
func (g group) highKW(steps []step) float64 {
	highKW := 0.0
	for i := range steps {
		highKW = max(highKW, g.weight(&steps[i])*steps[i].highKW)
	}
	return highKW
}
