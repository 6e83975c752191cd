package sonnen

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("sonnen", conformance.Loopback)}

func TestConformance(t *testing.T) { conformance.Run(t, subject) }

func TestAWrongTokenNamesTheCure(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{})
	_, err := conformance.Open(t, Open, r.Server.Spec().Address, "token: wrong").Identify(t.Context())
	conformance.Fails(t, err, "401", "Software-Integration")
}

func TestTimeOfUseComesBack(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.Must(r.Driver.(*battery).setMode(t.Context(), timeOfUse))
	owner := r.Begin()
	r.Keep(conformance.Power(1), time.Minute, nil)
	r.Must(r.Driver.Restore(t.Context(), owner))
	if mode := r.Server.Settings()["operating mode"]; mode != 10 {
		t.Errorf("the operating mode is %v", mode)
	}
}

// serve answers every GET with one reply, and fails the test on any other request.
func serve(t *testing.T, reply string) drivers.Battery {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			t.Errorf("%s %s was sent", r.Method, r.URL)
		}
		_, _ = io.WriteString(w, reply)
	}))
	t.Cleanup(server.Close)
	return conformance.Open(t, Open, server.URL, "token: any")
}

func TestAnotherDeviceIsNotWrittenTo(t *testing.T) {
	for _, reply := range []string{`{"power": 5}`, "<html>"} {
		other := serve(t, reply)
		conformance.Fails(t, other.Apply(t.Context(), conformance.Power(1)), "check the driver")
		conformance.Fails(t, other.Restore(t.Context(), nil), "check the driver")
	}
}

func TestNumbersNeedNotBeStrings(t *testing.T) {
	device := serve(t, `{"EM_OperatingMode": 2, "EM_USOC": 20, "OperatingMode": 6}`)
	owner, err := device.OwnerSettings(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	conformance.Near(t, "reserve", device.(*battery).OwnerReserve(owner), 0.2, 1e-9)
	if condition := conformance.Read(t, device).Condition; condition != drivers.Storm {
		t.Errorf("the condition in a service mode is %q", condition)
	}
}
