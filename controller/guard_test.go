package controller

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"peakhold/controller/internal/warning"
	"peakhold/drivers"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

func TestABadReadingReleasesUntilItEnds(t *testing.T) {
	for name, tc := range map[string]struct {
		spoil func(*drivers.Reading)
		code  string
	}{
		"silence":         {func(r *drivers.Reading) { *r = drivers.Reading{} }, "reading-stale"},
		"an old value":    {func(r *drivers.Reading) { r.At = r.At.Add(-time.Hour) }, "reading-stale"},
		"from the future": {func(r *drivers.Reading) { r.At = r.At.Add(time.Hour) }, "reading-stale"},
		"NaN":             {func(r *drivers.Reading) { r.GridKW = drivers.Known(math.NaN()) }, "reading-stale"},
		"watts for kW":    {func(r *drivers.Reading) { r.GridKW = drivers.Known(4200) }, "reading-impossible"},
		"no charge":       {func(r *drivers.Reading) { r.StateOfCharge = drivers.Value{} }, "battery-unknown"},
		"6400% charged":   {func(r *drivers.Reading) { r.StateOfCharge = drivers.Known(64) }, "battery-unknown"},
		"a wild battery":  {func(r *drivers.Reading) { r.BatteryKW = drivers.Known(-3276.8) }, "battery-unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, flat, "2027-01-15 18:00", time.Second).withPeak(4.2)
			r.run(time.Second)
			r.spoil = func(in *Input) { tc.spoil(&in.Reading) }
			r.run(30 * time.Second)
			r.wantReleased(false)
			r.run(time.Second)
			r.wantReleased(true)
			r.wantWarnings(tc.code)
			state := r.State()
			text, err := json.Marshal(state)
			if unknown := map[bool]string{true: `"grid_kw":null`, false: `_kw`}[tc.code != "battery-unknown"]; err != nil || !strings.Contains(string(text), unknown) {
				t.Errorf("state %s, %v", text, err)
			}
			if strings.Contains(name, "charge") && state.EnergyKWh.IsKnown() {
				t.Errorf("the stored energy is shown as %v", number(state.EnergyKWh))
			}
			r.spoil = nil
			r.run(time.Second)
			r.wantReleased(false)
			r.wantWarnings()
			near(t, "the peak", number(r.State().PeakKW), 4.2, 0)
		})
	}
}

func TestARealZeroIsAnEmptyBattery(t *testing.T) {
	r := newRig(t, evenings, "2027-01-15 15:00", time.Minute)
	r.loadKW, r.energyKWh = r.evening(6), 0
	r.teach().run(time.Minute, func(f sim.Flow) { near(t, "the battery's power", f.BatteryKW, 5, 0.01) })
}

func TestAFrozenMeterIsNoticed(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 18:00", 2*time.Second).teach().withPeak(3)
	// Stuck above the cap, it calls for ever more discharge.
	r.spoil = func(in *Input) { in.Reading.GridKW, in.Reading.SolarKW = drivers.Known(4.234), drivers.Value{} }
	r.energyKWh = 10
	r.run(10 * time.Minute)
	r.wantReleased(true)
	r.wantWarnings("meter-frozen")
	r.spoil = nil
	r.run(2 * time.Second)
	r.wantWarnings()
}

func TestAReversedMeterIsFoundByHowItAnswersTheBattery(t *testing.T) {
	for _, loadKW := range []float64{1, 3} {
		r := newRig(t, flat, "2027-01-15 18:00", 2*time.Second).teach().withPeak(4.2)
		r.loadKW, r.spoil = steady(loadKW), func(in *Input) { in.Reading.GridKW = in.Reading.GridKW.Times(-1) }
		r.run(2 * time.Minute)
		r.wantReleased(true)
		r.wantWarnings("meter-reversed")
		r.spoil = nil
		r.run(20 * time.Minute)
		r.wantReleased(false)
		r.wantWarnings()
		near(t, "the peak", number(r.State().PeakKW), 4.2, 0)
	}
}

func TestOneSkewedReadingIsNoFrozenMeter(t *testing.T) {
	for skewed := range 6 {
		r, tick := newRig(t, flat, "2027-01-15 18:00", 2*time.Second).teach().withPeak(3), 0
		r.energyKWh = 10
		r.spoil = func(in *Input) {
			if tick++; tick == skewed+1 {
				in.Reading.BatteryKW = drivers.Known(-2)
			}
		}
		r.run(time.Minute)
		r.wantWarnings()
	}
}

