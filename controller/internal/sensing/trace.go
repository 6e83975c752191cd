package sensing

import (
	"math"
	"time"
)

// span is a range of powers.
type span struct{ lowKW, highKW float64 }

func (s *span) include(kw float64) { s.lowKW, s.highKW = min(s.lowKW, kw), max(s.highKW, kw) }

// step is a change of power between two readings, dated half-way between them.
type step struct {
	at time.Time
	kw float64
}

type point struct {
	nanos int64
	kw    float64
}

// rampTime is how long an inverter may take to reach a new power, once it has begun to move.
const rampTime = 10 * time.Second

// batteryTrace is the battery's recent power, and the powers that it has been told to reach and has not yet shown.
type batteryTrace struct {
	measured  []point // oldest first
	expected  []point // dated by their commands
	changedAt time.Time
	dueKW     float64 // the part of the commanded moves that is still to come
}

// add records a reading, and forgets those older than keep.
func (t *batteryTrace) add(at time.Time, kw float64, keep time.Duration) (change step, isNew bool) {
	now := point{at.UnixNano(), kw}
	if len(t.measured) > 0 {
		last := t.measured[len(t.measured)-1]
		gap := time.Duration(now.nanos - last.nanos)
		if gap <= 0 {
			t.measured[len(t.measured)-1].kw = kw
			return step{}, false
		}
		change, isNew = step{at.Add(-gap / 2), kw - last.kw}, gap <= keep
	}
	if len(t.measured) == cap(t.measured) {
		t.measured = dropBefore(t.measured, now.nanos-int64(keep))
	}
	t.measured = append(t.measured, now)
	const reachedKW = 0.05
	for i := len(t.expected) - 1; i >= 0; i-- {
		if math.Abs(t.expected[i].kw-kw) < reachedKW {
			t.expected = t.expected[:copy(t.expected, t.expected[i+1:])]
			break
		}
	}
	return change, isNew
}

func dropBefore(points []point, nanos int64) []point {
	old := 0
	for old < len(points) && points[old].nanos < nanos {
		old++
	}
	return points[:copy(points, points[old:])]
}

// expect notes a new command. It counts from the measured power, so that a battery which falls short of its commands
// is not for ever expected to catch up.
func (t *batteryTrace) expect(commanded *Commanded) {
	if commanded.ChangedAt.Equal(t.changedAt) || len(t.measured) == 0 {
		return
	}
	t.changedAt = commanded.ChangedAt
	fromKW := t.measured[len(t.measured)-1].kw
	t.expected = dropBefore(t.expected, t.changedAt.Add(-commanded.Delay-rampTime).UnixNano())
	if len(t.expected) > 0 {
		fromKW = t.expected[len(t.expected)-1].kw
	} else {
		t.dueKW = 0
	}
	t.dueKW += commanded.ChangeKW
	t.expected = append(t.expected, point{t.changedAt.UnixNano(), fromKW + commanded.ChangeKW})
}

// explains reports whether the commands account for a move of the battery, and then counts that move as made.
func (t *batteryTrace) explains(moveKW float64) bool {
	const slack = 1.3
	if moveKW*t.dueKW <= 0 || math.Abs(moveKW) > slack*math.Abs(t.dueKW) {
		return false
	}
	t.dueKW -= moveKW
	return true
}

// between spans every power that the battery may have had from one moment to another. Commands follow readings,
// so after its delay and its ramp the battery has the power that the next reading shows.
func (t *batteryTrace) between(from, to, now time.Time, delay time.Duration) span {
	all, first, last := span{math.Inf(1), math.Inf(-1)}, from.UnixNano(), to.UnixNano()
	for i := len(t.measured) - 1; i >= 0; i-- {
		p := t.measured[i]
		if i == 0 || t.measured[i-1].nanos < last {
			all.include(p.kw)
		}
		if i == 0 || p.nanos <= first || first > t.measured[i-1].nanos+int64(delay+rampTime) && p.nanos <= max(last, now.UnixNano()) {
			all.include(p.kw)
			break
		}
	}
	if len(t.measured) == 0 {
		return all
	}
	// The meter may be ahead of the battery's reading, and show a move that is only commanded so far.
	if ahead := last - t.measured[len(t.measured)-1].nanos; ahead > 0 {
		oldest := now.Add(-delay-rampTime).UnixNano() - ahead
		for _, p := range t.expected {
			if p.nanos >= oldest {
				all.include(p.kw)
			}
		}
	}
	return all
}

// at is the first power that was measured at or after a moment, or else the latest.
func (t *batteryTrace) at(at time.Time) float64 {
	i, nanos := len(t.measured)-1, at.UnixNano()
	for i > 0 && t.measured[i-1].nanos >= nanos {
		i--
	}
	return t.measured[i].kw
}

// meanSince is the mean of the powers that were measured after a moment, or else the latest.
func (t *batteryTrace) meanSince(at time.Time) float64 {
	sumKW, count, nanos := 0.0, 0, at.UnixNano()
	for i := len(t.measured) - 1; i >= 0 && (count == 0 || t.measured[i].nanos > nanos); i-- {
		sumKW, count = sumKW+t.measured[i].kw, count+1
	}
	return sumKW / float64(max(count, 1))
}
