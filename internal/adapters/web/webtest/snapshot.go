// Package webtest holds what the tests of the pages and metrics share: a snapshot and a browser.
package webtest

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// Snapshot is a made-up summer evening in a demand window, with every value known. Its plan and
// policy are as fine as the controller's finest, so that its page is as large as any.
func Snapshot() telemetry.Snapshot {
	known := drivers.Known
	zone := time.FixedZone("MST", -7*3600)
	now := time.Date(2027, 7, 20, 18, 40, 0, 0, zone)
	start := time.Date(2027, 7, 1, 0, 0, 0, 0, zone)
	state := telemetry.State{
		Time: now, Timezone: "America/Phoenix", Currency: "USD",
		Mode: telemetry.Shaving, Reason: "The battery gives 2.6 kW to keep this hour at 2.0 kW.",
		GridKW: known(2), LoadKW: known(5.1), SolarKW: known(0.5), BatteryKW: known(-2.6), CommandKW: known(-2.6),
		EnergyKWh: known(6.75), CapacityKWh: known(13.5), ChargePct: known(50), ReservePct: known(10),
		PeakKW: known(2.4), TargetKW: known(2), HeadroomKW: known(1.2),
		TruePrice: known(0.412), BuyPrice: known(0.14), SellPrice: known(0.06),
		Interval: telemetry.Budget{
			Start: now.Truncate(time.Hour), End: now.Truncate(time.Hour).Add(time.Hour),
			InWindow: true, ImportedKWh: known(1.2), AllowedKWh: known(2.4),
		},
		Period: telemetry.Money{
			Start: start, End: start.AddDate(0, 1, 0), Bill: known(101.5), ExpectedBill: known(131.25),
			SavingVsSelfConsumption: known(38.2), SavingVsNoBattery: known(74.9),
		},
		Counters: telemetry.Counters{
			GridImportKWh: known(900), GridExportKWh: known(120), SolarKWh: known(700),
			BatteryChargeKWh: known(210), BatteryDischargeKWh: known(190),
		},
	}
	outlook := &telemetry.Outlook{Policy: policy(now), Peaks: []telemetry.ChargePeaks{{
		Name: "on-peak", Rule: "the highest 60-minute interval, 16:00-20:00", BilledKW: known(2.4), Cost: known(47),
	}}}
	for day := range 19 {
		outlook.Peaks[0].Days = append(outlook.Peaks[0].Days, telemetry.DayPeak{
			At: start.AddDate(0, 0, day).Add(17 * time.Hour), KW: 2.4 - 0.3*float64(day%4), Estimated: day == 6,
		})
	}
	outlook.Today, outlook.Plan = day(start.AddDate(0, 0, 19), now)
	return telemetry.Snapshot{State: state, Outlook: outlook}
}

func day(midnight, now time.Time) (past []telemetry.PastStep, plan *telemetry.Plan) {
	plan = &telemetry.Plan{
		MadeAt: midnight.Add(5 * time.Hour), Model: "The model has learnt from 42 days.",
		Currency: "USD", HorizonHours: 120, StepMinutes: 15,
	}
	for at := midnight; at.Before(now.Add(24 * time.Hour)); at = at.Add(record.IntervalLength) {
		hour := math.Mod(at.Sub(midnight).Hours(), 24)
		netKW := 1 + 4*math.Exp(-(hour-18)*(hour-18)/6) - 3*math.Exp(-(hour-12)*(hour-12)/8)
		gridKW, storedKWh := min(max(netKW, -0.5), 2), 8+4*math.Sin((hour-9)*math.Pi/12)
		inWindow, price := hour >= 16 && hour < 20, 0.06
		if inWindow {
			price = 0.14
		}
		if !at.Add(record.IntervalLength).After(now) {
			past = append(past, telemetry.PastStep{BuyPrice: drivers.Known(price), InWindow: inWindow, Interval: record.Interval{
				Start: at, ImportKWh: drivers.Known(max(gridKW, 0) / 4), ExportKWh: drivers.Known(max(-gridKW, 0) / 4),
				NetKW: drivers.Known(netKW), EnergyKWh: drivers.Known(storedKWh),
			}})
			continue
		}
		plan.Steps = append(plan.Steps, telemetry.PlanStep{
			Time: at, NetKW: netKW, NetLowKW: netKW - 1, NetHighKW: netKW + 1, BatteryKW: gridKW - netKW,
			GridKW: gridKW, GridLowKW: gridKW - 0.6, GridHighKW: gridKW + 0.4,
			EnergyKWh: storedKWh, EnergyLowKWh: storedKWh - 1, EnergyHighKWh: storedKWh + 1,
			BuyPrice: price, SellPrice: 0.06, InWindow: inWindow,
		})
	}
	return past, plan
}

func policy(now time.Time) *telemetry.PolicyMap {
	const points = 41
	p := &telemetry.PolicyMap{Time: now}
	for i := range points {
		p.EnergyKWh = append(p.EnergyKWh, 13.5*float64(i)/(points-1))
		p.NetKW = append(p.NetKW, -3+11*float64(i)/(points-1))
	}
	for _, storedKWh := range p.EnergyKWh {
		var row []float64
		for _, netKW := range p.NetKW {
			row = append(row, min(max(min(2-netKW, max(-netKW, 0)), -storedKWh, -5), 13.5-storedKWh))
		}
		p.BatteryKW = append(p.BatteryKW, row)
	}
	return p
}
