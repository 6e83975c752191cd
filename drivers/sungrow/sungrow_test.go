package sungrow

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("sungrow", conformance.Loopback)}

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, subject)
}

const hybridType = "4999: 0E03\n"

func TestBatteryPowerOfEachFirmware(t *testing.T) {
	for name, tc := range map[string]struct {
		registers string
		wantKW    float64
	}{
		"unsigned, charging":        {"13000: 0002\n13021: 05DC", 1.5},
		"unsigned, discharging":     {"13000: 0004\n13021: 05DC", -1.5},
		"signed, charging":          {"13000: 0002\n13021: FA24", 1.5},
		"no flows, solar to spare":  {"13021: 05DC\n5016: 0640", 1.5},
		"no flows, a load to cover": {"13021: 05DC\n13007: 0578", -1.5},
		"no direction at all":       {"13021: 05DC", math.NaN()},
	} {
		device := conformance.ServeRegisters(t, hybridType+tc.registers, true)
		conformance.Near(t, name, conformance.Read(t, conformance.Open(t, Open, device.Address, "")).BatteryKW, tc.wantKW, 1e-9)
	}
}

func TestAWriteThatIsAcknowledgedAndLostIsAnError(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{IgnoreCommands: true})
	conformance.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(-3)), "acknowledged and not applied")
}

func TestASteadyCommandIsWrittenOnce(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Keep(conformance.Power(-0.5), time.Hour, nil)
	if got := r.Server.FlashWrites(); got != 3 {
		t.Errorf("%d writes, want one each of mode, action and power", got)
	}
}

func TestAForcedModeIsNotTakenForTheOwners(t *testing.T) {
	device := conformance.ServeRegisters(t, hybridType+"13049: 2 00AA 03E8", true)
	battery := conformance.Open(t, Open, device.Address, "")
	owner, _ := battery.OwnerSettings(t.Context())
	err := battery.Restore(t.Context(), owner)
	written := device.Written()
	if err != nil || device.Get(13049) != selfConsumption || !slices.Equal(written, []uint16{13050, 13051, 13049}) {
		t.Errorf("the mode is %d after writes to %v, and %v", device.Get(13049), written, err)
	}
}

func TestAnExternalManagerIsLeftInCharge(t *testing.T) {
	device := conformance.ServeRegisters(t, hybridType+"13049: 3", true)
	battery := conformance.Open(t, Open, device.Address, "")
	err := battery.Restore(t.Context(), nil)
	condition, written := conformance.Read(t, battery).Condition, device.Written()
	if err != nil || condition != drivers.Storm || written != nil {
		t.Errorf("the condition is %q, and %v were written, after %v", condition, written, err)
	}
}

func TestTheLevelSpansOnlyTheOwnersWindow(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{}) // 8.1 of 13.5 kWh
	r.Set(13057, 900, 200)
	r.Set(13099, 30)
	identity, err := r.Driver.Identify(t.Context())
	r.Must(err)
	capacityKWh := identity.CapacityKWh.Or(0)
	reserve := r.Driver.(interface {
		OwnerReserve(drivers.Settings) drivers.Value
	}).OwnerReserve(r.Begin())
	conformance.Near(t, "capacity", identity.CapacityKWh, 0.9*13.5, 0.01)
	conformance.Near(t, "stored energy", r.Read().StateOfCharge.Times(capacityKWh), 8.1, 0.01)
	conformance.Near(t, "reserve", reserve.Times(capacityKWh), 0.3*13.5, 0.01)
}

func TestAnInverterInStandbyIsStartedForACharge(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 5})
	r.Set(13058, 100)
	r.Wait(3 * time.Hour)
	before, owner := r.Server.Settings(), r.Begin()
	conformance.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(2)), "standby")
	r.Wait(2 * time.Minute)
	r.Keep(conformance.Power(2), time.Minute, nil)
	conformance.Near(t, "battery", r.Read().BatteryKW, 2, 0.001)
	r.Must(r.Driver.Restore(t.Context(), owner))
	if after := r.Server.Settings(); !maps.Equal(after, before) {
		t.Errorf("the settings are %v, and were %v", after, before)
	}
}

func TestALoweredLimitIsNeitherARatingNorAPresentLimit(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{InverterKW: 8, Derating: 0.2})
	r.Begin()
	r.Keep(drivers.Command{Mode: drivers.LimitDischarge, PowerKW: -1}, time.Minute, nil)
	conformance.Near(t, "present limit", r.Read().MaxDischargeKW, 4, 0.001)
	r.Restart()
	identity, err := r.Driver.Identify(t.Context())
	r.Must(err)
	conformance.Near(t, "rating", identity.DischargeKW, 5, 0.001)
	conformance.Near(t, "AC rating", identity.InverterKW, 8, 0.001)
}

func TestSettingsOfTheFirstReleaseRestore(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Set(33047, 300)
	before := r.Server.Settings()
	r.Set(13049, forced)
	r.Must(r.Driver.Restore(t.Context(), drivers.Settings(`{"vendor":"Sungrow","serial":"SIM-1","settings":{"mode":0}}`)))
	if after := r.Server.Settings(); !maps.Equal(after, before) {
		t.Errorf("the settings are %v, and were %v", after, before)
	}
}
