package forecast

import (
	"math"
	"slices"
	"time"
)

// profile is the distribution of the net load at each place.
type profile [dayKinds][]quantiles

func (p *profile) at(where place) *quantiles { return &p[where.kind][where.slot] }

// fitProfile pools each time of day with its neighbours, and each kind of day with the other. A few weeks
// hold too few samples of any one place to show its tail, and a load that came at 17:00 might as well
// have come at 18:00. The sun keeps better time, so a neighbour lends only its load.
func fitProfile(seen []observation, c clock) *profile {
	slots, reach := c.slots(), int(poolHours*float64(time.Hour)/float64(c.step))
	bySlot := make([][]int, slots)
	for i, o := range seen {
		if !math.IsNaN(o.kw) {
			bySlot[o.slot] = append(bySlot[o.slot], i)
		}
	}
	habits, usualKW := habitsOf(seen, bySlot), usualLoadKW(seen)
	p := &profile{make([]quantiles, slots), make([]quantiles, slots)}
	var samples []sample
	var order sorter
	for slot, own := range bySlot {
		samples = samples[:0]
		for away := -reach; away <= reach; away++ {
			const negligible = 1e-3
			closeness := 1 - (1-farthestWeight)*math.Abs(float64(away))/float64(reach)
			closeness *= habits[slot].likenessTo(habits[(slot+away+slots)%slots])
			for _, i := range own {
				if i+away < 0 || i+away >= len(seen) || math.IsNaN(seen[i+away].kw) || closeness < negligible {
					continue
				}
				o, lender, weight := &seen[i], &seen[i+away], closeness*seen[i].weight
				s := sample{lender.kw + lender.solarKW - o.solarKW, [dayKinds]float64{weight * otherKindWeight, weight * otherKindWeight}}
				s.weights[o.kind] = weight
				samples = append(samples, s)
			}
		}
		sorted := order.sort(withPrior(samples, len(own), usualKW))
		for kind := range dayKinds {
			p[kind][slot] = quantilesOf(sorted, kind)
		}
	}
	return p
}

// habit is the mean and variance of the load's square root at one time of day. The root keeps a few
// spikes from hiding a steady difference.
type habit struct{ mean, variance float64 }

func habitsOf(seen []observation, bySlot [][]int) []habit {
	habits := make([]habit, len(bySlot))
	for slot, own := range bySlot {
		var sum, squares, total float64
		for _, i := range own {
			loadKW, weight := seen[i].kw+seen[i].solarKW, seen[i].weight
			sum, squares, total = sum+weight*math.Copysign(math.Sqrt(math.Abs(loadKW)), loadKW), squares+weight*math.Abs(loadKW), total+weight
		}
		if total > 0 {
			habits[slot] = habit{sum / total, max(squares/total-sum*sum/total/total, 0)}
		}
	}
	return habits
}

// likenessTo is near 0 across a sharp change, such as a timer's, which pooling must not smear.
func (h habit) likenessTo(other habit) float64 {
	const little = 1e-6
	difference := h.mean - other.mean
	return math.Exp(-difference * difference / (likeness*likeness*(h.variance+other.variance) + little))
}

// sorter orders samples by load, to a float32's precision. Sorting plain integers is several times
// faster than sorting structs, and this is most of a fit's time.
type sorter struct {
	keys   []uint64
	sorted []sample
}

func (s *sorter) sort(samples []sample) []sample {
	s.keys, s.sorted = s.keys[:0], s.sorted[:0]
	for i := range samples {
		bits := math.Float32bits(float32(samples[i].kw))
		bits ^= uint32(int32(bits)>>31) | 1<<31 // now they rise with the load
		s.keys = append(s.keys, uint64(bits)<<32|uint64(i))
	}
	slices.Sort(s.keys)
	for _, key := range s.keys {
		s.sorted = append(s.sorted, samples[uint32(key)])
	}
	return s.sorted
}

func usualLoadKW(seen []observation) float64 {
	const usualKW, usualWeight = 1.0, 3.0
	sumKW, count := usualKW*usualWeight, usualWeight
	for _, o := range seen {
		if o.kw > 0 {
			sumKW, count = sumKW+o.kw, count+1
		}
	}
	return sumKW / count
}

// withPrior stands in for the days that have not been seen, and fades as they are. It is cautious: it
// expects no sun, and a load that is often several times the usual one.
func withPrior(pool []sample, days int, usualKW float64) []sample {
	missing := 1 - float64(days)/priorDays
	if missing <= 0 {
		return pool
	}
	multiples := [...]float64{0.3, 0.5, 0.7, 1, 1.4, 2, 3, 4.5, 7}
	weight := priorWeight * missing * missing / float64(len(multiples))
	for _, multiple := range multiples {
		pool = append(pool, sample{multiple * usualKW, [dayKinds]float64{weight, weight}})
	}
	return pool
}
