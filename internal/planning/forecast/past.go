// Package forecast learns what a home will draw from its own past, and guesses the prices that are
// not yet published.
package forecast

import (
	"math"
	"slices"
	"time"

	"peakhold/internal/record"
)

const (
	day  = 24 * time.Hour
	year = 364 * day // whole weeks, so that weekdays line up
)

// Memory is how much of the past the model uses: this season in two earlier years, and the weeks before it.
const Memory = 2*year + recentDays*day

// Past is a home's net load by quarter-hour. The zero Past is empty. A copy is a snapshot: later
// additions to the original do not reach it.
type Past struct {
	start time.Time
	rows  []quarter
}

// quarter is one row. Its net load is NaN where it is unknown. Solar power that is not measured counts
// as 0, and is then learnt as part of the load.
type quarter struct{ netKW, solarKW float32 }

// Add records one quarter-hour. One that is not later than the last is left out.
func (p *Past) Add(start time.Time, netKW, solarKW float64) {
	if len(p.rows) == 0 || start.Sub(p.End()) > Memory {
		p.start, p.rows = start, nil
	}
	row := p.row(start)
	if row < len(p.rows) {
		return
	}
	for len(p.rows) < row {
		p.rows = append(p.rows, quarter{netKW: float32(math.NaN())})
	}
	if !(solarKW > 0) {
		solarKW = 0
	}
	p.rows = append(p.rows, quarter{float32(netKW), float32(solarKW)})
	if keep := int(Memory / record.IntervalLength); len(p.rows) > keep+keep/16 {
		dropped := len(p.rows) - keep
		p.start, p.rows = p.start.Add(time.Duration(dropped)*record.IntervalLength), slices.Clone(p.rows[dropped:])
	}
}

// Merge returns p with its gaps, and the time around it, filled from other.
func (p Past) Merge(other Past) Past {
	if len(p.rows) == 0 {
		return other
	}
	if len(other.rows) == 0 {
		return p
	}
	var merged Past
	end := slices.MaxFunc([]time.Time{p.End(), other.End()}, time.Time.Compare)
	start := slices.MinFunc([]time.Time{p.start, other.start}, time.Time.Compare)
	for at := slices.MaxFunc([]time.Time{start, end.Add(-Memory)}, time.Time.Compare); at.Before(end); at = at.Add(record.IntervalLength) {
		netKW, solarKW := p.means(at, record.IntervalLength)
		if math.IsNaN(netKW) {
			netKW, solarKW = other.means(at, record.IntervalLength)
		}
		merged.Add(at, netKW, solarKW)
	}
	return merged
}

// Before returns the part that ends by at.
func (p Past) Before(at time.Time) Past {
	rows := min(max(p.row(at), 0), len(p.rows))
	return Past{p.start, p.rows[:rows:rows]}
}

// End is the end of the last quarter-hour.
func (p Past) End() time.Time {
	return p.start.Add(time.Duration(len(p.rows)) * record.IntervalLength)
}

// Mean is the mean net load over a stretch, or NaN unless at least half of it is known.
func (p Past) Mean(start time.Time, length time.Duration) float64 {
	netKW, _ := p.means(start, length)
	return netKW
}

func (p Past) means(start time.Time, length time.Duration) (netKW, solarKW float64) {
	first, rows, known := p.row(start), int(length/record.IntervalLength), 0
	for row := max(first, 0); row < min(first+rows, len(p.rows)); row++ {
		if q := p.rows[row]; !math.IsNaN(float64(q.netKW)) {
			netKW, solarKW, known = netKW+float64(q.netKW), solarKW+float64(q.solarKW), known+1
		}
	}
	if known == 0 || 2*known < rows {
		return math.NaN(), 0
	}
	return netKW / float64(known), solarKW / float64(known)
}

func (p Past) row(at time.Time) int {
	if len(p.rows) == 0 {
		return 0
	}
	const seconds = int64(record.IntervalLength / time.Second)
	rows := math.Floor(float64(at.Unix()-p.start.Unix()) / float64(seconds))
	return int(min(max(rows, math.MinInt32/2), math.MaxInt32/2))
}
