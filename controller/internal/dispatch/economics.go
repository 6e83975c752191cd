package dispatch

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/planning/planner"
)

// planLookup is what the plan says of one moment.
type planLookup struct {
	plan       *planner.Plan
	moment     planner.Moment
	economicKW float64        // the battery power that prices alone call for
	instant    planner.Moment // at which that was looked up
	peakKW     float64        // the running maximum that the plan accepts
	gridKW     float64        // the import that it expects for the rest of the step
}

// stillHolds reports whether a new look-up would say much the same. One is most of a step's work.
func (l *planLookup) stillHolds(in *Input, netKW float64) bool {
	const longest, sameKW, sameKWh = 10 * time.Second, 0.02, 0.02
	age := in.Now.Sub(l.moment.At)
	stepEnding := in.StepStart.Add(in.Step).Sub(in.Now) < time.Minute
	return l.plan == in.Plan && age > 0 && age < longest && !stepEnding && !l.moment.At.Before(in.StepStart) &&
		math.Abs(netKW-l.instant.NetKW) < sameKW && math.Abs(in.Estimate.EnergyKWh-l.moment.EnergyKWh) < sameKWh
}

func (d *Dispatcher) lookUp(in *Input) planLookup {
	out, plan, tick := &d.decision, in.Plan, d.settings.Tick
	hoursLeft := max(in.StepStart.Add(plan.Step()).Sub(in.Now), tick).Hours()
	restKW := in.Estimate.Load.RestKW(d.steadyNetKW(in), hoursLeft, tick)
	stepKW := (in.StepKWh + restKW*hoursLeft) / (in.StepHours + hoursLeft)
	m := planner.Moment{
		At: in.Now, Least: tick, EnergyKWh: in.Estimate.EnergyKWh, PeakKW: plan.PeakKW(in.Ledger.Tally, in.Now), NetKW: restKW,
		State: plan.Model().After(in.HomeState, in.StepStart, stepKW),
	}
	atStep := false
	for i := range out.Budgets {
		if b := &out.Budgets[i]; plan.Carries(b.Charge) {
			m.Elapsed, m.ImportedKW = 1-b.HoursLeft/b.Hours, b.ImportedKWh/b.Hours
			atStep = atStep || d.allowance(in, b.Charge).AtStep
		}
	}
	best, wholeRestKnown := plan.Decide(m), hoursLeft <= tick.Hours()
	lookup := planLookup{plan: plan, moment: m, instant: m}
	lookup.economicKW, lookup.peakKW, lookup.gridKW = best.BatteryKW, best.PeakKW, max(restKW+best.BatteryKW, 0)
	if atStep && !wholeRestKnown && best.PeakKW > m.PeakKW {
		// A step that is given up is lost for the period, so a passing spike must not be the reason.
		calmer := m
		calmer.NetKW = min(restKW, in.Estimate.Load.UsualKW, in.Able.DischargeKW)
		lookup.peakKW = min(best.PeakKW, plan.Decide(calmer).PeakKW)
	}
	// Prices apply to the power of this instant, and the caps to the interval's mean.
	lookup.instant.NetKW, lookup.instant.PeakKW, lookup.instant.IgnorePeak = out.NetKW, lookup.peakKW, true
	if !wholeRestKnown {
		lookup.economicKW = plan.Decide(lookup.instant).BatteryKW
	}
	if math.IsNaN(best.Value) {
		lookup.economicKW = best.Value
	}
	return lookup
}

// steadyNetKW is the net load, or its mean while it cycles faster than the battery could follow.
func (d *Dispatcher) steadyNetKW(in *Input) float64 {
	if cycle, cycling := in.Estimate.Load.Cycle(); cycling && d.settings.Tick < time.Minute {
		return cycle.MeanKW
	}
	return d.decision.NetKW
}

