package tariff

import (
	"slices"
	"time"
)

// Discard empties a period and all after it, so that they can be booked again. Earlier periods stay.
func (t *Tally) Discard(from Period) {
	t.accounts = slices.DeleteFunc(t.accounts, func(a *account) bool { return !a.period.Start.Before(from.Start) })
	clear(t.open)
	t.slot, t.account, t.hourStart, t.hourNetKWh = &slot{}, nil, 0, 0
}

// RunningBill is PeriodBill for a period that is not over. An open interval counts only where it raises the figure:
// under a rule that takes a mean, its first minutes would otherwise pass for a whole day with a very low peak.
func (t *Tally) RunningBill(p Period) PeriodBill {
	running := *t
	running.open = slices.Clone(t.open)
	for i := range running.open {
		o := &running.open[i]
		if o.account == nil {
			continue
		}
		peak := o.peak(t.tariff.zone)
		if t.MeasuredWith(i, peak.Start, peak.KW) < o.account.peaks[i].measuredKW {
			o.account = nil
		}
	}
	return running.PeriodBill(p)
}

// MeasuredWith is what MeasuredKW would be if the interval that holds at closed with a weighted mean of kw.
func (t *Tally) MeasuredWith(charge int, at time.Time, kw float64) float64 {
	var list peakList
	s := t.tariff.slotAt(at.Unix())
	if a := t.find(s.period.Start); a != nil {
		list = peakList{slices.Clone(a.peaks[charge].peaks), a.peaks[charge].measuredKW}
	}
	list.offer(t.tariff.charges[charge], Peak{Start: at, KW: kw, date: s.date})
	return list.measuredKW
}
