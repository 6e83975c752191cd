package solaredge

import (
	"encoding/json"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/drivers/sunspec"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("solaredge", conformance.Loopback)}

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, subject)
}

func saved(t *testing.T, battery drivers.Battery) (drivers.Settings, wire.Saved) {
	t.Helper()
	owner, err := battery.OwnerSettings(t.Context())
	var stored struct{ Settings wire.Saved }
	if err != nil || json.Unmarshal(owner, &stored) != nil {
		t.Fatalf("the settings are %s, %v", owner, err)
	}
	return owner, stored.Settings
}

func TestRealReadings(t *testing.T) {
	for _, tc := range []struct {
		dump, options                            string
		gridKW, batteryKW, solarKW, percent, kWh float64
		control                                  []float64
	}{
		{"se10000h_meter_2batteries", "", -5.279, 0, 9.49, (99.95 + 99.22) / 2, 19.4, []float64{1, 0, 11400, 11400}},
		{
			"se8000h_meter_2batteries", "", -0.028217, -0.132, 0.25656 - 0.132,
			(95.82 + 94.60) / 2, 19.4, []float64{2, 0, 7000, 7000},
		},
		{"se10k_3meters", "", -3.484, 5.002, 0, 66.67, 23, []float64{1, 0, 5000, 5000}},
		{"se10k_3meters", "meter_index: 2", -2.4713, 5.002, 0, 66.67, 23, []float64{1, 0, 5000, 5000}},
		{"se10k_3meters", "meter_index: 3", -2.7397, 5.002, 0, 66.67, 23, []float64{1, 0, 5000, 5000}},
		{"se10k_battery", "", math.NaN(), 0, 0, 16, 9.8, []float64{4, 3, 0, 0}},
	} {
		t.Run(tc.dump+" "+tc.options, func(t *testing.T) {
			device := conformance.ServeRegisters(t, conformance.Dump(t, "solaredge", tc.dump), true)
			battery := conformance.Open(t, Open, device.Address, tc.options)
			identity, err := battery.Identify(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			reading := conformance.Read(t, battery)
			conformance.Near(t, "capacity", identity.CapacityKWh, tc.kWh, 1e-6)
			conformance.Near(t, "grid", reading.GridKW, tc.gridKW, 1e-6)
			conformance.Near(t, "battery", reading.BatteryKW, tc.batteryKW, 1e-6)
			conformance.Near(t, "solar", reading.SolarKW, tc.solarKW, 1e-6)
			conformance.Near(t, "percent", reading.StateOfCharge.Times(100), tc.percent, 0.01)

			owner, before := saved(t, battery)
			got := []float64{before["control_mode"], before["fallback"], before["charge_limit"], before["discharge_limit"]}
			if !slices.Equal(got, tc.control) {
				t.Errorf("the controls are %v, want %v", got, tc.control)
			}
			err = errors.Join(battery.Apply(t.Context(), conformance.Power(2)), battery.Restore(t.Context(), owner))
			if err != nil {
				t.Fatal(err)
			}
			if _, after := saved(t, battery); !maps.Equal(after, before) || slices.Contains(device.Written(), 57344) {
				t.Errorf("the settings are %v, and were %v", after, before)
			}
		})
	}
}

func TestRealInverterWithoutABattery(t *testing.T) {
	device := conformance.ServeRegisters(t, conformance.Dump(t, "solaredge", "se17k"), false)
	conformance.Fails(t, conformance.Open(t, Open, device.Address, "").Apply(t.Context(), conformance.Power(1)),
		"reports no battery")
	if written := device.Written(); written != nil {
		t.Errorf("wrote to %v", written)
	}

	// It is the only recording of the wire's own word order, so a battery is added to read its controls.
	device.Set(t, "57666: 4000 461C 4000 461C 4000 461C")
	_, got := saved(t, conformance.Open(t, Open, device.Address, ""))
	want := wire.Saved{
		"control_mode": 0, "ac_charging": 1, "fallback": 0, "timeout": 3600,
		"charge_limit": 5400, "discharge_limit": 5400, wire.ReservePercent: 0,
	}
	if !maps.Equal(got, want) {
		t.Errorf("the settings are %v, want %v", got, want)
	}
}

func TestALimitThatOutlastsACrashIsRestored(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	owner := r.Begin()
	r.Keep(conformance.Power(-0.5), time.Minute, nil)
	r.Restart()
	r.Wait(2 * expiry)
	conformance.Near(t, "battery after the crash", r.Read().BatteryKW, -0.5, 0.001)
	identity, err := r.Driver.Identify(t.Context())
	r.Must(err)
	conformance.Near(t, "discharge rating", identity.DischargeKW, 5, 0.001)
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.Wait(time.Minute)
	conformance.Near(t, "battery after the restore", r.Read().BatteryKW, -2, 0.001)
}

func TestItsOneConnectionIsShared(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 7})
	r.Begin()
	meter := conformance.Open(t, sunspec.OpenMeter, r.Server.Spec().Address, "")
	conformance.Near(t, "grid", conformance.Read(t, meter).GridKW, 2, 0.001)
	conformance.Near(t, "battery", r.Read().BatteryKW, -5, 0.001)

	// Another spelling of the address stands for another program.
	_, err := conformance.Open(t, Open, strings.Replace(r.Server.Spec().Address, "127.0.0.1", "[::ffff:127.0.0.1]", 1),
		"timeout: 30s").Identify(t.Context())
	conformance.Fails(t, err, "one connection only")
}

func TestAProductionMeterIsPassedOver(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 7, SolarKW: 1})
	conformance.Near(t, "grid", r.Read().GridKW, 1, 0.001)
	named := conformance.Open(t, Open, r.Server.Spec().Address, "meter_index: 1")
	conformance.Near(t, "the meter that the entry names", conformance.Read(t, named).GridKW, -6, 0.001)
}

func TestAStorageProfileIsNamed(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Set(57348, storageProfile)
	r.Begin()
	r.Must(r.Driver.Apply(t.Context(), conformance.Power(1)))
	r.Wait(time.Minute)
	conformance.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(1)), "storage profile")
}

func TestAHoldInTheDarkLeavesNothingBehind(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Begin()
	r.Keep(drivers.Command{Mode: drivers.Hold}, time.Minute, nil)
	r.Wait(expiry)
	conformance.Near(t, "battery after the expiry", r.Read().BatteryKW, -2, 0.001)
}

func TestItsOwnSelfConsumptionTakesNoWrite(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Begin()
	r.Keep(drivers.Command{Mode: drivers.CoverLoad}, time.Minute, nil)
	if writes := r.Server.FlashWrites(); writes > 0 {
		t.Errorf("%d flash writes", writes)
	}
}

func TestTheACRatingIsInTheName(t *testing.T) {
	for name, want := range map[string]float64{"SE10K-RWS48BEN4": 10, "SE8000H-RWBMNBF54": 8, "SE12.5K": 12.5, "Nexis": math.NaN()} {
		conformance.Near(t, name, ratingInName(name), want, 0)
	}
}
