package stamp

import "time"

// Clock turns wall-clock times into instants. It is quick while they stay clear of a clock change.
type Clock struct {
	Zone *time.Location

	from, until, offset int64 // The wall-clock times in [from, until) have this one offset.
}

// Instants gives the Unix times at which the clock shows wall. They differ in the hour that is
// repeated. In the hour that is skipped, exists is false, and both are the time that a clock not yet
// put forward would mean.
func (c *Clock) Instants(wall int64) (first, second int64, exists bool) {
	if c.from <= wall && wall < c.until {
		return wall - c.offset, wall - c.offset, true
	}
	before, after := c.offsetAt(wall-Day), c.offsetAt(wall+2*Day)
	first, second = wall-before, wall-after
	if before == after {
		c.from, c.until, c.offset = wall-Day/4, wall+Day, before
		return first, second, true
	}
	firstExists, secondExists := c.offsetAt(first) == before, c.offsetAt(second) == after
	switch {
	case firstExists && secondExists:
		return first, second, true
	case secondExists:
		return second, second, true
	}
	return first, first, firstExists
}

func (c *Clock) offsetAt(unix int64) int64 {
	_, offset := time.Unix(unix, 0).In(c.Zone).Zone()
	return int64(offset)
}
