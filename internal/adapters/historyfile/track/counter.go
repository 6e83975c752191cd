package track

import "iter"

const (
	// homeLimitKW is more than any home draws, so a counter that moves faster has jumped.
	homeLimitKW = 250
	// noiseKWh is the fall that rounding can cause.
	noiseKWh = 0.011
	// glitchReadings is how soon a counter must be back for its fall to be a glitch on that alone.
	glitchReadings = 3
)

// Trend is what a column's ups and downs say of its kind.
type Trend int

// The trends.
const (
	Flat      Trend = iota // It never changes.
	Varying                // It is the energy of each row.
	Climbing               // It is a counter.
	Uncertain              // It mostly climbs: a counter that is often reset, or a short file.
)

// TrendOf judges energy values in order of time.
func TrendOf(values []float64) Trend {
	var rises, falls int
	var risen, afterFalls, first, last float64
	started := false
	for _, value := range values {
		switch {
		case !Known(value):
			continue
		case !started:
			first, started = value, true
		case value > last:
			rises, risen = rises+1, risen+value-last
		case value < last:
			falls, afterFalls = falls+1, afterFalls+value
		}
		last = value
	}
	meanRise := risen / float64(max(rises, 1))
	switch {
	case rises+falls == 0:
		return Flat
	case falls == 0 && (rises >= 24 || first > 100*meanRise), rises >= 50*falls && falls > 0:
		return Climbing
	case rises >= 6*falls && falls > 0 && min(first, last) > 10*max(last-first, first-last) && first > 100:
		return Climbing // It stands far above all that it moves, glitches apart.
	case rises >= 6*max(falls, 1) && afterFalls <= 3*meanRise*float64(falls):
		return Uncertain
	}
	return Varying
}

type reading struct {
	at  int64
	kWh float64
}

// counterPieces yields the mean power between a counter's sound readings, and records on t the
// spans across missing ones.
func (s Spacing) counterPieces(c Column, t *Track, log *Log) iter.Seq2[Span, float64] {
	return func(yield func(Span, float64) bool) {
		var glitches, resets, jumps, spread Tally
		var last reading
		started := false
		for row := 0; row < len(s.times); row++ {
			now := reading{s.times[row], c.Values[row]}
			if !Known(now.kWh) {
				continue
			} else if !started {
				last, started = now, true
				continue
			}
			if count := s.glitch(c.Values, row, last); count > 0 {
				glitches.Add(now.at)
				row += count - 1
				continue
			}
			span, hours := Span{last.at, now.at}, float64(now.at-last.at)/hour
			used := now.kWh - last.kWh
			switch {
			case used < 0 && used >= -noiseKWh && now.kWh > 0:
				used, now.kWh = 0, last.kWh
			case used < 0 && now.kWh <= last.kWh/2 && now.kWh >= 0 && possible(now.kWh, hours):
				used = now.kWh
				resets.Add(now.at)
			}
			last = now
			if used < 0 || !possible(used, hours) {
				jumps.Add(now.at)
				continue
			}
			if used > 0 && span.End-span.Start > t.Coarsest*3/2 {
				t.Spread = append(t.Spread, span)
				spread.Add(span.Start)
			}
			if !yield(span, used/hours) {
				return
			}
		}
		logCounter(c.Name, glitches, resets, jumps, spread, log)
	}
}

// possible allows for counters that move in steps of up to a kWh.
func possible(kWh, hours float64) bool { return kWh <= 1+homeLimitKW*hours }

// glitch counts the readings from row on that leave the counter's course and come back to it.
func (s Spacing) glitch(values []float64, row int, last reading) int {
	value := values[row]
	if value >= last.kWh-noiseKWh {
		spike := row+2 < len(values) && values[row+1] >= last.kWh &&
			values[row+2] < value-noiseKWh && values[row+2] >= values[row+1]
		if spike {
			return 1
		}
		return 0
	}
	back := row + 1
	stillOff := func(i int) bool {
		return !Known(values[i]) || values[i] == value || i-row < glitchReadings && values[i] < last.kWh
	}
	for back < len(values) && stillOff(back) {
		back++
	}
	if back == len(values) || values[back] < last.kWh || !possible(values[back]-last.kWh, float64(s.times[back]-last.at)/hour) {
		return 0
	}
	// After a reset the counter climbs to its old reading; after a glitch it leaps there.
	leap, hours := values[back]-value, float64(s.times[back]-s.times[back-1])/hour
	unlikeReset := value > last.kWh/2 || leap > 4*(values[back]-last.kWh) && values[back-1] == value
	if !possible(leap, hours) || back-row <= glitchReadings && unlikeReset {
		return back - row
	}
	return 0
}

func logCounter(name string, glitches, resets, jumps, spread Tally, log *Log) {
	log.Note("%q is a running counter, so its differences were taken (--values interval if it is not)", name)
	if glitches.Count > 0 {
		log.Note("%q left its course and came back (%s); those readings were dropped", name, log.Cases(glitches, "time"))
	}
	if resets.Count > 0 {
		log.Note("%q started again from zero (%s)", name, log.Cases(resets, "time"))
	}
	if jumps.Count > 0 {
		log.Warn("%q jumped, as when a meter is replaced (%s); the use in those rows is unknown", name, log.Cases(jumps, "time"))
	}
	if spread.Count > 0 {
		log.Warn("%q has gaps between its readings (%s); "+
			"their energy is spread evenly, which hides peaks, and is kept out of the model",
			name, log.Cases(spread, "gap"))
	}
}
