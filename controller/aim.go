package controller

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
)

// decision is what one step decided, and why.
type decision struct {
	why     reason
	command drivers.Command

	netKW     float64
	wishKW    float64 // the battery power that prices alone call for
	hoursLeft float64 // of the step
	budgets   []budget
	tightest  int // the budget that bound the command, if why says that one did
	planned   bool
	moment    planner.Moment
}

// budget is what a running demand interval may import.
type budget struct {
	ledger.Progress
	charge int
	restKW float64 // the net load to expect in the rest of it
	capKW  float64 // the mean that it may come to
	freeKW float64 // the mean that would cost nothing more
	// chargingCapKW is the mean up to which the battery may charge. It is at most capKW.
	chargingCapKW float64
}

// aim looks the policy up: what prices call for, and how high each running interval may go.
func (c *Controller) aim() decision {
	d := decision{netKW: c.probedNetKW(), budgets: c.decision.budgets[:0]}
	for charge := range c.settings.Tariff.Charges() {
		progress, counts := c.ledger.Progress(charge, c.now, c.now)
		if !counts { // a window that opens before the next command takes effect binds this one
			progress, counts = c.ledger.Progress(charge, c.now, c.now.Add(c.lead()-time.Millisecond))
		}
		if counts && progress.HoursLeft > 0 {
			free := c.allowance(charge)
			freeKW := max(free.PeakKW/progress.Weight-c.marginKW(free, progress), 0)
			d.budgets = append(d.budgets, budget{progress, charge, c.load.restKW(d.netKW, progress.HoursLeft, c.settings.Tick), freeKW, freeKW, freeKW})
		}
	}
	if plan := c.servingPlan(); plan != nil {
		if c.followPlan(&d, plan); plan.Model().Young() {
			c.beCautious(&d)
		}
	} else {
		// With no table, keep the battery as full as the peak so far allows.
		d.why, d.wishKW, d.hoursLeft = holdingWithoutPlan, c.settings.Battery.ChargeKW, c.step().Hours()
	}
	c.honourReserve(&d)
	c.margin.learn(d.budgets, c.ledger, c.now)
	return d
}

func (c *Controller) followPlan(d *decision, plan *planner.Plan) {
	state, stepStart := c.homeState()
	tick := c.settings.Tick
	d.why, d.planned, d.hoursLeft = followingPrices, true, max(stepStart.Add(plan.Step()).Sub(c.now), tick).Hours()
	restKW := c.load.restKW(d.netKW, d.hoursLeft, tick)
	m := planner.Moment{
		At: c.now, Least: tick, EnergyKWh: c.energyKWh(), PeakKW: plan.PeakKW(c.ledger.Tally, c.now), NetKW: restKW,
		State: plan.Model().After(state, stepStart, c.load.stepKW(stepStart, restKW, d.hoursLeft)),
	}
	steppedCharge := -1
	for _, b := range d.budgets {
		if plan.Carries(b.charge) {
			m.Elapsed, m.ImportedKW = 1-b.HoursLeft/b.Hours, b.ImportedKWh/b.Hours
			if c.allowance(b.charge).AtStep {
				steppedCharge = b.charge
			}
		}
	}
	best, wholeRestKnown := plan.Decide(m), d.hoursLeft <= tick.Hours()
	peakKW := best.PeakKW
	if steppedCharge >= 0 && !wholeRestKnown && peakKW > m.PeakKW {
		// A step that is given up is lost for the period, so a passing spike must not be the reason.
		calmer := m
		calmer.NetKW = min(restKW, c.load.usualKW, c.settings.Battery.DischargeKW)
		peakKW = min(peakKW, plan.Decide(calmer).PeakKW)
	}
	for i := range d.budgets {
		b := &d.budgets[i]
		allowed := plan.Cap(b.charge, c.now, peakKW)
		b.capKW = max(allowed.PeakKW/b.Weight-c.marginKW(allowed, b.Progress), 0)
		if !plan.Carries(b.charge) {
			b.capKW = max(b.capKW, b.freeKW, (b.ImportedKWh+max(restKW+best.BatteryKW, 0)*b.HoursLeft)/b.Hours-1e-9)
		}
		b.chargingCapKW = b.capKW
	}
	d.moment, d.wishKW = m, best.BatteryKW
	if !wholeRestKnown {
		// Prices apply to the power of this instant, and the caps to the interval's mean.
		m.NetKW, m.PeakKW, m.IgnorePeak = d.netKW, peakKW, true
		d.wishKW = max(plan.Decide(m).BatteryKW, -c.spareKW(d.budgets))
	}
}

