package track

import (
	"cmp"
	"iter"
	"maps"
	"slices"
)

const (
	// tooCoarse is the spacing from which rows say nothing of a day's shape.
	tooCoarse = 6 * hour
	// settledRows is how many rows must keep a new spacing for it to be a change of step, not gaps.
	settledRows = 24
)

// steps are the lengths to which uneven readings are averaged.
var steps = []int64{minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute, hour}

// Spacing is how far apart the rows of a file are.
type Spacing struct {
	times []int64
	// Usual is the usual distance between rows.
	Usual int64
	// even is whether rows keep to whole multiples of a step, unlike those of a logger.
	even    bool
	changes []change
}

// change is the row from which the rows have another length. Zero marks daily rows among finer ones.
type change struct {
	row    int
	length int64
}

// Coarse returns the distance between most rows if they are totals of days or the like, or else 0.
// The times need not be sorted.
func Coarse(times []int64) int64 {
	var far []int64
	for i := 1; i < len(times); i++ {
		distance := max(times[i]-times[i-1], times[i-1]-times[i])
		if distance >= tooCoarse {
			far = append(far, distance)
		} else if i-len(far) > len(times)/4 {
			return 0
		}
	}
	if len(far) == 0 {
		return 0
	}
	slices.Sort(far)
	return far[len(far)/2]
}

// Space measures two or more sorted, distinct times. Stated is the rows' length if the file gives it.
func Space(times []int64, stated int64) Spacing {
	s := Spacing{times: times, Usual: stated, even: true}
	if stated != 0 {
		return s
	}
	counts := map[int64]int{}
	for _, run := range s.runs() {
		counts[run.length] += run.rows
	}
	distances := slices.Sorted(maps.Keys(counts))
	s.Usual = slices.MaxFunc(distances, func(a, b int64) int { return cmp.Compare(counts[a], counts[b]) })
	onStep := 0
	for distance, count := range counts {
		if distance%s.Usual == 0 || fitsClock(distance) {
			onStep += count
		}
	}
	s.even = fitsClock(s.Usual) && 10*onStep >= 9*(len(times)-1)
	if s.even {
		s.findChanges()
	} else {
		s.Usual = medianByTime(distances, counts)
	}
	return s
}

// OfSparse finds the spacing of a column that has a value only in every second, third or later row, as
// hourly totals do beside quarter-hours. It returns those values, or false if the column is not like that.
func (s Spacing) OfSparse(values []float64) (Spacing, []float64, bool) {
	const leastRows = 4
	count := 0
	for _, value := range values {
		if Known(value) {
			count++
		}
	}
	if !s.even || count < leastRows || 2*count > len(values)+1 {
		return s, values, false
	}
	times, known := make([]int64, 0, count), make([]float64, 0, count)
	for row, value := range values {
		if Known(value) {
			times, known = append(times, s.times[row]), append(known, value)
		}
	}
	own := Space(times, 0)
	if !own.even || own.Usual <= s.Usual || own.Usual > hour {
		return s, values, false
	}
	return own, known, true
}

func fitsClock(length int64) bool {
	return length%minute == 0 && (hour%length == 0 || length%hour == 0)
}

// medianByTime is the distance that readings keep for most of the time, outages apart. A plain
// median would let a few days of dense readings outweigh a year of hourly ones.
func medianByTime(distances []int64, counts map[int64]int) int64 {
	var total, passed int64
	for _, distance := range distances {
		if distance < tooCoarse {
			total += distance * int64(counts[distance])
		}
	}
	for _, distance := range distances {
		passed += distance * int64(counts[distance])
		if 2*passed >= total {
			return distance
		}
	}
	return hour
}

type run struct {
	rows   int
	length int64
}

// runs yields the first row of each run of rows that are equally far from the next.
func (s Spacing) runs() iter.Seq2[int, run] {
	return func(yield func(int, run) bool) {
		for i := 0; i+1 < len(s.times); {
			from, length := i, s.times[i+1]-s.times[i]
			for i+1 < len(s.times) && s.times[i+1]-s.times[i] == length {
				i++
			}
			if !yield(from, run{i - from, length}) {
				return
			}
		}
	}
}

func (s *Spacing) findChanges() {
	current := s.Usual
	for row, run := range s.runs() {
		length := current
		switch {
		case run.rows >= settledRows && run.length <= hour && fitsClock(run.length):
			length = run.length
		case run.rows >= 2 && run.length == 24*hour:
			length = 0
		case current == 0 && run.length < tooCoarse:
			length = s.Usual
		}
		if length != current {
			s.changes, current = append(s.changes, change{row, length}), length
		}
	}
}

// lengths yields each row's nominal length.
func (s Spacing) lengths() iter.Seq2[int, int64] {
	return func(yield func(int, int64) bool) {
		length, changes := s.Usual, s.changes
		for row := range s.times {
			if len(changes) > 0 && changes[0].row == row {
				length, changes = changes[0].length, changes[1:]
			}
			if !yield(row, length) {
				return
			}
		}
	}
}

// step is the step of the grid, on a clock that is offset seconds east of UTC, and the longest rows.
func (s Spacing) step(offset int64) (step, coarsest int64) {
	if !s.even || !fitsClock(s.Usual) {
		i := slices.IndexFunc(steps, func(step int64) bool { return 10*step >= 9*s.Usual })
		if i < 0 {
			return hour, s.Usual
		}
		return steps[i], steps[i]
	}
	step, coarsest = gcd(s.Usual, hour), s.Usual
	for _, change := range s.changes {
		step, coarsest = gcd(step, change.length), max(coarsest, change.length)
	}
	// Hours that start at half past are split, so that none is blurred with its neighbour.
	if phase := (s.times[0] + offset) % step; phase > 0 && phase%(5*minute) == 0 {
		step = gcd(step, phase)
	}
	return step, coarsest
}

// Describe notes what is done to rows that are not all of one step.
func (s Spacing) Describe(offset int64, log *Log) {
	step, _ := s.step(offset)
	if !s.even || !fitsClock(s.Usual) || (s.times[0]+offset)%step != 0 {
		log.Note("readings about %s apart, off the clock's steps, were averaged over each %s", Length(s.Usual), Length(step))
	}
	for _, change := range s.changes {
		if at := log.At(s.times[change.row]); change.length == 0 {
			log.Warn("from %s there is only one row a day; those days are unknown", at)
		} else if change.row > 0 {
			log.Note("from %s the rows are %s long", at, Length(change.length))
		}
	}
}
