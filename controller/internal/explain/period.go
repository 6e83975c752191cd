package explain

import (
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// periodView is the billing period so far, as it is shown.
type periodView struct {
	fresh         bool
	today         []record.Interval
	period        tariff.Period
	money         telemetry.Money
	peakKW        drivers.Value
	peakEstimated bool
	peaks         []telemetry.ChargePeaks
}

// Changed says that the peaks or the plan are no longer those that were shown.
func (x *Explainer) Changed() { x.period.fresh, x.pricedAt.At = false, time.Time{} }

// Closed takes the quarter-hours as they close.
func (x *Explainer) Closed(closed record.Interval) {
	const longestDay = 25 * time.Hour
	today := append(x.period.today, closed)
	for closed.Start.Sub(today[0].Start).Abs() > longestDay {
		today = today[1:]
	}
	x.period.today, x.period.fresh = today, false
}

// Rewind forgets the quarter-hours that do not end by a moment.
func (x *Explainer) Rewind(to time.Time) {
	today := slices.DeleteFunc(x.period.today, func(i record.Interval) bool { return i.Start.Add(record.IntervalLength).After(to) })
	x.period, x.outlook = periodView{today: today}, outlookView{}
}

func (x *Explainer) refreshPeriod(in *Input, at time.Time) {
	v := &x.period
	if v.fresh && !at.Before(v.period.Start) && at.Before(v.period.End) {
		return
	}
	period := x.settings.Tariff.PeriodAt(at)
	bill := in.Ledger.Tally.RunningBill(period)
	const slack = time.Minute
	*v = periodView{fresh: true, today: v.today, period: period, peaks: []telemetry.ChargePeaks{}}
	v.money = telemetry.Money{Start: period.Start, End: period.End, Incomplete: bill.Known < at.Sub(period.Start)-slack-x.settings.Tick}
	x.outlook.outlook = nil
	x.listPeaks(in, &bill)
	if bill.Known == 0 {
		return
	}
	v.money.Bill, v.money.ExpectedBill = drivers.Known(bill.Total), expectedBill(in, &bill, at)
	if len(v.today) > 0 && !v.today[len(v.today)-1].Start.Before(period.Start) {
		noBattery, selfConsumption := in.Ledger.Without(period)
		v.money.SavingVsNoBattery = drivers.Known(noBattery - bill.Total)
		v.money.SavingVsSelfConsumption = drivers.Known(selfConsumption - bill.Total)
	}
}

func (x *Explainer) listPeaks(in *Input, bill *tariff.PeriodBill) {
	v, charges := &x.period, x.settings.Tariff.Charges()
	if len(charges) > 0 && (bill.Known > 0 || !v.money.Incomplete || bill.PeakKW > 0) {
		// Any stretch that was not measured may hide a higher peak.
		hasGaps := bill.Estimated > 0 || bill.Known < in.Ledger.Through().Sub(v.period.Start)-time.Second
		v.peakKW, v.peakEstimated = drivers.Known(bill.PeakKW), hasGaps || v.money.Incomplete
	}
	for i, charge := range charges {
		peaks := telemetry.ChargePeaks{Name: charge.Name(), Rule: charge.Rule(), Days: []telemetry.DayPeak{}}
		at := slices.IndexFunc(bill.Charges, func(b tariff.ChargeBill) bool { return b.Charge == i })
		if at >= 0 && v.peakKW.IsKnown() {
			billed := &bill.Charges[at]
			peaks.BilledKW, peaks.Cost = drivers.Known(billed.BilledKW), drivers.Known(billed.Amount)
			v.peakEstimated = v.peakEstimated || slices.ContainsFunc(billed.SetBy, func(p tariff.Peak) bool { return p.Estimated })
		}
		for _, peak := range in.Ledger.Tally.Peaks(i, v.period) {
			peaks.Days = append(peaks.Days, telemetry.DayPeak{At: peak.Start, KW: peak.KW, Estimated: peak.Estimated})
		}
		v.peaks = append(v.peaks, peaks)
	}
}

// expectedBill carries the period's energy cost on at its daily mean, and takes the peak from the plan.
// It is unknown until there is a day to go by.
func expectedBill(in *Input, bill *tariff.PeriodBill, at time.Time) drivers.Value {
	if bill.Known < 24*time.Hour {
		return drivers.Value{}
	}
	expected := bill.Total + bill.Energy*float64(bill.End.Sub(bill.Start)-bill.Known)/float64(bill.Known)
	if plan := in.Plan; plan != nil && plan.Serves(at) && !plan.Start().Before(bill.Start) {
		expected += plan.ExpectedRise(plan.PeakKW(in.Ledger.Tally, at))
	}
	return drivers.Known(expected)
}
