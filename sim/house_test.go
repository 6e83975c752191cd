package sim

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"peakhold/internal/history"
	"peakhold/internal/home"
)

var (
	noon = time.Date(2027, 6, 15, 12, 0, 0, 0, time.UTC)
	site = home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
)

// lossless returns a half-full 10 kWh, 5 kW house and the way to move its clock.
func lossless(setup Setup) (*House, func(time.Duration)) {
	now := noon
	setup.Site, setup.Now = site, func() time.Time { return now }
	setup.Battery = Sized(home.Battery{CapacityKWh: 10, InitialKWh: 5, ChargeEfficiency: 1, DischargeEfficiency: 1})
	return NewHouse(setup), func(d time.Duration) { now = now.Add(d) }
}

func near(t testing.TB, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-5) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func TestAnHourUnderEachOrder(t *testing.T) {
	hold := Hold()
	for _, tc := range []struct {
		name                       string
		setup                      Setup
		faults                     Faults
		order                      Order
		energy, imported, exported float64
	}{
		{name: "self-consumption", order: SelfConsume(), energy: 3},
		{name: "hold", order: Hold(), energy: 5, imported: 2},
		{name: "hold stores solar", setup: Setup{Load: Constant{1, 4}}, order: Hold(), energy: 8},
		{name: "block charge", order: Charge(3), energy: 8, imported: 5},
		{name: "charge up to a level", order: Order{LowKW: 3, HighKW: 5, UpToKWh: 6}, energy: 6, imported: 3},
		{name: "grid set-point", order: Order{LowKW: -5, HighKW: 5, GridKW: 0.5}, energy: 3.5, imported: 0.5},
		{name: "exports, then imports once at the floor", order: Order{LowKW: -4, HighKW: -4, FloorKWh: 3}, energy: 3, imported: 1, exported: 1},
		{name: "cold", faults: Faults{Derating: 0.6}, order: SetPoint(5), energy: 7, imported: 4},
		{name: "never quite full", faults: Faults{UnusedTopShare: 0.1}, order: SetPoint(5), energy: 9, imported: 6},
		{name: "shared inverter", setup: Setup{Load: Constant{8, 4}}, faults: Faults{InverterKW: 5}, order: SetPoint(-5), energy: 4, imported: 3},
		{name: "throttled solar", setup: Setup{Load: Constant{1, 4}}, order: Order{LowKW: 1, HighKW: 1, ThrottlesSolar: true}, energy: 6},
		{name: "solar on top", setup: Setup{Load: Constant{1, 2}}, order: Order{LowKW: 2, HighKW: 5, AddsSolar: true}, energy: 9, imported: 3},
		{name: "expiry", order: SetPoint(2).expiringIn(15 * time.Minute), energy: 4, imported: 1},
		{name: "expiry into a hold", order: Order{LowKW: 2, HighKW: 2, Expiry: 30 * time.Minute, Then: &hold}, energy: 6, imported: 3},
		{name: "delay", setup: Setup{Delay: 30 * time.Minute}, order: Hold(), energy: 4, imported: 1},
		{name: "ramp over half an hour", setup: Setup{RampKWPerSecond: 2.0 / 1800}, order: Hold(), energy: 4.5, imported: 1.5},
		{name: "shortfall", faults: Faults{Shortfall: 0.1}, order: SetPoint(-2), energy: 3.2, imported: 0.2},
		{name: "ignored", faults: Faults{IgnoreCommands: true}, order: Charge(3), energy: 3},
		{name: "tripped", faults: Faults{Tripped: true}, order: Charge(3), energy: 5, imported: 2},
		{name: "an island cannot export", faults: Faults{OffGrid: true}, order: SetPoint(-5), energy: 3},
		{name: "a held island goes dark", faults: Faults{OffGrid: true}, order: Hold(), energy: 5},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if tc.setup.Load == nil {
				tc.setup.Load = Constant{LoadKW: 2}
			}
			house, wait := lossless(tc.setup)
			house.SetFaults(tc.faults)
			house.Command(tc.order)
			wait(time.Hour)
			state := house.State()
			near(t, "energy", state.EnergyKWh, tc.energy)
			near(t, "imported", state.ImportedKWh, tc.imported)
			near(t, "exported", state.ExportedKWh, tc.exported)
		})
	}
}

