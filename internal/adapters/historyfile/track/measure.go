package track

import (
	"iter"
	"math"
	"slices"
)

// Kind is what a column's values are.
type Kind int

// The kinds of values.
const (
	Level   Kind = iota // a mean over the row, such as power or a price
	Held                // a level that is recorded only when it changes
	Amount              // the kWh of the row
	Counter             // the kWh up to the row's time
)

// Column is one quantity of a file's rows.
type Column struct {
	Name   string
	Values []float64
	Kind   Kind
	// Ends is whether a row's time is its end.
	Ends bool
}

// Lay makes a track, with rows that follow a clock which is offset seconds east of UTC. Energy becomes
// mean power. The track may take over the column's values.
func (s Spacing) Lay(c Column, offset int64, log *Log) (*Track, error) {
	step, coarsest := s.step(offset)
	t := &Track{Step: step, Coarsest: coarsest}
	span := Span{s.times[0], s.times[len(s.times)-1]}
	pieces := s.rowPieces(c)
	switch {
	case c.Kind == Counter:
		pieces = s.counterPieces(c, t, log)
	case c.Ends:
		span.Start -= coarsest
	default:
		span.End += coarsest
	}
	grid := gridOver(span, step, -offset)
	t.Start = grid.Start
	var err error
	if (c.Kind == Level || c.Kind == Amount) && grid.Span == span && s.keepsTo(step) {
		t.Values, err = s.spaceOut(c.Values, grid)
		if c.Kind == Amount {
			t.Scale(hour / float64(step))
		}
		return t, err
	}
	t.Values, err = lay(grid, pieces)
	return t, err
}

// keepsTo reports whether every row is one step long, and a whole number of steps from the next.
func (s Spacing) keepsTo(step int64) bool {
	for _, run := range s.runs() {
		if run.length%step != 0 {
			return false
		}
	}
	return s.even && s.Usual == step && len(s.changes) == 0
}

// spaceOut moves each value to its row. It works in place, which halves the memory for a long history.
func (s Spacing) spaceOut(values []float64, grid Grid) ([]float64, error) {
	rows, err := grid.rows()
	if err != nil {
		return nil, err
	}
	values = slices.Grow(values, rows-len(values))[:rows]
	for i, at := range slices.Backward(s.times) {
		row := int((at - s.times[0]) / grid.Step)
		values[row] = values[i]
		for rows--; rows > row; rows-- {
			values[rows] = math.NaN()
		}
	}
	return values, nil
}

// rowPieces yields each row's span and mean. A row reaches to its neighbour unless a gap lies between.
func (s Spacing) rowPieces(c Column) iter.Seq2[Span, float64] {
	return func(yield func(Span, float64) bool) {
		before := s.Usual
		for row, length := range s.lengths() {
			at, value, neighbour := s.times[row], c.Values[row], row+1
			if c.Ends {
				neighbour = row - 1
				if row > 0 {
					length, before = before, length
				} else {
					before = length
				}
			}
			if length == 0 {
				continue
			}
			if neighbour >= 0 && neighbour < len(s.times) {
				if distance := max(s.times[neighbour]-at, at-s.times[neighbour]); distance <= s.reach(c.Kind, length, value) {
					length = distance
				}
			}
			span := Span{at, at + length}
			if c.Ends {
				span = Span{at - length, at}
			}
			if c.Kind == Amount {
				value *= hour / float64(length)
			}
			if !yield(span, value) {
				return
			}
		}
	}
}

// reach is the longest that a row of some nominal length can last.
func (s Spacing) reach(kind Kind, length int64, value float64) int64 {
	switch {
	case kind == Held && value == 0: // Solar does not change all night.
		return 24 * hour
	case kind == Held:
		return max(3*length, 3*hour/2)
	case s.even:
		return length
	case kind == Amount:
		return length * 3 / 2
	}
	return max(3*length, minute)
}
