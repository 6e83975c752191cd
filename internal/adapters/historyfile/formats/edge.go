package formats

import (
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
)

// guessEdge tells from the first and last rows whether times mark the ends of their rows, where no
// heading says. Downloads cover whole days, so ends run from one step after midnight up to a midnight.
// If only one of the two rows looks like that, the times are taken for starts, with a warning.
func (d *document) guessEdge(times []int64) {
	const leastRows = 24
	if d.edgeKnown || d.hints.Stamps != "" || d.format.name != anyTable.name || len(times) < leastRows {
		return
	}
	step := times[1] - times[0]
	first, last := d.timeOfDay(times[0]), d.timeOfDay(times[len(times)-1])
	switch {
	case step <= 0:
	case first == step && last == 0:
		d.ends, d.edgeKnown = true, true
	case first == step && last != stamp.Day-step, last == 0 && first != 0:
		d.edgeInDoubt = true
	}
}

// timeOfDay is the seconds since midnight at the home, for one of the file's times.
func (d *document) timeOfDay(at int64) int64 {
	if !d.wall {
		_, offset := time.Unix(at, 0).In(d.log.Zone).Zone()
		at += int64(offset)
	}
	return at % stamp.Day
}

// timesAreEnds reports whether times mark the ends of rows, and tells the owner if that was inferred.
func (d *document) timesAreEnds() bool {
	if d.hints.Stamps != "" {
		return d.hints.Stamps == "end"
	}
	if d.ends {
		d.log.Note("each time was taken for the end of its row (--stamps start if it is not)")
	} else if d.edgeInDoubt {
		d.log.Warn("each time was taken for the start of its row, but the first or last row suggests the end; " +
			"give --stamps end or --stamps start")
	}
	return d.ends
}
