package forecast

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

const (
	lowestScore = -3.0
	scoreStep   = 0.25
	knots       = 27
)

// quantiles maps a normal score to a net load, through knots at even steps of the score. It is the
// home's own distribution at one time of day, however skewed.
type quantiles [knots]float64

var knotChances = func() (chances [knots]float64) {
	for i := range chances {
		chances[i] = distuv.UnitNormal.CDF(lowestScore + scoreStep*float64(i))
	}
	return chances
}()

// sample is one past net load, and how much it counts for each kind of day.
type sample struct {
	kw      float64
	weights [dayKinds]float64
}

// quantilesOf reads the quantiles off samples that are sorted by load. Where the samples run out,
// the tails go on at the slope that they had.
func quantilesOf(sorted []sample, kind int) quantiles {
	total, squares := 0.0, 0.0
	for i := range sorted {
		weight := sorted[i].weights[kind]
		total, squares = total+weight, squares+weight*weight
	}
	var q quantiles
	rarest := min(0.5*squares/(total*total), 0.15)
	first, last := knots, 0
	next, below, belowKW, passed := 0, 0.0, sorted[0].kw, 0.0
	for i, chance := range knotChances {
		if chance < rarest || chance > 1-rarest {
			continue
		}
		first, last = min(first, i), i
		for next < len(sorted) && passed+sorted[next].weights[kind]/2 < chance*total {
			below, belowKW = passed+sorted[next].weights[kind]/2, sorted[next].kw
			passed += sorted[next].weights[kind]
			next++
		}
		q[i] = belowKW
		if next < len(sorted) {
			q[i] += (sorted[next].kw - belowKW) * (chance*total - below) / (passed + sorted[next].weights[kind]/2 - below)
		}
	}
	const span = 4
	for i := last + 1; i < knots; i++ {
		q[i] = q[i-1] + tailSlope*(q[last]-q[last-span])/span
	}
	for i := first - 1; i >= 0; i-- {
		q[i] = q[i+1] - (q[first+span]-q[first])/span/2
	}
	return q
}

func (q *quantiles) kw(score float64) float64 {
	x := (score - lowestScore) / scoreStep
	i := min(max(int(x), 0), knots-2)
	return q[i] + (q[i+1]-q[i])*max(x-float64(i), 0)
}

// score inverts kw, within the knots. A load that many knots share gets the middle of them.
func (q *quantiles) score(kw float64) float64 {
	if math.IsNaN(kw) {
		return kw
	}
	const sameKW = 1e-6
	above := 0
	for above < knots && q[above] < kw-sameKW {
		above++
	}
	beyond := above
	for beyond < knots && q[beyond] <= kw+sameKW {
		beyond++
	}
	x := float64(above+beyond-1) / 2
	if beyond == above && above > 0 && above < knots {
		x = float64(above-1) + (kw-q[above-1])/(q[above]-q[above-1])
	}
	return lowestScore + scoreStep*x
}
