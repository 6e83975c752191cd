package controller

import (
	"time"

	"peakhold/controller/internal/warning"
)

// clockMonitor notices a clock that is behind the ledger.
//
// Such a clock is most likely wrong, as on a computer that has booted without one. If it stays so for long
// although it is trusted, it was the earlier time that was wrong.
type clockMonitor struct {
	behindSince time.Time
}

// observe reports whether the clock is behind, and whether it is now to be believed all the same.
func (m *clockMonitor) observe(now, booked time.Time, trusted bool) (behind, believed bool) {
	const slight, patience, earliestYear = 2 * time.Minute, time.Hour, 2000
	behind = booked.Sub(now) > slight
	switch {
	case !behind || !trusted || now.Year() < earliestYear:
		m.behindSince = time.Time{}
	case m.behindSince.IsZero() || now.Before(m.behindSince):
		m.behindSince = now
	default:
		believed = now.Sub(m.behindSince) >= patience
	}
	return behind, believed
}

// checkClock returns no warning if the time can be acted on.
func (c *Controller) checkClock(trusted bool) warning.Set {
	now := c.last.Now
	behind, believed := c.clock.observe(now, c.ledger.Through(), trusted)
	if believed {
		behind = false
		c.ledger.Rewind(now)
		c.schedule.Rewind(now)
		c.explainer.Rewind(now)
		c.dispatcher.PeaksChanged()
	}
	if !trusted || behind {
		c.ledger.Interrupt()
	}
	return warning.ClockUntrusted.If(!trusted) | warning.ClockBehind.If(trusted && behind)
}
