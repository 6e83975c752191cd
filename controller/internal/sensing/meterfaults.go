package sensing

import (
	"math"
	"time"
)

// frozenMeterDetector reports a meter whose value stays the same while battery power changes.
// One skewed reading must not decide, so it waits for two.
type frozenMeterDetector struct {
	gridKW    float64
	batteryKW span // when the meter first showed that value
	proofs    int
}

func (d *frozenMeterDetector) found() bool { return d.proofs >= 2 }

// observe takes a grid power with the battery's powers at that time. Only a forced battery proves anything.
func (d *frozenMeterDetector) observe(gridKW float64, batteryKW span, forced, rightlyStill bool) {
	const movedKW = 1.0
	switch {
	case gridKW != d.gridKW || rightlyStill || !forced && !d.found():
		*d = frozenMeterDetector{gridKW: gridKW, batteryKW: batteryKW}
	case d.found():
	case batteryKW.lowKW > d.batteryKW.highKW+movedKW || batteryKW.highKW < d.batteryKW.lowKW-movedKW:
		d.proofs++
	default:
		d.proofs = 0
	}
}

// reversedMeterDetector reports a meter that moves against the battery, as one with its clamps turned round does.
// A released battery makes no moves to judge by, so the finding lapses now and then, to see whether it was mended.
type reversedMeterDetector struct {
	found   bool
	foundAt time.Time
	against int // moves in a row
}

// observe takes the meter's answers to the battery's latest moves. One is enough where the meter is suspect already.
func (d *reversedMeterDetector) observe(now time.Time, answers []answer, suspect bool) {
	const retryAfter = 15 * time.Minute
	const opposed, repeated = 0.6, 0.3 // shares of a move
	if d.found {
		d.found = now.Sub(d.foundAt).Abs() < retryAfter
		return
	}
	for _, a := range answers {
		switch moveKW := math.Abs(a.kw); {
		case a.sameKW >= repeated*moveKW:
			d.against = 0
		case a.oppositeKW >= opposed*moveKW && !a.undone:
			d.against++
			if d.against >= 3 || suspect {
				d.found, d.foundAt = true, now
			}
		}
	}
}
