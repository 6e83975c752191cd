package device

import (
	"testing"
	"time"

	"peakhold/drivers"
)

func TestMerge(t *testing.T) {
	now := time.Date(2027, 1, 15, 18, 0, 0, 0, time.UTC)
	known := drivers.Known
	battery := drivers.Reading{At: now, GridKW: known(9), ImportedKWh: known(1), BatteryKW: known(2), StateOfCharge: known(0.5)}
	meter := drivers.Reading{At: now.Add(-time.Second), GridKW: known(3), ImportedKWh: known(500)}
	meterOnly := meter
	meterOnly.GridAt = meter.At
	batteryOnly := drivers.Reading{At: now, BatteryAt: now, BatteryKW: known(2), StateOfCharge: known(0.5)}
	aged := func(r drivers.Reading) drivers.Reading {
		r.At = now.Add(-31 * time.Second)
		return r
	}
	for _, tc := range []struct {
		name                 string
		battery, meter, want drivers.Reading
	}{
		{"both answer", battery, meter, drivers.Reading{
			At: meter.At, GridAt: meter.At, BatteryAt: now,
			GridKW: known(3), ImportedKWh: known(500), BatteryKW: known(2), StateOfCharge: known(0.5),
		}},
		{"the battery's side is the older", drivers.Reading{At: now.Add(-20 * time.Second)}, drivers.Reading{At: now},
			drivers.Reading{At: now.Add(-20 * time.Second), BatteryAt: now.Add(-20 * time.Second), GridAt: now}},
		{"the meter fails", battery, drivers.Reading{}, batteryOnly},
		{"the meter is stale", battery, aged(meter), batteryOnly},
		{"the battery fails", drivers.Reading{}, meter, meterOnly},
		{"the battery is stale", aged(battery), meter, meterOnly},
		{"an outage outlives its reading", aged(drivers.Reading{Condition: drivers.OffGrid}), aged(meter), drivers.Reading{Condition: drivers.OffGrid}},
	} {
		if got := Merge(tc.battery, tc.meter, now, 30*time.Second); got != tc.want {
			t.Errorf("%s: got %+v, want %+v", tc.name, got, tc.want)
		}
	}
}
