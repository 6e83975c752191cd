package track

import (
	"cmp"
	"math"
	"slices"
)

// Overlap counts the rows that several tracks know, and those of them on which they differ.
type Overlap struct {
	Shared, Differing Tally
	Known             int
}

// Slight reports whether the tracks take turns, as a meter's day and night registers do.
func (o Overlap) Slight() bool { return 20*o.Shared.Count <= o.Known }

// Merge joins tracks of one quantity, and counts each moment once: from the track with the finest
// rows, and among those from the last.
func Merge(tracks []*Track) (*Track, Overlap, error) {
	if len(tracks) == 1 {
		return tracks[0], Overlap{}, nil
	}
	tracks = slices.Clone(tracks)
	slices.Reverse(tracks)
	slices.SortStableFunc(tracks, func(a, b *Track) int { return cmp.Compare(a.Coarsest, b.Coarsest) })
	merged, err := blank(tracks)
	if err != nil {
		return nil, Overlap{}, err
	}
	var overlap Overlap
	for _, t := range tracks {
		width, added := int(t.Step/merged.Step), false
		for i, value := range t.Values {
			if !Known(value) {
				continue
			}
			at := t.Start + int64(i)*t.Step
			rows := merged.Values[(at-merged.Start)/merged.Step:][:width]
			mean, filled := fill(rows, value)
			added = added || filled > 0
			if filled > 0 {
				overlap.Known++
				continue
			}
			overlap.Shared.Add(at)
			if math.Abs(mean-value) > 0.011+0.01*math.Abs(value) { // More than rounding explains.
				overlap.Differing.Add(at)
			}
		}
		if added {
			merged.Coarsest = max(merged.Coarsest, t.Coarsest)
		}
	}
	return merged, overlap, nil
}

// fill sets the unknown rows so that the mean of all is value, and returns that mean and how many it set.
// If the known rows already exceed the total, the others stay unknown.
func fill(rows []float64, value float64) (mean float64, filled int) {
	var sum float64
	unknown := 0
	for _, known := range rows {
		if Known(known) {
			sum += known
		} else {
			unknown++
		}
	}
	rest := value
	if unknown > 0 && unknown < len(rows) {
		rest = (value*float64(len(rows)) - sum) / float64(unknown)
	}
	const rounding = 1e-9
	if unknown == 0 || rest < -rounding && value >= 0 {
		return sum / float64(len(rows)), 0
	}
	for i := range rows {
		if !Known(rows[i]) {
			rows[i] = rest
		}
	}
	return value, unknown
}

// Sum adds tracks, such as those of three phases. Where one is unknown, so is the sum. But one that
// starts a day or more late, or ends that early, counts as not yet or no longer installed.
func Sum(tracks []*Track) (*Track, error) {
	sum, err := blank(tracks)
	if err != nil {
		return nil, err
	}
	spoiled := make([]bool, len(sum.Values))
	for _, t := range tracks {
		sum.Coarsest = max(sum.Coarsest, t.Coarsest)
		values, err := t.On(Cover(sum))
		if err != nil {
			return nil, err
		}
		from, to := KnownRange(values)
		rowsInDay := int(24 * hour / sum.Step)
		if from < rowsInDay {
			from = 0
		}
		if len(values)-to < rowsInDay {
			to = len(values)
		}
		for i := from; i < to; i++ {
			switch {
			case spoiled[i]:
			case !Known(values[i]):
				sum.Values[i], spoiled[i] = math.NaN(), true
			case Known(sum.Values[i]):
				sum.Values[i] += values[i]
			default:
				sum.Values[i] = values[i]
			}
		}
	}
	return sum, nil
}

// SumOfAll adds tracks, and leaves unknown every row that one of them does not know.
func SumOfAll(tracks []*Track) (*Track, error) {
	sum, err := blank(tracks)
	if err != nil {
		return nil, err
	}
	clear(sum.Values)
	for _, t := range tracks {
		sum.Coarsest = max(sum.Coarsest, t.Coarsest)
		values, err := t.On(Cover(sum))
		if err != nil {
			return nil, err
		}
		for i, value := range values {
			sum.Values[i] += value
		}
	}
	return sum, nil
}

// KnownRange is the index of the first known value, and the one after the last.
func KnownRange(values []float64) (from, to int) {
	for to = len(values); to > 0 && !Known(values[to-1]); {
		to--
	}
	for from < to && !Known(values[from]) {
		from++
	}
	return from, to
}

func blank(tracks []*Track) (*Track, error) {
	grid := Cover(tracks...)
	rows, err := grid.rows()
	if err != nil {
		return nil, err
	}
	t := &Track{Start: grid.Start, Step: grid.Step, Values: Unknowns(rows)}
	for _, part := range tracks {
		t.Spread = append(t.Spread, part.Spread...)
	}
	return t, nil
}
