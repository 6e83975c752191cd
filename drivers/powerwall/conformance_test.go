package powerwall

import (
	"testing"

	"peakhold/internal/testkit/conformance"
)

func TestConformance(t *testing.T) {
	conformance.Run(t, conformance.Subject{Serve: conformance.Simulated("powerwall", conformance.Loopback), Open: Open})
}
