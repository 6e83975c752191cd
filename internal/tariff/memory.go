package tariff

import "fmt"

func (t *Tariff) previous(p *period) *period { return t.slotAt(p.Start.Unix() - 1).period }

func (t *Tariff) following(p *period) *period { return t.slotAt(p.End.Unix()).period }

// pastKW is a period's peak as measured or as the tariff's earlier_peaks state it, whichever is higher.
func (t *Tally) pastKW(c *Charge, p *period) (kw float64, known bool) {
	if a := t.find(p.Start); a != nil && len(a.peaks[c.index].peaks) > 0 {
		kw, known = a.peaks[c.index].measuredKW, true
	}
	for _, stated := range c.earlier {
		if p.first <= stated.date && stated.date < p.next {
			kw, known = max(kw, stated.kw), true
		}
	}
	return kw, known
}

// ratchetKW is the least that p is billed because of earlier periods, leaving out except, if not nil.
func (t *Tally) ratchetKW(c *Charge, p, except *period) float64 {
	highest := 0.0
	for range c.ratchet.periods {
		p = t.tariff.previous(p)
		kw, _ := t.pastKW(c, p)
		leftOut := except != nil && p.first == except.first
		if kw > highest && !leftOut && c.ratchet.billMonths.has(p.billMonth()) {
			highest = kw
		}
	}
	return c.ratchet.share * highest
}

func (t *Tally) unknownPeriods(c *Charge, p *period) int {
	unknown := 0
	for range c.memory() {
		p = t.tariff.previous(p)
		matters := c.ratchet.periods == 0 || c.ratchet.billMonths.has(p.billMonth())
		if _, known := t.pastKW(c, p); matters && !known && c.WindowDays(p.Period) > 0 {
			unknown++
		}
	}
	return unknown
}

// basis is what decided the billed figure.
type basis struct {
	floor, ratchet bool
	meanOf         int
}

func (b basis) String() string {
	switch {
	case b.meanOf > 1:
		return fmt.Sprintf("the mean of %d periods", b.meanOf)
	case b.ratchet:
		return "the ratchet"
	case b.floor:
		return "the floor"
	}
	return ""
}

func (t *Tally) billedKW(c *Charge, p *period, measuredKW float64) (float64, basis) {
	kw, why := max(measuredKW, c.floorKW), basis{floor: c.floorKW > measuredKW, meanOf: 1}
	if level := t.ratchetKW(c, p, nil); level > kw {
		return level, basis{ratchet: true}
	}
	// Each period is floored before the mean is taken, and one that is unknown is left out of it.
	for range c.meanOfPeriods - 1 {
		p = t.tariff.previous(p)
		if past, known := t.pastKW(c, p); known {
			kw += max(past, c.floorKW)
			why.meanOf++
		}
	}
	return kw / float64(why.meanOf), why
}

// expectedKW guesses the peak of a period after now: that of a year before it, or else the mean of
// the year before now.
func (t *Tally) expectedKW(c *Charge, later, now *period) (kw float64, known bool) {
	const periodsPerYear = 12
	sum, count, earlier := 0.0, 0, now
	for range periodsPerYear {
		later, earlier = t.tariff.previous(later), t.tariff.previous(earlier)
		if past, ok := t.pastKW(c, earlier); ok {
			sum, count = sum+past, count+1
		}
	}
	if past, ok := t.pastKW(c, later); ok && later.first < now.first {
		return past, true
	}
	return sum / float64(max(count, 1)), count > 0
}