// spareKW is how fast stored energy may be spent on prices alone. The table takes the rest of an interval
// as known, so it would sell what a load that comes later in the interval will need.
func (c *Controller) spareKW(budgets []budget) float64 {
	b, lead, neededKWh := &c.settings.Battery, c.lead().Hours(), 0.0
	for i := range budgets {
		neededKWh = max(neededKWh, min(c.load.highKW-budgets[i].capKW, b.DischargeKW)*(budgets[i].HoursLeft-lead))
	}
	return max((c.energyKWh()-c.reserveKWh())*b.DischargeEfficiency-neededKWh, 0) / lead
}

// beCautious is for the first days, when too little is known to buy a higher peak by charging, or to
// spend the battery much faster than would make it last the window.
func (c *Controller) beCautious(d *decision) {
	const longest, haste = 4 * time.Hour, 1.2
	usableKWh := max(c.energyKWh()-c.reserveKWh(), 0) * c.settings.Battery.DischargeEfficiency
	for i := range d.budgets {
		b := &d.budgets[i]
		end := b.End
		for end.Sub(c.now) < longest && c.settings.Tariff.Charges()[b.charge].Weight(end) > 0 {
			end = end.Add(record.IntervalLength)
		}
		paceKW := usableKWh / max(b.HoursLeft, end.Sub(c.now).Hours()/haste)
		b.chargingCapKW = min(b.capKW, b.freeKW)
		b.capKW = max(b.capKW, (b.ImportedKWh+max(b.restKW-paceKW, 0)*b.HoursLeft)/b.Hours)
		d.wishKW = max(d.wishKW, -paceKW)
	}
}

// honourReserve refills a battery that is under its reserve, or is to be full by a time. Only a
// deadline that would otherwise be missed may raise the peak.
func (c *Controller) honourReserve(d *decision) {
	b, energyKWh := &c.settings.Battery, c.energyKWh()
	const slackShare = 0.005 // so that the last digit of the charge starts nothing
	wantKWh, why := c.reserveKWh(), refillingReserve
	if !c.overrides.FullUntil.IsZero() {
		wantKWh, why = b.CapacityKWh, fillingByOrder
	}
	missingKWh := wantKWh - energyKWh
	if why == fillingByOrder {
		d.why, d.wishKW = why, max(d.wishKW, 0)
	}
	if missingKWh <= slackShare*b.CapacityKWh {
		return
	}
	refillKW := min(b.ChargeKW, missingKWh/b.ChargeEfficiency/max(d.hoursLeft, c.step().Hours()))
	if why == fillingByOrder {
		refillKW = b.ChargeKW
		const taper = 0.75 // a battery charges more slowly near the top
		if missingKWh >= c.overrides.FullBy.Sub(c.now).Hours()*c.chargeKW()*b.ChargeEfficiency*taper {
			for i := range d.budgets {
				d.budgets[i].capKW, d.budgets[i].chargingCapKW = math.Inf(1), math.Inf(1)
			}
		}
	}
	if d.wishKW >= refillKW {
		return
	}
	for i := range d.budgets {
		if each := &d.budgets[i]; !math.IsInf(each.capKW, 1) && why == refillingReserve {
			each.chargingCapKW = min(each.chargingCapKW, each.freeKW)
		}
	}
	d.why, d.wishKW = why, refillKW
}

// chargeKW is the most that the battery takes from the grid.
func (c *Controller) chargeKW() float64 {
	if device := c.settings.Device; !device.TakesPower {
		return device.BlockChargeKW
	}
	return c.settings.Battery.ChargeKW
}

// probedNetKW is the net load, less a little while the export limit may be hiding more solar power. A
// curtailed surplus shows on no meter, and is found only by asking for it.
func (c *Controller) probedNetKW() float64 {
	const probeKW, pinnedKW, rest = 0.1, 0.03, time.Minute
	r, netKW := &c.senses.whole, c.senses.netKW()
	if c.settings.Tick >= rest || !c.settings.Device.TakesPower {
		return netKW
	}
	if math.Abs(r.GridKW.Or(0)+c.settings.Site.ExportLimitKW) > pinnedKW {
		c.load.unpinnedAt = c.now
	}
	sunny := r.SolarKW.Or(0) > probeKW || !r.SolarKW.IsKnown() && r.BatteryKW.Or(0) > probeKW
	if sunny && c.now.Sub(c.load.unpinnedAt).Abs() >= rest {
		return netKW - probeKW
	}
	return netKW
}
