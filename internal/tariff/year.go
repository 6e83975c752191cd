package tariff

import (
	"fmt"
	"time"

	"peakhold/internal/tariff/calendar"
)

// A billing year is the periods up to and including the bill of the true-up month. Three rules are
// settled on that bill: banked kWh, a yearly minimum, and the floor under a capped demand charge.
//
// Nothing of the year is summed as usage arrives. Each rule reads the year's earlier accounts when a
// bill is asked for, so a tally that is rebuilt from stored usage gives the same bill.

// yearOf numbers the billing year that a period belongs to.
func (t *Tariff) yearOf(p *period) int {
	year, month, _ := (p.next - 1).Parts()
	if month > t.trueUpMonth {
		return year + 1
	}
	return year
}

func (t *Tariff) endsYear(p *period) bool { return t.yearOf(t.following(p)) != t.yearOf(p) }

// settlesYearly reports whether any rule looks at the billing year.
func (t *Tariff) settlesYearly() bool {
	for _, c := range t.charges {
		if c.cap.floorIsYearly {
			return true
		}
	}
	return t.banking != nil || t.minimumPerYear > 0
}

// earlierInYear lists the periods of p's billing year that come before it, in time order.
func (t *Tariff) earlierInYear(p *period) (earlier []*period) {
	year := t.yearOf(p)
	for p = t.previous(p); t.yearOf(p) == year; p = t.previous(p) {
		earlier = append([]*period{p}, earlier...)
	}
	return earlier
}

// usedAccount returns the account of a period of which some usage is known, or nil.
func (t *Tally) usedAccount(p *period) *account {
	if a := t.find(p.Start); a != nil && a.known > 0 {
		return a
	}
	return nil
}

// yearlyMinimumLine tops the billing year up to its minimum, given what the true-up period is charged
// before tax. Periods without usage are left out, along with their share of the minimum.
func (t *Tally) yearlyMinimumLine(p *period, charged float64) (line Line, due bool) {
	if t.tariff.minimumPerYear == 0 || !t.tariff.endsYear(p) {
		return Line{}, false
	}
	earlier, known := t.tariff.earlierInYear(p), 1
	for _, before := range earlier {
		if a := t.usedAccount(before); a != nil {
			bill := t.itemise(a)
			charged += bill.Total - bill.sum(TaxLine)
			known++
		}
	}
	least := t.tariff.minimumPerYear * float64(known) / float64(len(earlier)+1)
	name := fmt.Sprintf("up to the yearly minimum of %.2f", least)
	if known <= len(earlier) {
		name += fmt.Sprintf(" for the %d of %d periods that are known", known, len(earlier)+1)
	}
	return Line{Kind: MinimumLine, Name: name, Amount: least - charged}, charged < least
}

// firstOfYear returns the index of the first account in the billing year that holds a moment, or of a later one.
func (t *Tally) firstOfYear(at time.Time) int {
	year := t.tariff.yearOf(t.tariff.periodOf(calendar.DateOf(at.In(t.tariff.zone))))
	first := 0
	for first < len(t.accounts) && t.tariff.yearOf(t.accounts[first].period) < year {
		first++
	}
	return first
}
