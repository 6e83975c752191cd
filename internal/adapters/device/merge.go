// Package device is the daemon's side of the drivers. A Source reads one device, Merge joins a battery's reading
// with a separate meter's, and a Session commands a battery and hands it back.
package device

import (
	"cmp"
	"time"

	"peakhold/drivers"
)

// Merge takes the grid from the meter and the rest from the battery. A failed read is the zero
// Reading, and a side older than maxAge is left unknown, so that one device's silence neither hides
// the other nor passes as fresh beside it. The result is as old as its older side.
//
// The battery's own view of the grid never stands in for the meter's: its counters have another
// base, and an owner adds a meter where that view is missing or wrong.
func Merge(battery, meter drivers.Reading, now time.Time, maxAge time.Duration) drivers.Reading {
	merged := drivers.Reading{Condition: battery.Condition}
	if merged.Condition == drivers.Normal {
		merged.Condition = meter.Condition
	}
	if fresh(battery, now, maxAge) {
		merged.At, merged.BatteryAt = battery.At, cmp.Or(battery.BatteryAt, battery.At)
		merged.MaxChargeKW, merged.MaxDischargeKW, merged.ReserveShare = battery.MaxChargeKW, battery.MaxDischargeKW, battery.ReserveShare
		merged.BatteryKW, merged.SolarKW, merged.StateOfCharge = battery.BatteryKW, battery.SolarKW, battery.StateOfCharge
	}
	if fresh(meter, now, maxAge) {
		if merged.At.IsZero() || meter.At.Before(merged.At) {
			merged.At = meter.At
		}
		merged.GridAt = cmp.Or(meter.GridAt, meter.At)
		merged.GridKW, merged.ImportedKWh, merged.ExportedKWh = meter.GridKW, meter.ImportedKWh, meter.ExportedKWh
		merged.UtilityPeakKW, merged.UtilityPeakAt = meter.UtilityPeakKW, meter.UtilityPeakAt
		if !merged.SolarKW.IsKnown() {
			merged.SolarKW = meter.SolarKW
		}
	}
	return merged
}

func fresh(reading drivers.Reading, now time.Time, maxAge time.Duration) bool {
	return !reading.At.IsZero() && now.Sub(reading.At).Abs() <= maxAge
}
