// Package dispatch is the controller's third stage. It decides the battery's power.
//
// The plan gives the power that prices call for, and the mean that each running demand interval may come to. Everything
// else is a Limit on that power, with a rank and a Reason. They are listed and resolved in limits.go, and nowhere else.
package dispatch

import (
	"math"
	"time"

	"peakhold/controller/internal/sensing"
	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/planning/planner"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// Settings are what a Dispatcher works with.
type Settings struct {
	Site    home.Site
	Battery home.Battery // as it is rated
	Tariff  *tariff.Tariff
	Device  drivers.Capabilities
	Tick    time.Duration
}

// Input is one step's. The Dispatcher changes nothing that it points to.
type Input struct {
	Now        time.Time
	Estimate   *sensing.Estimate
	Ledger     *ledger.Ledger
	UnbookedKW float64 // the mean grid power since the ledger's last sample
	Overrides  telemetry.Overrides

	Able       *home.Battery // the battery as it is seen to behave
	ReserveKWh float64       // the owner's, an order included
	FloorKWh   float64       // that, or the level at which the battery itself stops
	FullKWh    float64       // the level at which it stops charging
	Standing   drivers.Command
	Delay      time.Duration // from a command to its effect
	Lead       time.Duration // for which a command that is sent now may still be running

	Plan      *planner.Plan // nil when there is none
	Past      *forecast.Past
	HomeState forecast.State // before the running step
	StepStart time.Time
	Step      time.Duration
	// StepKWh is the net load that has been measured in the running step, over StepHours.
	StepKWh, StepHours float64
}

// Decision is what the battery should do now, and why.
type Decision struct {
	Resolution
	NetKW   float64
	Budgets []Budget
	// LossKW is what the standing command loses against PowerKW, as a power that is bought at the usual price.
	LossKW float64
	// Moment is where the plan was looked up. It is valid if Planned is set.
	Moment  planner.Moment
	Planned bool
}

// IsNumber is false when the plan gave no usable answer.
func (d *Decision) IsNumber() bool { return !math.IsNaN(d.PowerKW + d.LossKW) }

// Dispatcher is for one goroutine.
type Dispatcher struct {
	settings   Settings
	decision   Decision
	list       []Limit
	lookup     planLookup
	allowances allowances
	margin     margin
	unused     unusedCap
	fallback   fallback
	probe      surplusProbe
	late       bool      // for an order to be full
	highSince  time.Time // when the load rose above what is free; zero while it is not
}

// Learnt is how well the battery is seen to track a cap.
type Learnt struct {
	MarginKW float64 // by which it has overshot
	UnusedKW float64 // by which it usually falls short
}

// New returns a Dispatcher that carries on from what an earlier one had learnt.
func New(settings Settings, learnt Learnt) *Dispatcher {
	return &Dispatcher{settings: settings, margin: margin{learntKW: learnt.MarginKW}, unused: unusedCap{kw: learnt.UnusedKW}}
}

// Learnt is what a restart should keep.
func (d *Dispatcher) Learnt() Learnt { return Learnt{d.margin.learntKW, d.unused.kw} }

// PeaksChanged says that the ledger's peaks are no longer those of the last step.
func (d *Dispatcher) PeaksChanged() { d.allowances, d.lookup = allowances{}, planLookup{} }

// Decide needs a usable Estimate. The next call changes the Decision.
func (d *Dispatcher) Decide(in *Input) *Decision {
	out := &d.decision
	*out = Decision{NetKW: in.Estimate.NetKW - d.probe.hiddenSurplusKW(&d.settings, in), Budgets: out.Budgets[:0]}
	d.listBudgets(in)

	economic, lookup := Limit{Reason: NoPlan}, &d.lookup
	if in.Plan == nil {
		*lookup = planLookup{}
		economic.LowKW = d.fallbackKW(in)
	} else {
		if !lookup.stillHolds(in, out.NetKW) {
			*lookup = d.lookUp(in)
		}
		economic, out.Moment, out.Planned = Limit{Reason: Prices, LowKW: lookup.economicKW}, lookup.moment, true
	}
	for i := range out.Budgets {
		d.setCaps(in, lookup, &out.Budgets[i])
	}
	economic.LowKW = d.practicalKW(in, economic.LowKW)
	out.Resolution = resolve(d.limits(in), economic)
	out.LossKW = d.lossKW(in, lookup)
	d.margin.learn(out.Budgets, in.Ledger, in.Now)
	d.unused.observe(in, out)
	return out
}

// PowerKW is the battery power that a command stands for at a net load, while the battery is neither full nor empty.
func (s *Settings) PowerKW(command drivers.Command, netKW, solarKW float64) float64 {
	b := &s.Battery
	followingKW := min(max(-netKW, -b.DischargeBesideKW(solarKW)), b.ChargeKW)
	switch command.Mode {
	case drivers.Power:
		return command.PowerKW
	case drivers.Charge:
		if s.Device.ChargeAddsSolar {
			return max(min(s.Device.BlockChargeKW+max(solarKW, -netKW, 0), b.ChargeKW), s.Device.BlockChargeKW)
		}
		return max(s.Device.BlockChargeKW, followingKW)
	case drivers.Hold:
		return max(followingKW, 0)
	case drivers.LimitDischarge:
		return max(followingKW, command.PowerKW)
	}
	return followingKW
}

func (d *Dispatcher) powerKW(in *Input, command drivers.Command, netKW float64) float64 {
	return d.settings.PowerKW(command, netKW, in.Estimate.Acted.SolarKW.Or(0))
}
