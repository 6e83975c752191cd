package controller

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// shown caches what changes only with a closed quarter-hour or a new plan.
type shown struct {
	fresh         bool
	today         []record.Interval
	period        tariff.Period
	money         telemetry.Money
	peakKW        drivers.Value
	peakEstimated bool
	peaks         []telemetry.ChargePeaks
	outlook       *telemetry.Outlook

	// Sampling the coming day is the dear part, so it is done only once for each plan and hour.
	previewOf *planner.Plan
	previewAt time.Time
	preview   *telemetry.Plan
	policy    *telemetry.PolicyMap
}

func (c *Controller) rememberToday(closed ...record.Interval) {
	const longestDay = 25 * time.Hour
	today := append(c.shown.today, closed...)
	for today[len(today)-1].Start.Sub(today[0].Start).Abs() > longestDay {
		today = today[1:]
	}
	c.shown.today = today
}

func (c *Controller) refresh(at time.Time) {
	s, period := &c.shown, c.settings.Tariff.PeriodAt(at)
	if s.fresh && period.Start.Equal(s.period.Start) {
		return
	}
	s.fresh, s.period, s.outlook, s.peaks = true, period, nil, []telemetry.ChargePeaks{}
	bill := c.ledger.Tally.PeriodBill(period)
	const slack = time.Minute
	recorded := bill.Known > 0
	s.money = telemetry.Money{Start: period.Start, End: period.End, Incomplete: bill.Known < at.Sub(period.Start)-slack-c.settings.Tick}
	s.peakKW, s.peakEstimated = drivers.Value{}, false
	if len(c.settings.Tariff.Charges()) > 0 && (recorded || !s.money.Incomplete || bill.PeakKW > 0) {
		// Any stretch that was not measured may hide a higher peak.
		s.peakKW, s.peakEstimated = drivers.Known(bill.PeakKW), bill.Estimated > 0 || bill.Known < c.ledger.Through().Sub(period.Start)-time.Second || s.money.Incomplete
	}
	for i, charge := range c.settings.Tariff.Charges() {
		peaks := telemetry.ChargePeaks{Name: charge.Name(), Rule: charge.Rule(), Days: []telemetry.DayPeak{}}
		if at := slices.IndexFunc(bill.Charges, func(b tariff.ChargeBill) bool { return b.Charge == i }); at >= 0 && s.peakKW.IsKnown() {
			billed := &bill.Charges[at]
			peaks.BilledKW, peaks.Cost = drivers.Known(billed.BilledKW), drivers.Known(billed.Amount)
			s.peakEstimated = s.peakEstimated || slices.ContainsFunc(billed.SetBy, func(p tariff.Peak) bool { return p.Estimated })
		}
		for _, peak := range c.ledger.Tally.Peaks(i, period) {
			peaks.Days = append(peaks.Days, telemetry.DayPeak{At: peak.Start, KW: peak.KW, Estimated: peak.Estimated})
		}
		s.peaks = append(s.peaks, peaks)
	}
	if !recorded {
		return
	}
	s.money.Bill, s.money.ExpectedBill = drivers.Known(bill.Total), c.expectedBill(bill, at)
	if len(s.today) > 0 && !s.today[len(s.today)-1].Start.Before(period.Start) {
		noBattery, selfConsumption := c.ledger.Without(period)
		s.money.SavingVsNoBattery, s.money.SavingVsSelfConsumption = drivers.Known(noBattery-bill.Total), drivers.Known(selfConsumption-bill.Total)
	}
}

// expectedBill carries the period's energy cost on at its daily mean, and takes the peak from the plan.
// It is unknown until there is a day to go by.
func (c *Controller) expectedBill(bill tariff.PeriodBill, at time.Time) drivers.Value {
	if bill.Known < 24*time.Hour {
		return drivers.Value{}
	}
	expected := bill.Total + bill.Energy*float64(bill.End.Sub(bill.Start)-bill.Known)/float64(bill.Known)
	if plan := c.planning.plan; plan != nil && plan.Serves(at) && !plan.Start().Before(bill.Start) {
		expected += plan.ExpectedRise(plan.PeakKW(c.ledger.Tally, at))
	}
	return drivers.Known(expected)
}

// Outlook is the slower picture. It is the same pointer until its content changes, and nothing in it
// changes afterwards.
func (c *Controller) Outlook() *telemetry.Outlook {
	s := &c.shown
	if c.now.IsZero() || c.warnings[clockUntrusted].on || c.warnings[clockBehind].on {
		return s.outlook
	}
	c.refresh(c.now)
	if c.refreshPreview() || s.outlook == nil {
		s.outlook = &telemetry.Outlook{Plan: s.preview, Policy: s.policy, Today: c.todaySteps(), Peaks: s.peaks}
	}
	return s.outlook
}

func (c *Controller) refreshPreview() (changed bool) {
	s, plan := &c.shown, c.servingPlan()
	if plan == nil {
		changed, s.preview, s.policy, s.previewOf = s.preview != nil, nil, nil, nil
		return changed
	}
	if plan == s.previewOf && c.now.Truncate(time.Hour).Equal(s.previewAt) || !c.isFresh(c.senses.whole) {
		return false
	}
	state, _ := c.homeState()
	from := planner.Moment{At: c.now, EnergyKWh: c.energyKWh(), PeakKW: plan.PeakKW(c.ledger.Tally, c.now), NetKW: c.load.usualKW, State: state}
	s.previewOf, s.previewAt, s.policy = plan, c.now.Truncate(time.Hour), plan.PolicyMap(from)
	s.preview = &telemetry.Plan{
		MadeAt: c.planning.madeAt.In(c.settings.Site.Zone), Model: plan.Model().Description(), Currency: c.settings.Tariff.Currency(),
		HorizonHours: plan.Horizon().Hours(), StepMinutes: plan.Step().Minutes(), Steps: plan.Preview(from),
	}
	return true
}

func (c *Controller) todaySteps() []telemetry.PastStep {
	t, zone := c.settings.Tariff, c.settings.Site.Zone
	steps, today := []telemetry.PastStep{}, c.now.In(zone)
	tierKWh := c.ledger.Tally.TierKWh(c.shown.period)
	for _, interval := range c.shown.today {
		if interval.Start = interval.Start.In(zone); interval.Start.YearDay() != today.YearDay() || interval.Start.Year() != today.Year() {
			continue
		}
		buy, _ := t.MarginalPrices(interval.Start, interval.PriceSpot.Or(math.NaN()), tierKWh)
		inWindow := slices.ContainsFunc(t.Charges(), func(charge *tariff.Charge) bool { return charge.Weight(interval.Start) > 0 })
		steps = append(steps, telemetry.PastStep{Interval: interval, BuyPrice: drivers.Known(buy), InWindow: inWindow})
	}
	return steps
}
