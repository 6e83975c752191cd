package recording

import (
	"context"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	evidence "peakhold/internal/adapters/device"
)

// TestRecordings makes a test of each file in testdata. See the README there.
func TestRecordings(t *testing.T) {
	files, err := filepath.Glob("testdata/*.json")
	if err != nil || len(files) == 0 {
		t.Fatalf("no recordings: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			recording, err := Load(file)
			must(t, err)
			for _, device := range recording.Devices {
				must(t, verify(t.Context(), device))
				if !strings.HasPrefix(filepath.Base(file), "simulated-") {
					wantCredited(t, device)
				}
			}
		})
	}
}

// wantCredited keeps what `check` says of a driver in step with the recordings of real devices.
func wantCredited(t *testing.T, d Device) {
	earned := evidence.Recording
	if d.Commanded() {
		earned = evidence.Trial
	}
	if stated := evidence.EvidenceFor(d.Driver).Basis; evidence.Weaker(stated, earned) != earned {
		t.Errorf("driver %s now rests on a %s: say so in internal/adapters/device/evidence.go and docs/owner/devices.md",
			d.Driver, earned)
	}
}

func TestNoTrialIsClaimedWithoutItsRecording(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.json") // the pattern is valid
	tried := map[string]bool{}
	for _, file := range files {
		recording, err := Load(file)
		must(t, err)
		for _, d := range recording.Devices {
			tried[d.Driver] = tried[d.Driver] || d.Commanded() && !strings.HasPrefix(filepath.Base(file), "simulated-")
		}
	}
	for _, driver := range catalog.Batteries() {
		if evidence.EvidenceFor(driver).Basis == evidence.Trial && !tried[driver] {
			t.Errorf("driver %s claims a trial, and testdata has no recording of one", driver)
		}
	}
}

// verify makes a recording's calls again with today's driver. It fails unless each gives what it gave
// then, and the driver writes the same. The driver may have learned to report more.
func verify(ctx context.Context, device Device) error {
	server, err := Serve(device, "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer server.Close()
	clock := new(clock)
	var r replay
	if device.Role == Battery {
		r.battery, err = catalog.OpenBattery(server.Spec(), clock.env())
		r.meter = r.battery
	} else {
		r.meter, err = catalog.OpenMeter(server.Spec(), clock.env())
	}
	if err != nil {
		return err
	}
	defer r.meter.Close()
	for i, call := range device.Calls {
		clock.reach(call.Seconds)
		result, err := r.call(ctx, call)
		if err := compare(call, result, err); err != nil {
			return fmt.Errorf("call %d of the %s, %s: %w", i+1, device.Role, call.Method, err)
		}
	}
	return server.player.differences()
}

// replay is a driver under a recording's calls.
type replay struct {
	meter   drivers.Meter
	battery drivers.Battery
	owner   drivers.Settings
}

func (r *replay) call(ctx context.Context, call Call) (result Result, err error) {
	switch call.Method {
	case identify:
		identity, err := r.meter.Identify(ctx)
		return identityResult(identity), err
	case read:
		reading, err := r.meter.Read(ctx)
		return readingResult(reading), err
	case ownerSettings:
		r.owner, err = r.battery.OwnerSettings(ctx)
		return nil, err
	case apply:
		return nil, r.battery.Apply(ctx, drivers.Command{Mode: call.Mode, PowerKW: call.PowerKW})
	case restore:
		return nil, r.battery.Restore(ctx, r.owner)
	}
	return nil, fmt.Errorf("there is no method %q", call.Method)
}

// compare asks nothing of a call that failed when it was recorded, which is often why it was sent in.
func compare(recorded Call, result Result, err error) error {
	if recorded.Failed {
		return nil
	}
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(recorded.Result)) {
		was, wasNumber := recorded.Result[name].(float64)
		is, isNumber := result[name].(float64)
		if result[name] != recorded.Result[name] && (!wasNumber || !isNumber || math.Abs(is-was) > 1e-6) {
			return fmt.Errorf("%s is %v, and was %v", name, result[name], recorded.Result[name])
		}
	}
	return nil
}
