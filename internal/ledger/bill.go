package ledger

import "time"

// CostOfPeak is what a demand charge would rise by if the interval that holds at came to kw.
func (l *Ledger) CostOfPeak(charge int, at time.Time, kw float64) float64 {
	period := l.settings.Tariff.PeriodAt(at)
	curve := l.Tally.Curve(charge, period)
	return max(curve.Cost(l.Tally.MeasuredWith(charge, at, kw))-curve.Cost(l.Tally.MeasuredKW(charge, period)), 0)
}
