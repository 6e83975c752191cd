package dispatch

import (
	"math"
	"time"

	"peakhold/drivers"
)

// This file serves a battery that can only cover the whole load, hold, or charge at one power. It meets an interval's
// mean by when it switches: it stays in the mode that imports more for as long as the next one down can still save
// the interval, which wastes least when the load falls.

func (d *Dispatcher) modeKW(in *Input, mode drivers.Mode, netKW float64) float64 {
	return d.powerKW(in, drivers.Command{Mode: mode}, netKW)
}

// nearestModeKW rounds the economic power to that of a mode. It enters one only for a worthwhile amount of energy.
func (d *Dispatcher) nearestModeKW(in *Input, economicKW float64) float64 {
	const worthKWh, nearly, noiseKW = 0.2, 0.9, 0.02
	standing, netKW := in.Standing.Mode, d.decision.NetKW
	hoursLeft := max(in.StepStart.Add(in.Step).Sub(in.Now), d.settings.Tick).Hours()
	fromGridKW, loadKW := economicKW-max(-netKW, 0), min(max(netKW, 0), in.Able.DischargeKW)
	mode := drivers.Hold
	switch {
	case math.IsNaN(economicKW):
		return economicKW
	case d.settings.Battery.GridCharging && fromGridKW > noiseKW &&
		(standing == drivers.Charge || fromGridKW*hoursLeft > worthKWh || fromGridKW > nearly*d.gridChargeKW(in)):
		mode = drivers.Charge
	case economicKW < -noiseKW && (standing == drivers.CoverLoad || -economicKW*hoursLeft > worthKWh || -economicKW > nearly*loadKW):
		mode = drivers.CoverLoad
	}
	return d.modeKW(in, mode, netKW)
}

// holdModeKW is the most battery power under an interval's cap: that of covering the load, once holding would pass it.
func (d *Dispatcher) holdModeKW(in *Input, b *Budget) float64 {
	if d.decision.NetKW <= 0 || d.affords(in, b, b.CapKW, drivers.Hold, drivers.CoverLoad) {
		return unlimited
	}
	return d.modeKW(in, drivers.CoverLoad, d.decision.NetKW)
}

// chargeModeKW is that of holding, once charging would pass an interval's cap.
func (d *Dispatcher) chargeModeKW(in *Input, b *Budget) float64 {
	if d.affords(in, b, b.ChargingCapKW, drivers.Charge, drivers.Hold) {
		return unlimited
	}
	return d.modeKW(in, drivers.Hold, d.decision.NetKW)
}

// affords reports whether an interval can bear a mode until the next chance to leave it for a lower one.
func (d *Dispatcher) affords(in *Input, b *Budget, capKW float64, mode, lower drivers.Mode) bool {
	if math.IsInf(capKW, 1) {
		return true
	}
	delay, hours, leftKWh := in.Delay.Hours(), b.HoursLeft, capKW*b.Hours-b.ImportedKWh
	if hours <= delay && b.Start.Before(in.Now) {
		// Whatever is sent now acts in the next interval, which has its whole budget.
		hours, leftKWh, delay = b.Hours, capKW*b.Hours, 0
	}
	stay := in.Delay + d.settings.Tick
	if standing := in.Standing.Mode; standing != mode && standing != drivers.Charge {
		// Going up a mode costs two writes, so it has to be for a while.
		const worthwhile = 3 * time.Minute
		leftKWh -= max(in.Estimate.GridKW(), 0) * delay
		hours -= delay
		stay = max(in.Lead, worthwhile)
	}
	importKW := func(mode drivers.Mode, netKW float64) float64 { return max(netKW+d.modeKW(in, mode, netKW), 0) }
	staying, unanswered := min(stay.Hours(), hours), min(d.unanswered(in).Hours(), hours)
	neededKWh := importKW(mode, max(d.decision.NetKW, b.RestKW))*staying + switchedKW*unanswered + importKW(lower, b.RestKW)*(hours-staying)
	return neededKWh <= leftKWh
}
