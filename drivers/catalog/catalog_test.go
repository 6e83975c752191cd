package catalog

import (
	"math"
	"slices"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func TestEveryVendorHasASimulator(t *testing.T) {
	for _, name := range Batteries() {
		if generic := name == "sim" || name == "modbus" || name == "mqtt"; !generic && !slices.Contains(devices.Names(), name) {
			t.Errorf("driver %s has no simulated device", name)
		}
	}
}

func TestNoDriverWritesToAnotherVendorsDevice(t *testing.T) {
	units := map[string]uint8{
		"sunspec": 1, "victron": 100, "solaredge": 1, "sungrow": 1, "huawei": 1, "foxess": 247, "solax": 1,
		"kostal": 71, "goodwe": 247, "sigenergy": 247, "sma": 3, "deye": 1, "marstek": 1,
	}
	for device, unit := range units {
		for driver := range units {
			if driver == device {
				continue
			}
			t.Run(driver+" on "+device, func(t *testing.T) {
				r := conformance.New(t, conformance.Subject{
					Serve: conformance.Simulated(device, conformance.Loopback),
					Open: func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
						spec.Driver, spec.Unit = driver, &unit
						return OpenBattery(spec, env)
					},
				}, sim.Constant{LoadKW: 2})
				conformance.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(1)), r.Server.Spec().Address, "driver")
				if r.Wait(time.Minute); r.Server.FlashWrites() > 0 || r.House.State().Order.Forces() {
					t.Error("the device was written to")
				}
			})
		}
	}
}

func TestTheOwnersReserveIsRead(t *testing.T) {
	for _, name := range []string{"sunspec", "victron", "solaredge", "sungrow", "huawei", "solax", "kostal", "goodwe", "sigenergy", "sonnen"} {
		r := conformance.New(t, conformance.Subject{Open: OpenBattery, Serve: func(house *sim.House) (sim.Server, error) {
			battery := sim.Sized(home.Battery{CapacityKWh: 10, ReserveKWh: 2.5, InitialKWh: 5})
			return devices.Serve(name, sim.NewHouse(sim.Setup{Battery: battery, Load: sim.Constant{}, Now: house.Now}), conformance.Loopback)
		}}, sim.Constant{})
		battery := r.Driver.(interface {
			OwnerReserve(drivers.Settings) drivers.Value
		})
		conformance.Near(t, name+"'s reserve", battery.OwnerReserve(r.Begin()), 0.25, 1e-9)
	}
}

func TestWrongEntries(t *testing.T) {
	for want, spec := range map[string]drivers.Spec{
		"move it to devices.meter":           {Driver: "eastron"},
		"use one of " + Batteries()[0] + ",": {Driver: "fronius"},
		"has no address":                     {Driver: "sim", Address: "tcp://127.0.0.1:5020"},
		"must be 0 or more":                  conformance.WithOptions(drivers.Spec{Driver: "sim"}, "load_kw: -1"),
	} {
		_, err := OpenBattery(spec, drivers.Env{})
		if conformance.Fails(t, err, want); !usererr.Is(err) {
			t.Errorf("%v is not marked as the user's to mend", err)
		}
	}
}

func TestDriverSimTakesTheConfiguredBattery(t *testing.T) {
	battery := conformance.Open(t, func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
		spec.Driver = "sim"
		return OpenBattery(spec, env)
	}, "", "load_kw: 4")
	Fit(battery, home.Site{Zone: time.UTC, ExportLimitKW: math.Inf(1)}, home.Battery{CapacityKWh: 8, InitialKWh: 2, DischargeKW: 3})
	reading := conformance.Read(t, battery)
	conformance.Near(t, "grid", reading.GridKW, 1, 1e-9)
	conformance.Near(t, "state of charge", reading.StateOfCharge, 0.25, 1e-9)
}

// inProcess stands in for the server that sim.Driver does not need. Its entry hands over the house.
type inProcess struct{ house *sim.House }

func (p inProcess) Spec() drivers.Spec {
	return drivers.Spec{Options: func(into any) error {
		*into.(*inProcess) = p
		return nil
	}}
}
func (inProcess) Settings() map[string]float64 { return nil }
func (inProcess) FlashWrites() int             { return 0 }
func (inProcess) Close() error                 { return nil }

// Package ideal tests that the driver `sim` reads as this one does.
func TestConformanceOfTheSimulatorsDriver(t *testing.T) {
	conformance.Run(t, conformance.Subject{
		Serve: func(house *sim.House) (sim.Server, error) { return inProcess{house}, nil },
		Open: func(spec drivers.Spec, _ drivers.Env) (drivers.Battery, error) {
			var server inProcess
			err := spec.Options(&server)
			return sim.NewDriver(server.house, sim.SetPointCapabilities(server.house)), err
		},
	})
}
