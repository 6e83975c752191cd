package forecast

import (
	"math"
	"time"
)

const (
	weekday = iota
	weekend
	dayKinds
)

// place is where a moment falls in the home's routine.
type place struct{ slot, kind int }

// clock finds places on a wall clock.
type clock struct {
	zone *time.Location
	step time.Duration
}

func (c clock) slots() int { return int(day / c.step) }

func (c clock) place(at time.Time) place {
	_, offset := at.In(c.zone).Zone()
	const secondsPerDay, thursday = 86400, 4
	local := at.Unix() + int64(offset) + 700_000*secondsPerDay // whole weeks, to keep it positive
	p := place{slot: int(local % secondsPerDay / int64(c.step/time.Second))}
	if dayOfWeek := time.Weekday((local/secondsPerDay + thursday) % 7); dayOfWeek == time.Saturday || dayOfWeek == time.Sunday {
		p.kind = weekend
	}
	return p
}

// observation is one step of the past.
type observation struct {
	place
	at      time.Time
	kw      float64 // NaN in a gap
	solarKW float64
	weight  float64
}

// recent lists the steps before now that the model learns from, oldest first.
func recent(past Past, now time.Time, c clock) []observation {
	steps := int(time.Duration(recentDays) * day / c.step)
	seen := make([]observation, 0, steps)
	for ago := steps; ago > 0; ago-- {
		at := now.Add(-time.Duration(ago) * c.step)
		if kw, solarKW := past.means(at, c.step); len(seen) > 0 || !math.IsNaN(kw) {
			days := float64(time.Duration(ago)*c.step) / float64(day)
			seen = append(seen, observation{c.place(at), at, kw, solarKW, math.Exp2(-days / halfLifeDays)})
		}
	}
	return seen
}

// usualSolarKW is the weighted mean solar power at each time of day.
func usualSolarKW(seen []observation, c clock) []float64 {
	means, weights := make([]float64, c.slots()), make([]float64, c.slots())
	for _, o := range seen {
		if !math.IsNaN(o.kw) {
			weights[o.slot] += o.weight
			means[o.slot] += (o.solarKW - means[o.slot]) * o.weight / weights[o.slot]
		}
	}
	return means
}
