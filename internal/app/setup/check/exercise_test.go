package check

import (
	"context"
	"strings"
	"syscall"
	"testing"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/sim"
)

func (b *bench) allowExercise() {
	state, err := OpenForExercise(b.Config)
	if err != nil {
		b.Fatal(err)
	}
	b.Exercise = state
	b.Cleanup(func() { _ = state.Close() })
}

func (b *bench) wantHandedBack() {
	b.Helper()
	b.now = b.now.Add(b.house.Delay())
	if owner, err := b.Exercise.Owner(); owner != nil || err != nil || b.house.State().Order.Forces() {
		b.Errorf("left with the order %+v and the record %v, %v", b.house.State().Order, owner, err)
	}
}

func TestExercise(t *testing.T) {
	takeModes := func(b *bench) { b.battery.Driver = sim.NewDriver(b.house, modes) }
	for _, tc := range []struct {
		name, keys string
		load       sim.Constant
		prepare    func(*bench)
		ok         bool
		want       []string
	}{
		{"watts", "", evening, nil, true, []string{"ok charge charging 1.0 kW after 5 s",
			"from importing 3.0 kW to importing 1.0 kW", "ok release"}},
		{"modes", "", evening, takeModes, true, []string{"ok charge charging 3.3 kW", "ok discharge discharging 2.0 kW"}},
		{"full", "initial_kwh: 10", evening, nil, true, []string{"not tried: the battery is nearly full", "ok discharge"}},
		{"at the reserve", "reserve_kwh: 5", evening, nil, true, []string{"ok charge", "down to its reserve"}},
		{"no grid charging", "grid_charging: false", evening, nil, true, []string{"grid_charging is off", "ok discharge"}},
		{"no export", "", sim.Constant{LoadKW: 1, SolarKW: 4}, nil, true, []string{"ok charge", "draws too little"}},
		{"export", "grid_export: true", sim.Constant{LoadKW: 1, SolarKW: 4}, nil, true, []string{"to exporting 4.0 kW"}},
		{"inverter full of solar power", "inverter_kw: 4", sim.Constant{LoadKW: 6, SolarKW: 4}, nil, true,
			[]string{"all of the inverter's rating"}},
		{"import limit", "", evening, func(b *bench) { b.Config.Site.ImportLimitKW = 2.5 }, true, []string{"import_limit_kw"}},
		{"reversed meter that reads zero", "", evening, func(b *bench) { b.battery.distort = gridTimes(-1) }, false,
			[]string{"opposite way, so it is reversed"}},
		{"blind meter", "", evening, func(b *bench) { b.battery.distort = gridTimes(0) }, false,
			[]string{"a change of 3.0 kW, but the meter moved by 0 W"}},
		{"reversed battery at rest", "", sim.Constant{}, func(b *bench) { b.battery.distort = batteryTimes(-1) }, false,
			[]string{"the meter saw it"}},
		{"ignored", "", evening, func(b *bench) { b.house.SetFaults(sim.Faults{IgnoreCommands: true}) }, false,
			[]string{"should be charging 1.0 kW, and is discharging 2.0 kW after 36 s"}},
		{"smaller block", "", evening, func(b *bench) { takeModes(b); b.house.SetFaults(sim.Faults{Shortfall: 0.5}) }, true,
			[]string{"set charge_block_kw: 1.6"}},
		{"solar on top of the block", "", sim.Constant{LoadKW: 3, SolarKW: 1.2}, func(b *bench) {
			b.battery.Driver = sim.NewDriver(b.house,
				drivers.Capabilities{BlockChargeKW: 3.3, ChargeAddsSolar: true, Delay: modes.Delay})
		}, true, nil},
		{"outage", "", evening, func(b *bench) {
			b.battery.onApply = func(*drivers.Command) { b.house.SetFaults(sim.Faults{OffGrid: true}) }
		}, false, []string{"stopped: the home is off the grid"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b := newBench(t, tc.load, tc.keys)
			if b.allowExercise(); tc.prepare != nil {
				tc.prepare(b)
			}
			b.want(t.Context(), tc.ok, tc.want...)
			b.wantHandedBack()
		})
	}
}

func TestExerciseCommandsNothingAfterAFailure(t *testing.T) {
	b := newBench(t, cooking, "")
	b.allowExercise()
	b.battery.distort = gridTimes(1000)
	if b.want(t.Context(), false, "nothing was commanded"); b.battery.writes > 0 {
		t.Errorf("%d writes", b.battery.writes)
	}
}

func TestExerciseCommandsNothingUnlessTheSettingsAreOnDisk(t *testing.T) {
	b := newBench(t, evening, "")
	full := false
	state, err := store.Open(b.Config.StateDir, store.Options{BeforeWrite: func(string, int) error {
		if full {
			return syscall.ENOSPC
		}
		return nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer state.Abandon()
	b.Exercise, full = state, true
	b.want(t.Context(), false, "could not be saved first")
	if b.battery.writes > 0 {
		t.Errorf("%d writes", b.battery.writes)
	}
}

func TestInterruptedExerciseSavesFirstAndReleases(t *testing.T) {
	b := newBench(t, evening, "")
	b.allowExercise()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	b.battery.onApply = func(*drivers.Command) {
		if owner, err := b.Exercise.Owner(); owner == nil || owner.Device.Serial != "SIM-1" {
			t.Errorf("a command came with the record %v, %v", owner, err)
		}
		interrupt()
	}
	b.want(ctx, false, "ok release")
	b.wantHandedBack()
}

func TestExerciseIsRefused(t *testing.T) {
	b := newBench(t, evening, "")
	refused := func(words string) {
		t.Helper()
		if _, err := OpenForExercise(b.Config); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("error = %v, want one that says %q", err, words)
		}
	}
	b.allowExercise()
	refused("stop it first")

	b.battery.onApply = func(*drivers.Command) { b.house.SetFaults(sim.Faults{Silent: true}) }
	b.want(t.Context(), false, "failed release")
	if err := b.Exercise.Close(); err != nil {
		t.Fatal(err)
	}
	refused("`peakhold release` first")

	b.Config.Control.Observe = true
	refused("control.observe")
}
