package planner

import (
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/solver/battery"
)

// While the model is young, its prior makes a high peak look certain, and the table would give that peak away at once.
// So for those days the peak so far is held for as long as the stored energy can be expected to last.

// PaceKW is the fastest discharge that makes some energy last through a high load, which began at highSince.
// Such a load is taken to end with its demand window, or after two hours where the window is long.
func PaceKW(charge *tariff.Charge, now, highSince time.Time, usableKWh float64) float64 {
	const longWindow, usualLength = 4 * time.Hour, 2 * time.Hour
	const haste = 1.2 // energy that is left over at the end has held no peak
	_, intervalEnd, _ := charge.IntervalAt(now)
	end := intervalEnd
	for end.Sub(now) <= longWindow && charge.Weight(end) > 0 {
		end = end.Add(record.IntervalLength)
	}
	if end.Sub(now) > longWindow {
		end = highSince.Add(usualLength)
	}
	return usableKWh / max(intervalEnd.Sub(now), time.Duration(float64(end.Sub(now))/haste), time.Second).Hours()
}

// cautious is a decision as the controller carries it out while the model is young.
func (p *Plan) cautious(d battery.Decision, at time.Time, energyKWh, peakKW, netKW float64) battery.Decision {
	b, stage := &p.request.Battery, &p.stages[p.stageAt(at)]
	lowKW, _ := b.Reach(energyKWh, stage.end.Sub(at).Hours())
	usableKWh := max(energyKWh-b.ReserveKWh, 0) * b.DischargeEfficiency
	lowKW = max(lowKW, -PaceKW(p.request.Tariff.Charges()[p.carried[0]], at, at, usableKWh))
	freeKW := p.Cap(p.carried[0], at, peakKW).PeakKW / stage.PeakWeight
	d.BatteryKW = max(min(d.BatteryKW, freeKW-netKW), lowKW)
	d.PeakKW = peakKW
	if netKW+d.BatteryKW > freeKW {
		d.PeakKW = max(peakKW, (netKW+d.BatteryKW)*stage.PeakWeight)
	}
	return d
}
