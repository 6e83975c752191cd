package huawei

import (
	"math"
	"testing"

	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("huawei", conformance.Loopback)}

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, subject.With("timeout: 3s"))
}

func TestAMeterThatIsOfflineIsNotZero(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{OffGrid: true})
	reading := r.Read()
	conformance.Near(t, "grid", reading.GridKW, math.NaN(), 0)
	conformance.Near(t, "imported", reading.ImportedKWh, math.NaN(), 0)
}

func TestItIsGivenTimeAfterConnecting(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{})
	before := r.Env.Now()
	if waited := r.Read().At.Sub(before); waited.Seconds() < 1.5 {
		t.Errorf("the first reading came after %v", waited)
	}
}
