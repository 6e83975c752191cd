package ledger

import (
	"math"
	"slices"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// correction is the owner's or the utility's word on a peak. It names its charge, since the order of
// the charges may change with the configuration.
type correction struct {
	Charge  string    `json:"charge"`
	At      time.Time `json:"at"`
	KW      float64   `json:"kw"`
	MadeAt  time.Time `json:"made_at"`
	Utility bool      `json:"utility,omitempty"`
}

// SetPeak takes the owner's word that a charge's peak on the day of at is kw.
func (l *Ledger) SetPeak(charge int, at time.Time, kw float64) {
	l.memory.Doubt = Doubt{}
	l.correct(correction{Charge: l.settings.Tariff.Charges()[charge].Name(), At: at, KW: kw, MadeAt: l.memory.Through})
}

func (l *Ledger) correct(c correction) {
	const most = 120 // so that the Memory stays small enough to store at every step
	l.memory.Corrections = append(l.memory.Corrections[max(len(l.memory.Corrections)+1-most, 0):], c)
	l.apply(c)
}

func (l *Ledger) apply(c correction) {
	charges := l.settings.Tariff.Charges()
	index := slices.IndexFunc(charges, func(charge *tariff.Charge) bool { return charge.Name() == c.Charge })
	if index < 0 && len(charges) == 1 {
		index = 0 // it was renamed
	}
	if index < 0 {
		return
	}
	l.Tally.SetPeak(index, c.At, c.KW)
	// What the home would have drawn without peakhold is unknown, so no saving is claimed below this peak.
	period := l.settings.Tariff.PeriodAt(c.At)
	for _, baseline := range []*tariff.Tally{l.baselines.noBattery, l.baselines.selfConsumption} {
		if baseline.MeasuredKW(index, period) < c.KW {
			baseline.SetPeak(index, c.At, c.KW)
		}
	}
}

func (l *Ledger) forgetCorrections(now time.Time) {
	const longestRatchetYears = 3
	oldest := now.AddDate(-longestRatchetYears, 0, 0)
	l.memory.Corrections = slices.DeleteFunc(l.memory.Corrections, func(c correction) bool { return c.At.Before(oldest) })
}

// AdoptUtilityPeak takes the month's highest quarter-hour from the utility's meter, for each charge
// that bills just that, and reports whether it changed one. setAt is zero when the meter does not say.
func (l *Ledger) AdoptUtilityPeak(kw float64, setAt, now time.Time) (changed bool) {
	// The meter's clock and ours close a quarter-hour, and a month, a little apart.
	const settled, sameKW = 2 * time.Minute, 0.005
	period := l.settings.Tariff.PeriodAt(now)
	into := now.Sub(now.Truncate(record.IntervalLength))
	if into < settled || into > record.IntervalLength-settled || kw < 0 {
		return false
	}
	if kw > l.impossibleKW {
		l.memory.Doubt = Doubt{now, kw, PeakImpossible}
		return false
	}
	if now.Sub(period.Start) < record.IntervalLength || !setAt.IsZero() && (setAt.Before(period.Start) || setAt.After(now)) {
		return false
	}
	for i, charge := range l.settings.Tariff.Charges() {
		measuredKW := l.Tally.MeasuredKW(i, period)
		if math.Abs(kw-measuredKW) < sameKW || !billsMonthsHighestQuarter(charge, period) {
			continue
		}
		c := correction{Charge: charge.Name(), At: setAt, KW: kw, MadeAt: now, Utility: true}
		if setAt.IsZero() || kw < measuredKW {
			c.At = now.Add(-record.IntervalLength) // no day until now stays above it
		}
		l.memory.Corrections = slices.DeleteFunc(l.memory.Corrections, func(old correction) bool {
			return old.Utility && old.Charge == c.Charge && !old.MadeAt.Before(period.Start) // the newest says it all
		})
		l.correct(c)
		changed = changed || l.Tally.MeasuredKW(i, period) != measuredKW
	}
	return changed
}

func billsMonthsHighestQuarter(charge *tariff.Charge, period tariff.Period) bool {
	reduction, _ := charge.Reduction()
	if reduction != tariff.Max || charge.Interval() != record.IntervalLength || period.Start.Day() != 1 {
		return false
	}
	for at := period.Start; at.Before(period.Start.AddDate(0, 0, 7)); at = at.Add(record.IntervalLength) {
		if charge.Weight(at) != 1 {
			return false
		}
	}
	return true
}
