package eastron

import (
	"testing"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
)

func TestRealSDM630(t *testing.T) {
	device := conformance.ServeRegisters(t, conformance.Dump(t, "eastron", "sdm630"), false)
	// The SDM120's registers are the SDM630's for its first phase.
	for options, wantKW := range map[string]float64{"": 1.820892, "reversed: true": -1.820892, "model: SDM120": 0.535124} {
		reading := conformance.Read(t, conformance.Open(t, Open, device.Address, options))
		conformance.Near(t, options+" grid", reading.GridKW, wantKW, 1e-6)
	}
	reading := conformance.Read(t, conformance.Open(t, Open, device.Address, ""))
	conformance.Near(t, "imported", reading.ImportedKWh, 8.608, 1e-6)
	conformance.Near(t, "exported", reading.ExportedKWh, 0, 0)
}

func TestOnePhaseIsNotReadAsThree(t *testing.T) {
	device := conformance.ServeRegisters(t, "0: 4366 0000\n12: 43FA 0000\n70: 4248 0000", true)
	_, err := conformance.Open(t, Open, device.Address, "").Read(t.Context())
	conformance.Fails(t, err, "voltage_l2 (register 2) reads 0", "model: sdm120")
	conformance.Near(t, "grid", conformance.Read(t, conformance.Open(t, Open, device.Address, "model: sdm120")).GridKW, 0.5, 1e-9)
}

func TestUnknownModel(t *testing.T) {
	_, err := Open(conformance.WithOptions(drivers.Spec{Address: "tcp://127.0.0.1:502"}, "model: sdm72"), conformance.Env())
	conformance.Fails(t, err, "sdm630 for three phases")
}
