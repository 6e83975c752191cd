package dispatch

import (
	"time"

	"peakhold/internal/ledger"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
)

// Budget is what a running demand interval may import.
type Budget struct {
	ledger.Progress
	Charge int     // its index in the tariff
	RestKW float64 // the net load to expect in the rest of it

	FreeKW        float64 // the mean that would cost nothing more
	CapKW         float64 // the mean that it may come to
	ChargingCapKW float64 // the mean up to which the battery may charge; at most CapKW
	// RateKW and FreeRateKW are the imports, from now on, at which the mean comes to CapKW and to FreeKW.
	RateKW, FreeRateKW float64

	marginKW float64 // by which the caps are below what is allowed
	paceKW   float64 // the fastest discharge that prices alone may ask for
}

// allowances is planner.Allowances, kept until a quarter-hour ends or the peaks change.
type allowances struct {
	from, until time.Time
	byCharge    []planner.Allowance
}

func (d *Dispatcher) allowance(in *Input, charge int) planner.Allowance {
	if a := &d.allowances; !in.Now.Before(a.until) || in.Now.Before(a.from) {
		a.from = in.Now.Truncate(record.IntervalLength)
		a.until, a.byCharge = a.from.Add(record.IntervalLength), planner.Allowances(d.settings.Tariff, in.Ledger.Tally, in.Now)
	}
	return d.allowances.byCharge[charge]
}

func (d *Dispatcher) listBudgets(in *Input) {
	out, high := &d.decision, false
	for charge := range d.settings.Tariff.Charges() {
		progress, counts := in.Ledger.Progress(charge, in.Now, in.Now, in.UnbookedKW)
		if !counts { // a window that opens before the next command takes effect binds this one
			progress, counts = in.Ledger.Progress(charge, in.Now, in.Now.Add(in.Lead-time.Millisecond), in.UnbookedKW)
		}
		if !counts || progress.HoursLeft <= 0 {
			continue
		}
		b := Budget{Progress: progress, Charge: charge, paceKW: unlimited}
		b.RestKW = in.Estimate.Load.RestKW(d.steadyNetKW(in), progress.HoursLeft, d.settings.Tick)
		free := d.allowance(in, charge)
		b.marginKW = d.marginKW(in, free, &b.Progress)
		b.FreeKW = d.withinKW(in, free, &b)
		high = high || max(out.NetKW, in.Estimate.Load.UsualKW) > b.FreeKW
		out.Budgets = append(out.Budgets, b)
	}
	if !high {
		d.highSince = time.Time{}
	} else if d.highSince.IsZero() {
		d.highSince = in.Now
	}
}

// setCaps is the one place that decides how high an interval may go.
func (d *Dispatcher) setCaps(in *Input, lookup *planLookup, b *Budget) {
	switch {
	case in.Plan == nil:
		b.CapKW, b.ChargingCapKW = b.FreeKW, b.FreeKW
	case in.Plan.Model().Young():
		// Too little is known to buy a higher peak. It is given up only as far as the stored energy cannot hold it.
		b.paceKW = planner.PaceKW(d.settings.Tariff.Charges()[b.Charge], in.Now, d.paceStart(in), usableKWh(in))
		b.CapKW, b.ChargingCapKW = max(b.FreeKW, b.MeanAtKW(max(b.RestKW-b.paceKW, 0))), b.FreeKW
		if !in.Overrides.FullUntil.IsZero() {
			b.ChargingCapKW = d.plannedCapKW(in, lookup, b)
			b.CapKW = max(b.CapKW, b.ChargingCapKW)
		}
	default:
		b.CapKW = d.plannedCapKW(in, lookup, b)
		b.ChargingCapKW = b.CapKW
	}
	// Refilling a reserve never raises the peak.
	const slackShare = 0.02
	underReserve := in.Estimate.EnergyKWh < in.ReserveKWh-slackShare*in.Able.CapacityKWh
	_, refilling := d.refillLimit(in)
	if (underReserve || refilling && lookup.economicKW <= 0) && in.Overrides.FullUntil.IsZero() {
		b.ChargingCapKW = min(b.ChargingCapKW, b.FreeKW)
	}
	b.RateKW, b.FreeRateKW = d.rateKW(in, b, b.CapKW), d.rateKW(in, b, b.FreeKW)
}

// paceStart is when the present high load began. One that has gone on for hours is the home's nature, and begins anew.
func (d *Dispatcher) paceStart(in *Input) time.Time {
	const longest = 4 * time.Hour
	if d.highSince.IsZero() || in.Now.Sub(d.highSince) > longest {
		return in.Now
	}
	return d.highSince
}

func (d *Dispatcher) plannedCapKW(in *Input, lookup *planLookup, b *Budget) float64 {
	capKW := d.withinKW(in, in.Plan.Cap(b.Charge, in.Now, lookup.peakKW), b)
	if in.Plan.Carries(b.Charge) {
		return capKW
	}
	// For the plan this charge is a soft limit, which it may have chosen to pass.
	const noiseKW = 1e-9
	return max(capKW, b.FreeKW, b.MeanAtKW(lookup.gridKW)-noiseKW)
}

// MeanAtKW is the interval's mean if it imports gridKW for the rest of its time.
func (b *Budget) MeanAtKW(gridKW float64) float64 {
	return (b.ImportedKWh + gridKW*b.HoursLeft) / b.Hours
}

// withinKW is the mean to steer for, so as to stay within an allowance.
func (d *Dispatcher) withinKW(in *Input, allowed planner.Allowance, b *Budget) float64 {
	return max(allowed.PeakKW/b.Weight-d.marginKW(in, allowed, &b.Progress), 0)
}
