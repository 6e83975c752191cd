package tariff

import (
	"math"
	"slices"
	"time"

	"peakhold/internal/tariff/calendar"
)

// Reduction is how a period's intervals become one figure in kW.
type Reduction int

// The reductions.
const (
	Max          Reduction = iota // the highest interval
	TopDaily                      // the mean of the count highest daily peaks
	TopIntervals                  // the mean of the count highest intervals, on any days
	MeanDaily                     // the mean of the daily peaks
)

// Charge is one demand charge.
type Charge struct {
	when
	tariff     *Tariff
	index      int
	name       string
	windows    []window // none: all of when, at weight 1
	interval   time.Duration
	reduction  Reduction
	count      int
	floorKW    float64
	prices     []demandPrice // each day takes the first that matches
	per        priceUnit
	riderPerKW float64 // on top of whichever price applies

	cap           chargeCap
	ratchet       ratchet
	meanOfPeriods int // 0: each period stands alone
	earlier       []earlierPeak
}

type window struct {
	when
	weight float64
}

// ratchet bills at least a share of the highest peak of earlier periods.
type ratchet struct {
	share      float64
	periods    int
	billMonths monthSet // the bills whose peaks count
}

type earlierPeak struct {
	date calendar.Date
	kw   float64
}

type priceUnit int

const (
	perMonth priceUnit = iota
	perDay
	perYear
)

var priceUnitNames = []string{perMonth: "month", perDay: "day", perYear: "year"}

// memory is how many earlier periods can bear on a bill.
func (c *Charge) memory() int { return max(c.ratchet.periods, c.meanOfPeriods-1) }

// Name is the charge's label on a bill. No two charges share one.
func (c *Charge) Name() string { return c.name }

// Interval is the length of the clock intervals that imports are averaged over.
func (c *Charge) Interval() time.Duration { return c.interval }

// Reduction returns the rule, and how many peaks it averages: 1 for Max, 0 for MeanDaily.
func (c *Charge) Reduction() (Reduction, int) { return c.reduction, c.count }

// Weight is what 1 kW at a moment counts for: 0 outside the charge's window, season or validity.
func (c *Charge) Weight(at time.Time) float64 { return c.tariff.slotAt(at.Unix()).weights[c.index] }

// IntervalAt returns the clock interval that holds at, and how much of it lies in the charge's
// window. Imports are averaged over that part alone.
func (c *Charge) IntervalAt(at time.Time) (start, end time.Time, counted time.Duration) {
	from, to, seconds := c.intervalAt(at.Unix(), c.tariff.slotAt(at.Unix()))
	return time.Unix(from, 0).In(c.tariff.zone), time.Unix(to, 0).In(c.tariff.zone), time.Duration(seconds) * time.Second
}

func (c *Charge) intervalAt(second int64, s *slot) (start, end, counted int64) {
	length := int64(c.interval / time.Second)
	start = second - calendar.Mod(second+s.offset, length)
	end = start + length
	for at := start; at < end; at = s.end {
		if at < s.start || at >= s.end {
			s = c.tariff.slotAt(at)
		}
		if s.weights[c.index] > 0 {
			counted += min(end, s.end) - at
		}
	}
	return start, end, counted
}

// WindowDays is the number of days of a period on which the charge counts at some time.
func (c *Charge) WindowDays(p Period) int {
	days, counted := 0, dawnOfTime
	for at, end := p.Start.Unix(), p.End.Unix(); at < end; {
		s := c.tariff.slotAt(at)
		if s.weights[c.index] > 0 && s.date != counted {
			days, counted = days+1, s.date
		}
		at = s.end
	}
	return days
}

func (c *Charge) weightOn(d day, clock calendar.Clock) float64 {
	if !c.holds(d, clock) {
		return 0
	}
	if len(c.windows) == 0 {
		return 1
	}
	for _, w := range c.windows {
		if w.holds(d, clock) {
			return w.weight
		}
	}
	return 0
}

// demandPrice turns billed kW into money, by marginal tiers or by one fee for each step.
type demandPrice struct {
	when
	bands     []band
	stepped   bool
	isRider   bool
	edgeIsTop bool // a peak exactly on a step's bound belongs to the step above
}

func (p *demandPrice) cost(kw float64) float64 {
	if p.stepped {
		return p.bands[p.step(kw)].price
	}
	total := 0.0
	for i, tier := range p.bands {
		total += tier.price * within(p.bands, i, kw, 1)
	}
	return total
}

func (p *demandPrice) step(kw float64) int {
	for i, step := range p.bands {
		if kw <= p.lastKW(step) {
			return i
		}
	}
	return len(p.bands) - 1
}

// lastKW is the highest peak that is still billed in a step.
func (p *demandPrice) lastKW(step band) float64 {
	const (
		halfWatt = 0.0005 // the peak is rounded to a watt
		noise    = 1e-9   // a mean of peaks that is on the bound may be computed just under it
	)
	if p.edgeIsTop {
		return step.upTo - noise
	}
	return (math.Floor(step.upTo*1000+noise) / 1000) + halfWatt
}

// priceShare is a price, and how many times a period pays it.
type priceShare struct {
	*demandPrice
	times float64
}

// pricesOver shares a period among the prices by the days on which each holds.
func (c *Charge) pricesOver(p *period) []priceShare {
	days, priced := make([]int, len(c.prices)), 0
	for date := p.first; date < p.next; date++ {
		if i := c.priceOn(p.seasonOf(date)); i >= 0 {
			days[i]++
			priced++
		}
	}
	times := [...]float64{perMonth: 1, perDay: float64(p.days()), perYear: 1.0 / 12}[c.per]
	var shares []priceShare
	for i, n := range days {
		if n > 0 {
			shares = append(shares, priceShare{&c.prices[i], times * (float64(n) / float64(priced))})
		}
	}
	if c.riderPerKW > 0 && priced > 0 {
		shares = append(shares, priceShare{&demandPrice{bands: []band{{math.Inf(1), c.riderPerKW}}, isRider: true}, times})
	}
	return shares
}

func (c *Charge) priceOn(d day) int {
	return slices.IndexFunc(c.prices, func(p demandPrice) bool { return p.holdsOn(d) })
}
