package track

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
)

// Rows are readings as a file gave them: a time for each row, and columns of the same length.
type Rows struct {
	Times   []int64
	Columns [][]float64
}

// dropped stands for the time of a row that Sort will remove.
const dropped = math.MinInt64

// OldestFirst turns the rows round if most run backwards. Unlike a sort, that keeps the two passes
// of a repeated hour in their order.
func (r *Rows) OldestFirst(log *Log) {
	forwards := 0
	for i := 1; i < len(r.Times); i++ {
		forwards += cmp.Compare(r.Times[i], r.Times[i-1])
	}
	if forwards >= 0 {
		return
	}
	slices.Reverse(r.Times)
	for _, column := range r.Columns {
		slices.Reverse(column)
	}
	log.Note("the newest row came first")
}

// FollowsClockOf reports whether times, whose stamps all carry one offset, step back when the clocks
// of zone do and never else. The offset is then only a label on wall-clock time.
func (r *Rows) FollowsClockOf(zone *time.Location, offset int64) bool {
	clock, found := stamp.Clock{Zone: zone}, false
	for i := 1; i < len(r.Times); i++ {
		if r.Times[i] <= r.Times[i-1] {
			if first, second, _ := clock.Instants(r.Times[i] + offset); first == second {
				return false
			}
			found = true
		}
	}
	return found
}

// Localise turns wall-clock times into instants. A time in the repeated hour is of its second pass
// if it has come before, or if the rows have stepped back.
func (r *Rows) Localise(zone *time.Location, log *Log) {
	clock := stamp.Clock{Zone: zone}
	seen := map[int64]bool{}
	skipped := map[int64]int{} // the rows in a skipped hour, by the instant given to them
	var repeated Tally
	var previous int64 // the time of the row before, if that was in a repeated hour
	steppedBack := false
	for i, wall := range r.Times {
		first, second, exists := clock.Instants(wall)
		r.Times[i] = first
		if !exists {
			skipped[first] = i
		}
		if i+1 < len(r.Times) && r.Times[i+1] <= wall && first == second {
			// The end of the first pass is sometimes written as the clock showed it just before going back.
			if before, after, _ := clock.Instants(wall - 1); before != after && !steppedBack && !seen[wall] {
				r.Times[i] = before + 1
				previous, seen[wall] = wall, true
				continue
			}
		}
		if first == second {
			previous, steppedBack = 0, false
			continue
		}
		steppedBack = steppedBack || wall < previous
		if seen[wall] || steppedBack {
			r.Times[i] = second
			repeated.Add(second)
		}
		seen[wall], previous = !seen[wall], wall
	}
	if repeated.Count > 0 {
		log.Note("clocks went back: the hour's second pass has %s", log.Cases(repeated, "row"))
	} else if len(seen) > 0 {
		log.Note("clocks went back, but the file has the repeated hour only once; its second pass is unknown")
	}
	if len(skipped) > 0 {
		r.settleSkipped(skipped, log)
	}
}

// settleSkipped drops the rows of an hour that never was, where the next hour has rows of its own.
func (r *Rows) settleSkipped(skipped map[int64]int, log *Log) {
	var moved, surplus Tally
	for i, at := range r.Times {
		if row, ok := skipped[at]; ok && row != i {
			r.Times[row] = dropped
			surplus.Add(at)
		}
	}
	for i, at := range r.Times {
		if row, ok := skipped[at]; ok && row == i {
			moved.Add(at)
		}
	}
	if moved.Count > 0 {
		log.Note("clocks went forward: moved %s, from the skipped hour to the one after", log.Cases(moved, "row"))
	}
	if surplus.Count > 0 {
		log.Warn("dropped the rows of an hour that the clocks skipped (%s); if the file keeps one offset all year, "+
			"give it with --file-timezone, such as UTC or Etc/GMT+8 for 8 hours west", log.Cases(surplus, "row"))
	}
}

// Sort puts the rows in order of time, and leaves the first of those that share one. So many
// differing rows at the same times that they must be of several meters are an error.
func (r *Rows) Sort(log *Log) error {
	if !slices.IsSorted(r.Times) {
		r.reorder()
	}
	var repeats, conflicts Tally
	kept := 0
	for i, at := range r.Times {
		switch {
		case at == dropped:
		case kept == 0 || at != r.Times[kept-1]:
			r.Times[kept] = at
			for _, column := range r.Columns {
				column[kept] = column[i]
			}
			kept++
		case r.absorb(kept-1, i):
			repeats.Add(at)
		default:
			conflicts.Add(at)
		}
	}
	if conflicts.Count > max(kept/4, 2) {
		return fmt.Errorf("the same times come again with other values (%s); if the file mixes meters or registers, "+
			"choose with --meter or --column, and if its times have no hour, name that column with --column time=NAME",
			log.Cases(conflicts, "row"))
	}
	r.Times = r.Times[:kept]
	for i := range r.Columns {
		r.Columns[i] = r.Columns[i][:kept]
	}
	if repeats.Count > 0 {
		log.Note("counted repeated rows once (%s)", log.Cases(repeats, "row"))
	}
	if conflicts.Count > 0 {
		log.Warn("dropped rows that repeat a time with other values (%s); if clocks went back then, "+
			"give the zone of the file's wall clock with --timezone or --file-timezone", log.Cases(conflicts, "row"))
	}
	return nil
}

// absorb fills what one row lacks from another, and reports whether they agree in the rest.
func (r *Rows) absorb(into, from int) (agree bool) {
	agree = true
	for _, column := range r.Columns {
		if !Known(column[into]) {
			column[into] = column[from]
		} else if Known(column[from]) && column[from] != column[into] {
			agree = false
		}
	}
	return agree
}

func (r *Rows) reorder() {
	order := make([]int32, len(r.Times))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(r.Times[a], r.Times[b]), cmp.Compare(a, b)) })
	permute(r.Times, order)
	for _, column := range r.Columns {
		permute(column, order)
	}
}

func permute[T any](values []T, order []int32) {
	before := slices.Clone(values)
	for i, from := range order {
		values[i] = before[from]
	}
}
