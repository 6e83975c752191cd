package victron

import (
	"math"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("victron", conformance.Loopback)}

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, subject)
}

// system imports 1.5 kW on two phases, and its battery gives 0.5 kW at 64%.
const system = `
800: 3031 3233 3435 3637 3839 6162
808: 0 0 0 0 0 0 0 0 0 03E8 03E8 0 07D0 FE0C 0 0 0 0 1
840: 0200 0 FE0C 0040
850: 0
2902: 1
`

func TestTheSetPointFollowsFromLiveReadings(t *testing.T) {
	device := conformance.ServeRegisters(t, system+"2716: 0 0", false)
	battery := conformance.Open(t, Open, device.Address, "")
	for kw, want := range map[float64]int32{1: 3000, -3: -1000, -2: 1} {
		err := battery.Apply(t.Context(), conformance.Power(kw))
		if got := int32(device.Get(2716))<<16 | int32(device.Get(2717)); err != nil || got != want {
			t.Errorf("%v kW gave the set-point %d, %v; want %d", kw, got, err, want)
		}
	}
	device.Set(t, "840: 0 0 0 0")
	conformance.Near(t, "a missing battery's charge", conformance.Read(t, battery).StateOfCharge, math.NaN(), 0)
	conformance.Fails(t, battery.Apply(t.Context(), conformance.Power(1)), "no grid or battery power")
	device.Set(t, "840: 0200 0 0 0")
	conformance.Near(t, "an empty battery's charge", conformance.Read(t, battery).StateOfCharge, 0, 0)
}

func TestDynamicESSIsLeftInCharge(t *testing.T) {
	device := conformance.ServeRegisters(t, system+"2716: 0 01F4\n5423: 1", false)
	battery := conformance.Open(t, Open, device.Address, "")
	conformance.Fails(t, battery.Apply(t.Context(), conformance.Power(1)), "Dynamic ESS is in charge")
	err := battery.Restore(t.Context(), nil)
	condition, written := conformance.Read(t, battery).Condition, device.Written()
	if err != nil || condition != drivers.Storm || written != nil {
		t.Errorf("the condition is %q, and %v were written, after %v", condition, written, err)
	}
}

func TestOldFirmwareIsRefused(t *testing.T) {
	_, err := conformance.Open(t, Open, conformance.ServeRegisters(t, system, false).Address, "").Identify(t.Context())
	conformance.Fails(t, err, "Venus OS 3.50")
}

func TestTheFloorThatBatteryLifeMoves(t *testing.T) {
	for name, tc := range map[string]struct {
		state, moving uint16
		want          float64
	}{
		"BatteryLife off":             {10, 450, 0.1},
		"BatteryLife on":              {2, 450, 0.45},
		"below the owner's minimum":   {2, 50, 0.1},
		"waiting to gain 3% again":    {5, 580, 0.6},
		"at most 80%, whatever it is": {3, 950, 0.8},
	} {
		r := conformance.New(t, subject, sim.Constant{})
		r.Set(2900, tc.state, 100, 1, tc.moving)
		conformance.Near(t, name, r.Read().ReserveShare, tc.want, 1e-9)
	}
}

func TestKeepBatteriesChargedIsLeftInCharge(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{})
	r.Set(2900, keepCharged)
	conformance.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(-1)), "Keep batteries charged")
	if condition := r.Read().Condition; condition != drivers.Storm {
		t.Errorf("the condition is %q", condition)
	}
}

func TestAReleaseGoesBackToTheOwnersSetPoint(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Must(r.Driver.Restore(t.Context(), nil)) // must not pin the override to the set-point of this moment
	r.Set(2700, 150)
	r.Wait(time.Minute)
	conformance.Near(t, "grid before any command", r.Read().GridKW, 0.15, 0.002)
	owner := r.Begin()
	r.Keep(conformance.Power(1), time.Minute, nil)
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.Wait(time.Minute)
	conformance.Near(t, "grid after the release", r.Read().GridKW, 0.15, 0.002)
}
