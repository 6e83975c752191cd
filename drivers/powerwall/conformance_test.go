package powerwall

import (
	"testing"

	"peakhold/internal/testkit/conformance"
)

func TestConformance(t *testing.T) {
	for _, device := range []string{"powerwall", "pypowerwall"} {
		t.Run(device, func(t *testing.T) {
			conformance.Run(t, conformance.Subject{Serve: conformance.Simulated(device, conformance.Loopback), Open: Open})
		})
	}
}
