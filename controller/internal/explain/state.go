// Package explain turns the other stages' results into what the owner is shown. It decides nothing, and does its work
// only when someone asks.
package explain

import (
	"math"
	"time"

	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/sensing"
	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/planning/planner"
	"peakhold/internal/telemetry"
)

// Input is the result of one step. The Explainer changes nothing that it points to.
type Input struct {
	Now         time.Time
	ClockUsable bool
	Estimate    *sensing.Estimate
	Ledger      *ledger.Ledger
	UnbookedKW  float64
	Overrides   telemetry.Overrides
	Warnings    []telemetry.Warning

	Able       *home.Battery // the battery as it is seen to behave
	ReserveKWh float64
	FullKWh    float64
	Delay      time.Duration

	Decision   *dispatch.Decision // nil while the battery is released,
	Release    Release            // and then why
	Command    drivers.Command    // in force
	FallsShort bool               // the battery gives less than that asks

	Plan      *planner.Plan // nil when none serves
	PlannedAt time.Time
	HomeState forecast.State
	StepStart time.Time
	Step      time.Duration
}

// Explainer keeps what changes only with a closed quarter-hour or a new plan.
type Explainer struct {
	settings dispatch.Settings
	observe  bool
	period   periodView
	outlook  outlookView

	pricedAt  planner.Moment
	truePrice drivers.Value
}

// New returns an Explainer. With observe, it says that nothing is written.
func New(settings dispatch.Settings, observe bool) *Explainer {
	return &Explainer{settings: settings, observe: observe}
}

// State describes a step. It shares nothing with the controller.
func (x *Explainer) State(in *Input) telemetry.State {
	b, zone := &x.settings.Battery, x.settings.Site.Zone
	s := telemetry.State{
		Time: in.Now.In(zone), Warnings: in.Warnings, Observing: x.observe, Overrides: in.Overrides,
		CapacityKWh: drivers.Known(b.CapacityKWh), ReservePct: drivers.Known(100 * in.ReserveKWh / b.CapacityKWh),
		ChargeLimitKW: drivers.Known(in.Able.ChargeKW), DischargeLimitKW: drivers.Known(in.Able.DischargeKW),
		MeterLagSeconds: in.Estimate.Lag, DelaySeconds: drivers.Known(in.Delay.Round(time.Second / 10).Seconds()),
		Currency: x.settings.Tariff.Currency(), Timezone: zone.String(), Counters: in.Ledger.Totals(),
	}
	s.Mode, s.Reason = x.reason(in)
	if x.observe {
		s.Reason = "Only observing; otherwise: " + s.Reason
	}
	x.showReading(&s, in.Estimate)
	at := in.Ledger.Through() // without a clock, the period is shown as it was last known
	if in.ClockUsable {
		buy, sell := x.prices(in)
		at, s.BuyPrice, s.SellPrice, s.Interval = in.Now, drivers.Known(buy), drivers.Known(sell), x.runningInterval(in)
	}
	if !at.IsZero() {
		x.refreshPeriod(in, at)
		s.Period, s.PeakKW, s.PeakEstimated = x.period.money, x.period.peakKW, x.period.peakEstimated
		if doubt := in.Ledger.Doubt(); !doubt.At.Before(s.Period.Start) && doubt.KW > s.PeakKW.Or(0) {
			s.DoubtfulPeakKW, s.PeakEstimated = drivers.Known(doubt.KW), true
		}
	}
	if in.Decision != nil {
		x.showDecision(&s, in)
	}
	return s
}

func (x *Explainer) showReading(s *telemetry.State, e *sensing.Estimate) {
	r := &e.Reading
	s.GridKW, s.SolarKW, s.BatteryKW = r.GridKW, r.SolarKW, r.BatteryKW
	s.EnergyKWh, s.ChargePct = r.StateOfCharge.Times(x.settings.Battery.CapacityKWh), r.StateOfCharge.Times(100)
	if !r.GridKW.IsKnown() || !r.BatteryKW.IsKnown() {
		return
	}
	// A load that comes out negative shows solar power that is not measured, so the load is unknown.
	const noiseKW = 0.2
	if loadKW := e.NetKW + r.SolarKW.Or(0); loadKW >= 0 || r.SolarKW.IsKnown() && loadKW > -noiseKW {
		s.LoadKW = drivers.Known(max(loadKW, 0))
	}
}

func (x *Explainer) prices(in *Input) (buy, sell float64) {
	t := x.settings.Tariff
	return t.MarginalPrices(in.Now, in.Ledger.Prices.Mean(in.Now, time.Second), in.Ledger.Tally.TierKWh(t.PeriodAt(in.Now)))
}

func (x *Explainer) runningInterval(in *Input) telemetry.Budget {
	zone := x.settings.Site.Zone
	for charge := range x.settings.Tariff.Charges() {
		if p, counts := in.Ledger.Progress(charge, in.Now, in.Now, in.UnbookedKW); counts {
			running := telemetry.Budget{Start: p.Start.In(zone), End: p.End.In(zone), InWindow: true}
			if in.Estimate.Reading.GridKW.IsKnown() {
				running.ImportedKWh = drivers.Known(p.ImportedKWh)
			}
			return running
		}
	}
	return telemetry.Budget{Start: in.StepStart.In(zone), End: in.StepStart.Add(in.Step).In(zone)}
}

// commandKW is the battery power that the command in force comes to.
func (x *Explainer) commandKW(in *Input) float64 {
	powerKW := x.settings.PowerKW(in.Command, in.Decision.NetKW, in.Estimate.Acted.SolarKW.Or(0))
	if in.Command.Mode == drivers.Power {
		return powerKW
	}
	return in.Decision.Reach.Clamp(powerKW)
}

func (x *Explainer) showDecision(s *telemetry.State, in *Input) {
	d, zone, powerKW := in.Decision, x.settings.Site.Zone, x.commandKW(in)
	s.CommandKW = drivers.Known(powerKW)
	targetKW, headroomKW, tightestKW := d.NetKW+powerKW, x.settings.Site.ImportLimitKW, math.Inf(1)
	for i := range d.Budgets {
		b := &d.Budgets[i]
		if b.RateKW <= tightestKW && !b.Start.After(in.Now) {
			tightestKW = b.RateKW
			targetKW = min(b.MeanAtKW(max(b.RestKW+powerKW, 0)), max(b.CapKW, b.MeanAtKW(0)))
			s.Interval = telemetry.Budget{
				Start: b.Start.In(zone), End: b.End.In(zone), InWindow: true,
				ImportedKWh: drivers.Known(b.ImportedKWh), AllowedKWh: drivers.Known(b.CapKW * b.Hours),
			}
		}
		headroomKW = min(headroomKW, b.FreeRateKW)
	}
	s.TargetKW = drivers.Known(targetKW)
	// Charging gives way to a new load, and the battery is not counted on to cover one.
	if !math.IsInf(headroomKW, 1) {
		s.HeadroomKW = drivers.Known(max(headroomKW-d.NetKW, 0))
	}
	if d.Planned && in.Plan != nil {
		if d.Moment != x.pricedAt {
			x.pricedAt, x.truePrice = d.Moment, drivers.Known(in.Plan.TruePrice(d.Moment))
		}
		s.TruePrice = x.truePrice
	}
}
