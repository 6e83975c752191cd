// Package track puts readings in order and lays them on an even grid of time.
// Times are Unix seconds, and lengths are seconds.
package track

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"time"
)

const (
	// MaxRows bounds the length of a history: twenty years of one-minute rows.
	MaxRows = 20 * 366 * 24 * 60

	minute = 60
	hour   = 3600
)

// Track is one quantity on an even step that divides an hour. Values are means, and NaN is unknown.
type Track struct {
	Start, Step int64
	Values      []float64
	// Coarsest is the length of the longest rows that it was made from.
	Coarsest int64
	// Spread lists the spans of which only the total is known.
	Spread []Span
}

// Span is the time from Start up to End.
type Span struct{ Start, End int64 }

// End is the end of the last row.
func (t *Track) End() int64 { return t.Start + int64(len(t.Values))*t.Step }

// Total is the sum of the known values times their hours, of the positive and the negative apart.
func (t *Track) Total() (positive, negative float64) {
	for _, value := range t.Values {
		if value > 0 {
			positive += value
		} else if value < 0 {
			negative -= value
		}
	}
	hours := float64(t.Step) / hour
	return positive * hours, negative * hours
}

// Scale multiplies every value.
func (t *Track) Scale(factor float64) {
	for i := range t.Values {
		t.Values[i] *= factor
	}
}

// Grid is the rows that cover a span.
type Grid struct {
	Span
	Step int64
}

func (g Grid) rows() (int, error) {
	rows := (g.End - g.Start) / g.Step
	if rows > MaxRows {
		year := func(unix int64) int { return time.Unix(unix, 0).UTC().Year() }
		return 0, fmt.Errorf("rows of %s from %d to %d pass the limit of %d rows; "+
			"check the first and last dates, or give fewer years",
			Length(g.Step), year(g.Start), year(g.End), MaxRows)
	}
	return int(rows), nil
}

// gridOver is the least grid over span whose rows start a whole number of steps from anchor.
func gridOver(span Span, step, anchor int64) Grid {
	past := func(at int64) int64 { return ((at-anchor)%step + step) % step }
	return Grid{Span{span.Start - past(span.Start), span.End + (step-past(span.End))%step}, step}
}

// Cover is the coarsest grid that holds every row of the tracks whole.
func Cover(tracks ...*Track) Grid {
	grid := Grid{Span{tracks[0].Start, tracks[0].End()}, tracks[0].Step}
	for _, t := range tracks[1:] {
		grid.Step = gcd(gcd(grid.Step, t.Step), max(t.Start-grid.Start, grid.Start-t.Start))
		grid.Start, grid.End = min(grid.Start, t.Start), max(grid.End, t.End())
	}
	return grid
}

// On gives the track's values on another grid: its own slice, if the grid is its own.
func (t *Track) On(grid Grid) ([]float64, error) {
	if grid == Cover(t) {
		return t.Values, nil
	}
	return lay(grid, func(yield func(Span, float64) bool) {
		for i, value := range t.Values {
			start := t.Start + int64(i)*t.Step
			if !yield(Span{start, start + t.Step}, value) {
				return
			}
		}
	})
}

// lay averages values that hold over disjoint spans. A row that is less than half covered is unknown.
func lay(grid Grid, pieces iter.Seq2[Span, float64]) ([]float64, error) {
	rows, err := grid.rows()
	if err != nil {
		return nil, err
	}
	values, covered := make([]float64, rows), make([]uint16, rows)
	step := float64(grid.Step)
	for span, value := range pieces {
		if math.IsNaN(value) {
			continue
		}
		for at, end := max(span.Start, grid.Start), min(span.End, grid.End); at < end; {
			row := (at - grid.Start) / grid.Step
			next := min(end, grid.Start+(row+1)*grid.Step)
			values[row] += value * (float64(next-at) / step)
			covered[row] += uint16(next - at)
			at = next
		}
	}
	for row, seconds := range covered {
		if 2*int64(seconds) < grid.Step {
			values[row] = math.NaN()
		} else {
			values[row] *= step / float64(seconds)
		}
	}
	return values, nil
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Known reports whether a value is not NaN.
func Known(value float64) bool { return !math.IsNaN(value) }

// Unknowns is a slice of NaN.
func Unknowns(count int) []float64 { return slices.Repeat([]float64{math.NaN()}, count) }

// Runs yields the first index and the end of each longest run of indices below count that hold.
func Runs(count int, holds func(i int) bool) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for i := 0; i < count; i++ {
			from := i
			for i < count && holds(i) {
				i++
			}
			if i > from && !yield(from, i) {
				return
			}
		}
	}
}
