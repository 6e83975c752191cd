package dispatch

import (
	"math"
	"time"
)

// These were chosen on homes that were recorded by the minute.
const (
	heldBackMinutes = 4.0 // of the highest load, for which an interval keeps energy in hand
	burstMinutes    = 4.0 // no faster than over these may a spike use up an interval's energy
	switchedKW      = 1.5 // a load that may come on before a command can answer it
)

// importCapLimit keeps an interval on course for its cap. The energy that it still allows is spread over its time left,
// so a short spike costs no discharge and an early overshoot is paid back.
func (d *Dispatcher) importCapLimit(in *Input, index int) Limit {
	b := &d.decision.Budgets[index]
	limit := Limit{Reason: ImportCap, Budget: index, LowKW: -unlimited}
	if !d.settings.Device.TakesPower {
		limit.HighKW = d.holdModeKW(in, b)
		return limit
	}
	// An export pays nothing back, and a surplus is always free to store.
	limit.HighKW = max(d.mostKW(in, b, b.RateKW, b.CapKW), -d.decision.NetKW)
	return limit
}

// chargingCapLimit stops a charge from the grid, but never asks for a discharge.
func (d *Dispatcher) chargingCapLimit(in *Input, index int) Limit {
	b := &d.decision.Budgets[index]
	limit := Limit{Reason: ChargingCap, Budget: index, LowKW: -unlimited, HighKW: unlimited}
	switch {
	case !d.settings.Device.TakesPower:
		limit.HighKW = d.chargeModeKW(in, b)
	case b.ChargingCapKW < b.CapKW:
		limit.HighKW = max(d.mostKW(in, b, d.rateKW(in, b, b.ChargingCapKW), b.ChargingCapKW), -d.decision.NetKW, 0)
	}
	return limit
}

// mostKW is the highest battery power that keeps an interval on course for capKW, which an import of rateKW would meet.
//
// Any overshoot becomes the period's new peak, and so the next interval's cap. So some energy is held
// back for a late spike beyond the battery's power, and no spike may use up the rest at once.
func (d *Dispatcher) mostKW(in *Input, b *Budget, rateKW, capKW float64) float64 {
	netKW, tick := d.steadyNetKW(in), d.settings.Tick.Hours()
	if b.HoursLeft <= tick {
		return rateKW - netKW
	}
	dischargeKW := in.Able.DischargeBesideKW(in.Estimate.Acted.SolarKW.Or(0))
	beyondKW := max(in.Estimate.Load.HighKW-dischargeKW-capKW, 0)
	// It is let go early enough to be used, since budget that is left over cost stored energy.
	heldHours := min(max(b.HoursLeft-max(tick, time.Minute.Hours()), 0)/2, heldBackMinutes/60)
	rateKW -= beyondKW * heldHours / b.HoursLeft
	burst := min(max(burstMinutes/60, tick), b.HoursLeft)
	// Should this load last, what the battery cannot cover of it must still fit.
	uncoveredKW := max(netKW-dischargeKW, 0)
	return min(rateKW-b.RestKW, uncoveredKW+(rateKW-uncoveredKW)*b.HoursLeft/burst-netKW)
}

// rateKW is the import at which an interval's mean comes to capKW.
func (d *Dispatcher) rateKW(in *Input, b *Budget, capKW float64) float64 {
	if math.IsInf(capKW, 1) {
		return capKW
	}
	tick, delay := d.settings.Tick.Hours(), in.Delay.Hours()
	// What is running now goes on until the next command takes effect.
	committed := min(delay, b.HoursLeft)
	spareKWh := capKW*(b.Hours-b.HoursLeft+committed) - b.ImportedKWh - max(in.Estimate.GridKW(), 0)*committed
	hours := b.HoursLeft - committed
	const noiseHours = 1e-9
	switch {
	case spareKWh < 0 && hours > 0:
		return capKW + spareKWh/hours
	case hours < tick-noiseHours:
		return capKW // the command will mostly run in the next interval
	}
	// Spending the last of the spare energy in the last seconds would only jerk the battery about.
	return capKW + spareKWh/max(hours, time.Minute.Hours()/2, 3*delay)
}
