package tariff

import (
	"fmt"
	"slices"
	"time"

	"peakhold/internal/tariff/calendar"
)

// checkCoverage refuses a tariff that leaves a moment without a price, and warns of an entry that
// never applies.
func (r *reader) checkCoverage() {
	t := r.tariff
	days, bounds := t.kindsOfDay()
	applies := make([]bool, len(t.rates))
	for _, d := range days {
		for i, clock := range t.edges[:len(t.edges)-1] {
			found := t.rateAt(d, clock)
			if found < 0 {
				r.fail(r.whole.At("energy"), "no price for %s on %s: "+
					"add an entry for that, or end the list with one that has only buy and sell",
					t.unpricedSpan(d, i), describeDay(d, bounds))
				return
			}
			applies[found] = true
		}
		for i, c := range t.charges {
			counts := func(clock calendar.Clock) bool { return c.weightOn(d, clock) > 0 }
			if c.priceOn(d) < 0 && slices.ContainsFunc(t.edges[:len(t.edges)-1], counts) {
				r.fail(r.whole.At("demand", i, "prices"), "no price for %s: add an entry for that, "+
					"or limit the charge itself to its months and dates",
					describeDay(d, bounds))
				return
			}
		}
	}
	for i, used := range applies {
		if !used {
			r.warn(r.whole.At("energy", i), "never applies, because the first match wins: "+
				"move it above the entries that cover it")
		}
	}
}

// unpricedSpan runs from an edge without a price to the next that has one.
func (t *Tariff) unpricedSpan(d day, edge int) calendar.Span {
	end := edge + 1
	for end < len(t.edges)-1 && t.rateAt(d, t.edges[end]) < 0 {
		end++
	}
	return calendar.Span{Start: t.edges[edge], End: t.edges[end]}
}

// kindsOfDay lists a day of each kind that the rules can tell apart, and the validity dates.
func (t *Tariff) kindsOfDay() (days []day, bounds []calendar.Date) {
	const year = 372 // days enough for every month to be whole
	for _, w := range t.conditions() {
		bounds = append(bounds, w.from, w.before)
	}
	bounds = slices.DeleteFunc(bounds, func(d calendar.Date) bool { return d == dawnOfTime || d == endOfTime })
	slices.Sort(bounds)
	bounds = slices.Compact(bounds)
	starts := []calendar.Date{calendar.NewDate(2026, time.January, 1)}
	if len(bounds) > 0 {
		starts = append([]calendar.Date{bounds[0] - year}, bounds...)
	}
	for i, start := range starts {
		end := start + year
		if i+1 < len(starts) {
			end = min(end, starts[i+1])
		}
		seen := map[day]bool{}
		for date := start; date < end; date++ {
			for _, d := range t.variantsOf(date) {
				kind := d
				kind.date = 0
				if !seen[kind] {
					seen[kind], days = true, append(days, d)
				}
			}
		}
	}
	return days, bounds
}

// variantsOf lists what a date could be in any year: a holiday or not, and on any bill that can hold it.
func (t *Tariff) variantsOf(date calendar.Date) []day {
	month := date.Month()
	_, next := t.cycle.Around(date)
	billMonths := []time.Month{(next - 1).Month()}
	if len(t.cycle.Readings) > 0 {
		billMonths = []time.Month{month, month%12 + 1, (date + longestPeriodDays).Month()}
	}
	var days []day
	for _, billMonth := range billMonths {
		days = append(days, day{date, month, billMonth, date.Weekend()})
		if len(t.holidays) > 0 {
			days = append(days, day{date, month, billMonth, true})
		}
	}
	return days
}

func describeDay(d day, bounds []calendar.Date) string {
	kind := weekdays
	if d.off {
		kind = weekends
	}
	text := fmt.Sprintf("%s in %s", dayKindNames[kind], d.month)
	if d.billMonth != d.month {
		text += fmt.Sprintf(" (on the bill of %s)", d.billMonth)
	}
	passed, _ := slices.BinarySearch(bounds, d.date+1)
	if passed > 0 {
		text += " from " + bounds[passed-1].String()
	}
	if passed < len(bounds) {
		text += " before " + bounds[passed].String()
	}
	return text
}