func TestTheDevicesOwnModesComeFirst(t *testing.T) {
	for condition, code := range map[drivers.Condition]string{drivers.OffGrid: "off-grid", drivers.Storm: "device-storm", drivers.Fault: "device-fault"} {
		r := newRig(t, flat, "2027-01-15 18:00", time.Minute)
		r.run(time.Minute)
		r.spoil = func(in *Input) { in.Reading.Condition = condition }
		r.run(time.Minute)
		r.wantReleased(true)
		r.wantWarnings(code)
		r.spoil = nil
		r.run(time.Minute)
		r.wantReleased(false)
	}
}

func TestUnderTheReserveItRefillsWithoutANewPeak(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 18:00", time.Minute, func(s *Settings) { s.Battery.ReserveKWh = 6 }).teach().withPeak(2)
	r.energyKWh = 1.2
	r.run(7*time.Hour, func(f sim.Flow) {
		if f.BatteryKW < 0 && f.EnergyKWh < 6 || f.GridKW > 2.001 {
			t.Fatalf("%v: %+v", r.now, f)
		}
	})
	if r.energyKWh < 5.9 {
		t.Errorf("%.2f kWh stored", r.energyKWh)
	}
}

func TestNoCommandBreaksALimit(t *testing.T) {
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 7))
		r := newRig(t, evenings, "2027-01-15 12:00", time.Minute, func(s *Settings) {
			s.Site.ImportLimitKW, s.Site.ExportLimitKW, s.Battery.ReserveKWh = 7, 2, 2
			s.Battery.GridCharging, s.Battery.GridExport = seed%2 == 0, seed%3 == 0
		})
		loads := make([]float64, 500)
		for i := range loads {
			loads[i] = 10*random.Float64() - 3.5
		}
		r.loadKW = func(at time.Time) float64 { return loads[at.Unix()/420%500] }
		r.teach().run(12*time.Hour, func(f sim.Flow) {
			const noise = 1e-6
			b, kw := r.settings.Battery, r.command.PowerKW
			if math.Abs(kw-f.BatteryKW) > noise || f.GridKW > 7+noise || kw < 0 && f.LoadKW+kw < -2-noise ||
				!b.GridCharging && kw > max(-f.LoadKW, 0)+noise || !b.GridExport && -kw > max(f.LoadKW, 0)+noise {
				t.Fatalf("seed %d, %v: %+v gave %+v", seed, r.now, r.command, f)
			}
		})
	}
}

func TestAFailingPlannerFallsBack(t *testing.T) {
	r := newRig(t, evenings, "2027-01-15 06:00", 5*time.Minute)
	r.loadKW = r.evening(6)
	r.teach().run(time.Hour)
	r.planErr = errors.New("out of memory")
	r.run(46 * time.Hour)
	r.wantWarnings("plan-failed")
	if !r.State().TruePrice.IsKnown() {
		t.Error("the last table no longer serves")
	}
	r.run(15 * time.Hour)
	heldKW := r.billedKW()
	r.run(64 * time.Hour)
	if state := r.State(); !strings.Contains(state.Reason, "no plan") || !strings.Contains(state.Warnings[0].Message, "out of memory") {
		t.Errorf("state %+v", state)
	}
	near(t, "the peak without a plan", r.billedKW(), heldKW, 0.01)
	r.planErr = nil
	r.run(10 * time.Minute)
	r.wantWarnings()
}

func TestAPlanThatNeverComesIsGivenUp(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 18:00", time.Minute).withPeak(2)
	jobs := 0
	for range 20 {
		out := r.Step(r.input())
		if r.command, r.batteryKW = out.Command, out.Command.PowerKW; out.Job != nil {
			jobs++
		}
		r.now = r.now.Add(time.Minute)
	}
	if r.wantWarnings("plan-failed"); jobs != 2 || r.State().Mode == telemetry.Released {
		t.Errorf("%d jobs, mode %s", jobs, r.State().Mode)
	}
}