// practicalKW adjusts the economic power for what the table does not know.
func (d *Dispatcher) practicalKW(in *Input, economicKW float64) float64 {
	rated, device := &d.settings.Battery, &d.settings.Device
	// Where the plan wants all that the battery was seen to do, asking for its rating finds out when that limit ends.
	const nearly = 0.98
	if in.Able.ChargeKW < rated.ChargeKW && economicKW > nearly*in.Able.ChargeKW {
		economicKW = rated.ChargeKW
	} else if in.Able.DischargeKW < rated.DischargeKW && -economicKW > nearly*in.Able.DischargeKW {
		economicKW = -rated.DischargeKW
	}
	if in.Plan != nil && in.StepStart.Add(in.Step).Sub(in.Now) > d.settings.Tick {
		economicKW = max(economicKW, -d.spareKW(in))
	}
	for i := range d.decision.Budgets {
		economicKW = max(economicKW, -d.decision.Budgets[i].paceKW)
	}
	if !device.TakesPower {
		return d.nearestModeKW(in, economicKW)
	}
	if cycle, cycling := in.Estimate.Load.Cycle(); cycling && !device.FollowsLoad && d.settings.Tick < time.Minute {
		// A set-point that chased this load would always be late. It takes the part that is always there.
		lowKW, _ := rated.GridRules(cycle.LowKW)
		_, highKW := rated.GridRules(cycle.HighKW)
		economicKW = min(max(economicKW, lowKW), highKW)
	}
	return economicKW
}

// spareKW is how fast stored energy may be spent on prices alone. The table takes the rest of an interval
// as known, so it would sell what a load that comes later in the interval will need.
func (d *Dispatcher) spareKW(in *Input) float64 {
	lead, neededKWh := in.Lead.Hours(), 0.0
	for i := range d.decision.Budgets {
		b := &d.decision.Budgets[i]
		neededKWh = max(neededKWh, min(in.Estimate.Load.HighKW-b.CapKW, in.Able.DischargeKW)*(b.HoursLeft-lead))
	}
	return max(usableKWh(in)-neededKWh, 0) / lead
}

// usableKWh is what the battery can still give out.
func usableKWh(in *Input) float64 {
	return max(in.Estimate.EnergyKWh-in.FloorKWh, 0) * in.Able.DischargeEfficiency
}

// lossKW values the standing command by the table, so that writes go to the changes that earn most.
func (d *Dispatcher) lossKW(in *Input, lookup *planLookup) float64 {
	// The table cannot tell some powers apart, but the decided one should come about in the end.
	const leastShare, shareWithoutPlan, closeKW = 0.02, 0.2, 1e-3
	out := &d.decision
	standingKW := out.Safe.Clamp(d.powerKW(in, in.Standing, out.NetKW))
	apartKW := math.Abs(standingKW - out.PowerKW)
	switch {
	case apartKW < closeKW:
		return 0
	case in.Plan == nil || out.Binding.Reason == FullOrder || out.Binding.Reason == Refill:
		return shareWithoutPlan * apartKW
	}
	const leastPrice = 1e-3
	loss := in.Plan.LossPerHour(lookup.instant, standingKW, out.PowerKW) / max(in.Plan.UsualPricePerKWh(), leastPrice)
	return max(loss, leastShare*apartKW)
}

// surplusProbe finds solar power that the export limit hides. A curtailed surplus shows on no meter,
// so a battery that takes only set-points has to ask for it.
type surplusProbe struct {
	unpinnedAt time.Time // when the grid power was last seen away from the export limit
}

func (p *surplusProbe) hiddenSurplusKW(s *Settings, in *Input) float64 {
	const probeKW, pinnedKW, rest = 0.1, 0.03, time.Minute
	if s.Tick >= rest || !s.Device.TakesPower {
		return 0
	}
	r := &in.Estimate.Acted
	if math.Abs(r.GridKW.Or(0)+s.Site.ExportLimitKW) > pinnedKW {
		p.unpinnedAt = in.Now
	}
	sunny := r.SolarKW.Or(0) > probeKW || !r.SolarKW.IsKnown() && r.BatteryKW.Or(0) > probeKW
	if sunny && in.Now.Sub(p.unpinnedAt).Abs() >= rest && (!s.Device.FollowsLoad || in.Standing.Mode == drivers.Power) {
		return probeKW
	}
	return 0
}