func TestLookingDoesNotChangeTheOutcome(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		var seen time.Duration
		var netKWh float64
		load := NewSynthetic(site, rapid.Uint64().Draw(r, "seed"), 6)
		watched, waitWatched := lossless(Setup{Load: load, Delay: 3 * time.Second})
		left, waitLeft := lossless(Setup{Load: load, Delay: 3 * time.Second, OnFlow: func(start time.Time, length time.Duration, flow Flow) {
			if !start.Equal(noon.Add(seen)) {
				r.Fatalf("a stretch starts at %v after %v were seen", start, seen)
			}
			seen += length
			netKWh += (flow.LoadKW - flow.SolarKW) * length.Hours()
		}})
		for range 4 {
			order := SetPoint(rapid.Float64Range(-7, 7).Draw(r, "kw")).expiringIn(90 * time.Minute)
			watched.Command(order)
			left.Command(order)
			for range 200 {
				waitWatched(37 * time.Second)
				waitLeft(37 * time.Second)
				watched.State()
			}
		}
		a, b := watched.State(), left.State()
		near(t, "energy", a.EnergyKWh, b.EnergyKWh)
		near(t, "imported", a.ImportedKWh, b.ImportedKWh)
		near(t, "balance", b.ImportedKWh-b.ExportedKWh, netKWh+b.EnergyKWh-5)
	})
}

func TestNoiseLeavesTheCountersTrue(t *testing.T) {
	house, wait := lossless(Setup{Load: Constant{LoadKW: 2}})
	house.SetFaults(Faults{NoiseKW: 0.1})
	house.Command(Hold())
	var squares float64
	for range 3600 {
		wait(time.Second)
		squares += math.Pow(house.Measure().GridKW-2, 2)
	}
	if sigma := math.Sqrt(squares / 3600); math.Abs(sigma-0.1) > 0.01 {
		t.Errorf("noise is %v kW, want 0.1", sigma)
	}
	near(t, "imported", house.Measure().ImportedKWh, 2)
}

func TestReplayBridgesGapsAndRepeats(t *testing.T) {
	load := Replay(&history.Series{Start: noon, Step: 12 * time.Hour, LoadKW: []float64{1, math.NaN(), 3}, SolarKW: make([]float64, 3)})
	for hours, want := range map[time.Duration]float64{1: 1, 13: 1, 25: 3, 49: 1, -23: 1} {
		got, _, until := load.At(noon.Add(hours * time.Hour))
		if got != want || !until.Equal(noon.Add((hours+11)*time.Hour)) {
			t.Errorf("hour %d: %v kW until %v, want %v for 11 hours", hours, got, until, want)
		}
	}
}

func BenchmarkDayAtTenSecondTicks(b *testing.B) {
	house, wait := lossless(Setup{Load: NewSynthetic(site, 1, DefaultSolarKWp), Delay: time.Second, RampKWPerSecond: 2})
	for b.Loop() {
		for range 8640 {
			wait(10 * time.Second)
			house.Command(SetPoint(1 - house.Measure().LoadKW))
		}
	}
}

func TestInstrumentsLag(t *testing.T) {
	house, wait := lossless(Setup{Load: Constant{LoadKW: 2}})
	house.SetFaults(Faults{MeterLag: 3 * time.Second, MeterPeriod: 10 * time.Second, BatteryLag: time.Second})
	wait(time.Minute)
	house.Command(SetPoint(1))
	near(t, "the battery's power at once", house.Measure().BatteryKW, -2)
	wait(9 * time.Second)
	near(t, "the battery's power later", house.Measure().BatteryKW, 1)
	near(t, "the grid before the meter's next value", house.Measure().GridKW, 0)
	wait(2 * time.Second)
	near(t, "the grid after it", house.Measure().GridKW, 3)
	near(t, "the counter, 7 s after the command", house.Measure().ImportedKWh, 3*7.0/3600)
}
