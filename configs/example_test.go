package configs_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"peakhold/configs"
	"peakhold/controller"
	"peakhold/drivers"
)

// This home has set a peak of 3 kW earlier in the month, and now meets a load of 7 kW.
func Example() {
	settings, err := configs.Settings([]byte(`
site: {timezone: UTC}
battery: {capacity_kwh: 13.5, charge_kw: 5, discharge_kw: 5}
tariff:
  currency: EUR
  energy: [{buy: 0.25}]
  demand: [{interval: 15m, price_per_kw: 10}]`), drivers.Capabilities{TakesPower: true})
	if err != nil {
		log.Fatal(err)
	}
	control := controller.New(settings)
	now := time.Date(2027, 1, 15, 18, 0, 0, 0, time.UTC)
	if err := control.SetPeak(0, now.AddDate(0, 0, -3), 3); err != nil {
		log.Fatal(err)
	}

	const loadKW = 7.0
	batteryKW := 0.0
	for range 3 {
		out := control.Step(controller.Input{Now: now, ClockTrusted: true, Reading: drivers.Reading{
			At: now, GridKW: drivers.Known(loadKW + batteryKW), BatteryKW: drivers.Known(batteryKW), StateOfCharge: drivers.Known(0.9),
		}})
		if out.Job != nil { // a daemon would run this on another goroutine
			control.Adopt(out.Job.Run(context.Background()))
		}
		if out.Write { // here a driver's Apply would go, or its Restore for drivers.Release
			batteryKW = out.Command.PowerKW
		}
		now = now.Add(settings.Tick)
	}
	fmt.Printf("%s, at %.0f kW\n", control.State().Mode, batteryKW)
	// Output: shaving, at -4 kW
}
