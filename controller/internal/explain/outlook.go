package explain

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/planning/planner"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// outlookView is the slower picture. Sampling the coming day is the dear part, so it is done once for each plan and hour.
type outlookView struct {
	outlook   *telemetry.Outlook
	previewOf *planner.Plan
	previewAt time.Time
	preview   *telemetry.Plan
	policy    *telemetry.PolicyMap
}

// Outlook is the same pointer until its content changes, and nothing in it changes afterwards.
func (x *Explainer) Outlook(in *Input) *telemetry.Outlook {
	v := &x.outlook
	if !in.ClockUsable {
		return v.outlook
	}
	x.refreshPeriod(in, in.Now)
	changed := x.refreshPreview(in)
	if changed || v.outlook == nil {
		v.outlook = &telemetry.Outlook{Plan: v.preview, Policy: v.policy, Today: x.todaySteps(in), Peaks: x.period.peaks}
	}
	return v.outlook
}

func (x *Explainer) refreshPreview(in *Input) (changed bool) {
	v, plan, hour := &x.outlook, in.Plan, in.Now.Truncate(time.Hour)
	if plan == nil {
		changed, v.preview, v.policy, v.previewOf = v.preview != nil, nil, nil, nil
		return changed
	}
	if plan == v.previewOf && hour.Equal(v.previewAt) || !in.Estimate.Usable {
		return false
	}
	from := planner.Moment{
		At: in.Now, EnergyKWh: in.Estimate.EnergyKWh, PeakKW: plan.PeakKW(in.Ledger.Tally, in.Now),
		NetKW: in.Estimate.Load.UsualKW, State: in.HomeState,
	}
	v.previewOf, v.previewAt, v.policy = plan, hour, plan.PolicyMap(from)
	v.preview = &telemetry.Plan{
		MadeAt: in.PlannedAt.In(x.settings.Site.Zone), Model: plan.Model().Description(), Currency: x.settings.Tariff.Currency(),
		HorizonHours: plan.Horizon().Hours(), StepMinutes: plan.Step().Minutes(), Steps: plan.Preview(from),
	}
	return true
}

func (x *Explainer) todaySteps(in *Input) []telemetry.PastStep {
	t, zone := x.settings.Tariff, x.settings.Site.Zone
	steps, today := []telemetry.PastStep{}, in.Now.In(zone)
	tierKWh := in.Ledger.Tally.TierKWh(x.period.period)
	for _, interval := range x.period.today {
		interval.Start = interval.Start.In(zone)
		if interval.Start.YearDay() != today.YearDay() || interval.Start.Year() != today.Year() {
			continue
		}
		buy, _ := t.MarginalPrices(interval.Start, interval.PriceSpot.Or(math.NaN()), tierKWh)
		inWindow := slices.ContainsFunc(t.Charges(), func(charge *tariff.Charge) bool { return charge.Weight(interval.Start) > 0 })
		steps = append(steps, telemetry.PastStep{Interval: interval, BuyPrice: drivers.Known(buy), InWindow: inWindow})
	}
	return steps
}