func TestAWobblingTargetIsWrittenOnce(t *testing.T) {
	r := newRig(t, `{currency: EUR, energy: [{hours: ["12:00-20:00"], buy: 0.5}, {buy: 0.1}]}`, "2027-01-15 13:00", 5*time.Second, func(s *Settings) {
		s.Device.WritesPerDay, s.Battery.CapacityKWh = 100, 40
	})
	r.energyKWh, r.loadKW = 40, func(at time.Time) float64 { return 2 + 0.02*math.Sin(float64(at.Unix())) }
	r.teach().run(6 * time.Hour)
	if near(t, "the command", r.command.PowerKW, -2, 0.021); r.writes != 1 {
		t.Errorf("%d writes", r.writes)
	}
}

func TestWritesStayWithinTheBudget(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 00:00", 30*time.Second, func(s *Settings) { s.Device.WritesPerDay = 60 }).teach().withPeak(2)
	r.spoil = func(in *Input) {
		if in.Now.Minute()%4 == 0 {
			in.Reading.Condition = drivers.Fault
		}
	}
	warned := false
	r.run(24*time.Hour, func(sim.Flow) {
		if warned = warned || r.warnings.Raised.Has(warning.WriteBudgetSpent); r.now.Minute()%4 == 0 && r.command.Mode != drivers.Release {
			t.Fatalf("%v: not released", r.now)
		}
	})
	if r.writes > 60 || r.writes < 30 || !warned {
		t.Errorf("%d writes, warned: %v", r.writes, warned)
	}
}

func TestAHoldIsRenewedBeforeItLapses(t *testing.T) {
	r := newRig(t, evenings, "2027-01-15 03:00", 7*time.Second, func(s *Settings) { s.Device.Expiry, s.Device.RenewEvery = 2*time.Minute, time.Minute })
	r.energyKWh = 10
	writes, writtenAt := 0, r.now
	r.teach().run(2*time.Hour, func(sim.Flow) {
		if r.now.Sub(writtenAt) > time.Minute {
			t.Fatalf("%v: nothing since %v", r.now, writtenAt)
		}
		if r.writes > writes {
			writes, writtenAt = r.writes, r.now
		}
	})
}

func TestAnIgnoredCommandIsRetriedAndThenReported(t *testing.T) {
	r := newRig(t, `{currency: EUR, energy: [{hours: ["12:00-20:00"], buy: 0.5}, {buy: 0.1}]}`, "2027-01-15 19:00", 2*time.Second)
	r.energyKWh, r.loadKW, r.deaf = 6, steady(3), true
	r.teach().run(5 * time.Minute)
	if r.wantWarnings("command-ignored"); r.writes != 4 {
		t.Errorf("%d writes, want one and three retries", r.writes)
	}
	near(t, "the booked import", number(r.State().Counters.GridImportKWh), 0.25, 0.01)
	r.deaf = false
	r.run(time.Minute)
	r.wantWarnings()
}

func TestObservingWritesNothing(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 18:00", time.Minute, func(s *Settings) { s.Observe = true }).teach().withPeak(2)
	r.loadKW = steady(5)
	r.run(2 * time.Minute)
	if state := r.State(); r.writes > 0 || !state.Observing || number(state.CommandKW) > -1 {
		t.Errorf("%d writes, state %+v", r.writes, state)
	}
}

func TestOverrides(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 12:00", time.Minute).teach().withPeak(1.5)
	wish := func(o telemetry.Overrides) { r.spoil = func(in *Input) { in.Overrides = o } }

	wish(telemetry.Overrides{PausedUntil: r.now.Add(10 * time.Minute)})
	if r.run(10 * time.Minute); r.State().Mode != telemetry.Paused || r.command.Mode != drivers.Release {
		t.Errorf("paused, but %+v", r.command)
	}
	r.run(time.Minute)
	r.wantReleased(false)

	wish(telemetry.Overrides{FullBy: r.now.Add(3 * time.Hour), FullUntil: r.now.Add(5 * time.Hour)})
	r.run(3 * time.Hour)
	near(t, "the energy at the deadline", r.energyKWh, 10, 0.06)
	r.loadKW = steady(7)
	r.run(time.Hour)
	near(t, "the energy under a high load", r.energyKWh, 10, 0.06)

	wish(telemetry.Overrides{ReservePct: drivers.Known(80), ReserveUntil: r.now.Add(9 * time.Hour)})
	r.loadKW = steady(12)
	r.run(5*time.Hour, func(f sim.Flow) {
		if f.EnergyKWh < 8-1e-6 {
			t.Fatalf("%v: %.2f kWh is under the reserve", r.now, f.EnergyKWh)
		}
	})
}
