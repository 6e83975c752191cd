package sensing

import (
	"math"
	"time"
)

// These were chosen on homes that were recorded by the minute.
const (
	usualMinutes     = 15.0 // the time scale of the usual load
	spikeMinutes     = 5.0  // how long a departure from it tends to last
	highHalfLifeDays = 60.0 // over which the highest load is forgotten
)

// Load is the recent course of the net load.
type Load struct {
	UsualKW float64 // a running mean
	HighKW  float64 // a maximum that fades over weeks

	at    time.Time
	cycle cycleDetector
}

func (l *Load) observe(now time.Time, netKW float64) {
	elapsed := max(now.Sub(l.at), 0)
	l.UsualKW += (netKW - l.UsualKW) * (1 - math.Exp(-elapsed.Minutes()/usualMinutes))
	l.HighKW = max(netKW, l.HighKW*math.Exp2(-elapsed.Hours()/24/highHalfLifeDays))
	l.cycle.observe(now, elapsed, netKW)
	l.at = now
}

// RestKW is the mean net load to expect over some hours from now: the present one until the next
// reading, and then less and less of its departure from the usual one.
func (l *Load) RestKW(nowKW, hours float64, tick time.Duration) float64 {
	later, lasting := hours-tick.Hours(), spikeMinutes/60
	if later <= 0 {
		return nowKW
	}
	return l.UsualKW + (nowKW-l.UsualKW)*(tick.Hours()+lasting*(1-math.Exp(-later/lasting)))/hours
}

// Cycle describes a load that switches on and off faster than a command can follow it.
type Cycle struct{ LowKW, MeanKW, HighKW float64 }

// Cycle reports whether the load now cycles, and between which powers.
func (l *Load) Cycle() (Cycle, bool) {
	c := &l.cycle
	const longestHalfCycle = time.Minute
	cycling := l.at.Sub(c.turnedAt[0]) <= longestHalfCycle && c.turnedAt[0].Sub(c.turnedAt[2]) < 2*longestHalfCycle && !c.turnedAt[2].IsZero()
	return Cycle{min(c.this.lowKW, c.last.lowKW), c.meanKW, max(c.this.highKW, c.last.highKW)}, cycling
}

// cycleDetector notes when the load turns from rising to falling, and back.
type cycleDetector struct {
	rising     bool
	extremeKW  float64      // since the last turn
	turnedAt   [3]time.Time // the latest first
	this, last span         // of the powers since the last turn, and in the half-cycle before
	meanKW     float64      // over a minute or two
}

func (c *cycleDetector) observe(now time.Time, elapsed time.Duration, netKW float64) {
	const turnKW, meanTime = 0.5, 90 * time.Second
	c.meanKW += (netKW - c.meanKW) * min(float64(elapsed)/float64(meanTime), 1)
	backKW := netKW - c.extremeKW
	if c.rising {
		backKW = -backKW
	}
	switch {
	case backKW < 0:
		c.extremeKW = netKW
	case backKW > turnKW:
		c.rising, c.extremeKW = !c.rising, netKW
		c.turnedAt = [3]time.Time{now, c.turnedAt[0], c.turnedAt[1]}
		c.this, c.last = span{netKW, netKW}, c.this
	}
	c.this.include(netKW)
}
