package historyfile

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"peakhold/internal/adapters/historyfile/track"
	"peakhold/internal/history"
)

// How long a value must stay the same to be a fault. A quiet home read to 0.1 kW can hold one value all
// night, and solar is zero through any night.
const (
	stuckFor       = 12 * time.Hour
	noLoadFor      = 3 * time.Hour
	noRegistersFor = 12 * time.Hour
	noSolarFor     = 36 * time.Hour
)

// The range of a home's mean load, outside which the unit is in doubt.
const leastMeanKW, mostMeanKW = 0.01, 40

// findFaults reports gaps and implausible values, and marks the rows that a model must not learn from.
func findFaults(s *history.Series, log *track.Log) {
	load, solar := s.LoadKW, s.SolarKW
	f := faultFinder{s, log}
	if !slices.ContainsFunc(load, track.Known) {
		f.gaps("solar", func(row int) bool { return !track.Known(solar[row]) })
		return
	}
	f.gaps("load", func(row int) bool { return !track.Known(load[row]) })
	f.gaps("solar", func(row int) bool { return track.Known(load[row]) && !track.Known(solar[row]) })
	if s.PriceSpot != nil {
		f.gaps("the spot price", func(row int) bool { return track.Known(load[row]) && !track.Known(s.PriceSpot[row]) })
	}
	f.mark("load is stuck at one value", stuckFor, stuck(load))
	f.mark("solar is stuck at one value", stuckFor, stuck(solar))
	if looksLikeRegisters(s) {
		bothZero := func(row int) bool { return load[row] == 0 && solar[row] == 0 }
		f.mark("imports and exports are zero", noRegistersFor, f.runs(bothZero))
	} else {
		f.mark("load is zero", noLoadFor, f.runs(func(row int) bool { return load[row] == 0 }))
		if slices.ContainsFunc(solar, func(kW float64) bool { return kW > 0 }) {
			f.mark("solar is zero", noSolarFor, f.runs(func(row int) bool { return solar[row] == 0 }))
		}
	}
	f.implausible()
}

type faultFinder struct {
	*history.Series
	log *track.Log
}

func (f faultFinder) runs(holds func(row int) bool) iter.Seq2[int, int] {
	return track.Runs(f.Len(), holds)
}

// stuck yields the runs of one value, other than a standby draw near zero.
func stuck(values []float64) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		const standbyKW = 0.02
		repeats := func(row int) bool { return row > 0 && values[row] > standbyKW && values[row] == values[row-1] }
		for from, to := range track.Runs(len(values), repeats) {
			if !yield(from-1, to) {
				return
			}
		}
	}
}

// looksLikeRegisters reports whether load and solar are a meter's two directions, of which one is
// rightly zero for hours on end.
func looksLikeRegisters(s *history.Series) bool {
	sunny, withoutLoad := 0, 0
	for row, kW := range s.SolarKW {
		if kW > 0 {
			sunny++
			if s.LoadKW[row] == 0 {
				withoutLoad++
			}
		}
	}
	return sunny > 0 && 5*withoutLoad > sunny
}

// stretches sums up runs of rows.
type stretches struct {
	count, rows          int
	longestFrom, longest int
}

func (r *stretches) add(from, to int) {
	r.count, r.rows = r.count+1, r.rows+to-from
	if to-from > r.longest {
		r.longestFrom, r.longest = from, to-from
	}
}

func (f faultFinder) spell(r stretches) string {
	length := func(rows int) string { return track.Length(int64(rows) * int64(f.Step.Seconds())) }
	from := f.log.At(f.Time(r.longestFrom).Unix())
	if r.count == 1 {
		return fmt.Sprintf("for %s (%s) from %s", track.Count(r.rows, "row"), length(r.rows), from)
	}
	return fmt.Sprintf("for %d rows in %d stretches, the longest %s (%s) from %s",
		r.rows, r.count, track.Count(r.longest, "row"), length(r.longest), from)
}

func (f faultFinder) gaps(what string, unknown func(row int) bool) {
	var found stretches
	for from, to := range f.runs(unknown) {
		found.add(from, to)
	}
	if found.count > 0 {
		f.log.Warn("gap: %s is missing %s; it stays unknown", what, f.spell(found))
	}
}

// mark flags the runs that last long enough. If they fill most of the history, they are taken to be
// normal for this home and are not flagged, since the model would have nothing left to learn from.
func (f faultFinder) mark(what string, least time.Duration, runs iter.Seq2[int, int]) {
	var found stretches
	var long [][2]int
	for from, to := range runs {
		if time.Duration(to-from)*f.Step >= least {
			found.add(from, to)
			long = append(long, [2]int{from, to})
		}
	}
	switch {
	case found.count == 0:
	case found.count >= 3 && 2*found.rows > f.Len(), 10*found.rows > 9*f.Len():
		f.log.Warn("%s %s; that is most of the history, so it is taken as it is", what, f.spell(found))
	default:
		f.log.Warn("%s %s; those rows are billed, but kept out of the model", what, f.spell(found))
		for _, run := range long {
			markSuspect(f.Series, run[0], run[1])
		}
	}
}

func (f faultFinder) implausible() {
	var sum, known float64
	var negative track.Tally
	for row, kW := range f.LoadKW {
		if track.Known(kW) {
			sum, known = sum+math.Abs(kW), known+1
		}
		if kW < 0 {
			negative.Add(f.Time(row).Unix())
		}
	}
	mean := sum / known
	if mean < leastMeanKW || mean > mostMeanKW {
		f.log.Warn("a mean load of %.3g kW is unlike a home's; check the unit (--unit, or --column load=NAME:UNIT) and --values",
			mean)
	}
	if negative.Count > 0 {
		f.log.Warn("load is negative (%s), as if it were a meter's imports less its exports; those rows count as exports",
			f.log.Cases(negative, "row"))
	}
	spike := max(mostMeanKW, 40*mean)
	f.mark(fmt.Sprintf("load or solar is over %.0f kW", spike), 0,
		f.runs(func(row int) bool { return math.Abs(f.LoadKW[row]) > spike || math.Abs(f.SolarKW[row]) > spike }))
}
