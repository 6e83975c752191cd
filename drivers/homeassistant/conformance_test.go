package homeassistant

import (
	"testing"

	"peakhold/drivers/internal/rig"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	mock "peakhold/sim/homeassistant"
)

func subject(profile string) conformance.Subject {
	serve := func(house *sim.House) (sim.Server, error) {
		return mock.ServeIntegration(profile, house, conformance.Loopback)
	}
	return conformance.Subject{Serve: serve, Open: Open}
}

func TestConformance(t *testing.T) {
	for _, name := range profileNames() {
		profile, err := loadProfile(name)
		rig.Must(t, err)
		if profile.Control != nil {
			t.Run(name, func(t *testing.T) { conformance.Run(t, subject(name)) })
		}
	}
}
