package faultsim

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

// Each test here retells one kind of incident, with every promise checked along the way.

const osloConfig = `
site: {timezone: Europe/Oslo}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5, reserve_kwh: 2, initial_kwh: 7}
tariff:
  currency: NOK
  energy: [{buy: 1}]
  demand: [{interval: 60m, price_per_kw: 10}]
control: {tick: 5s, max_age: 30s}
`

// oslo is a home with a steady load and a battery whose commands never lapse, running for two minutes by then.
func oslo(t *testing.T, utc string, changes ...func(*scenario)) *world {
	t.Helper()
	at, err := time.Parse("2006-01-02 15:04", utc)
	if err != nil {
		t.Fatal(err)
	}
	s := scenario{
		config: osloConfig, start: at.Add(-2 * time.Minute), load: sim.Constant{LoadKW: 4.5},
		can: drivers.Capabilities{TakesPower: true}, hasCounters: true,
	}
	for _, change := range changes {
		change(&s)
	}
	w := newWorld(t, s)
	w.run(2 * time.Minute)
	return w
}

func (w *world) expect(holds bool, what string) {
	w.t.Helper()
	if !holds {
		w.t.Fatalf("expected that %s\n%+v\n%s\n%s", what, w.state.Warnings, strings.Join(w.history, "\n"), w.describe())
	}
}

func (w *world) commanded() bool {
	return w.inverter.setting == forcedSetting && w.house.State().Order.Forces()
}

func (w *world) handedBack() bool {
	return w.inverter.setting == w.audit.ownerSetting && !w.house.State().Order.Forces()
}

func (w *world) peakIs(kw float64) bool { return math.Abs(w.state.PeakKW.Or(math.NaN())-kw) < 0.01 }

func (w *world) setPeak(kw float64) {
	w.t.Helper()
	w.audit.peakWasSet = true
	w.expect(w.daemon.SetPeak(0, w.now.Add(-2*time.Hour), kw) == nil, "the peak can be set")
}

func TestAForcedStateIsNeverSavedAsTheOwners(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.expect(w.commanded(), "the battery is commanded")
	w.kill(w.tick)
	w.run(time.Minute)
	w.expect(w.commanded(), "it is commanded again")
	w.stop(time.Hour)
	w.expect(w.inverter.setting == 20, "the reserve ends at 20")
}

func TestTheOwnersSettingsOutliveAKillAtEachWrite(t *testing.T) {
	for writes := 1; writes <= 14; writes++ {
		w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.start = s.start.Add(2 * time.Minute) })
		w.stop(0)
		w.writesToLive = writes
		for w.count.kills == 0 {
			w.run(w.tick)
		}
		w.inflict(down, 0)
		w.run(time.Minute)
		w.stop(time.Hour)
		w.expect(w.handedBack(), "the battery is the owner's again")
	}
}

func TestALostRestoreStaysPendingAcrossARestart(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.inflict(writesLost, 3*time.Minute)
	w.order(telemetry.OrderPaused, "true")
	w.run(time.Minute)
	w.expect(w.warns("restore-pending") && w.commanded(), "the restore is pending")
	w.kill(w.tick)
	w.run(time.Minute)
	w.expect(w.warns("restore-pending") && w.state.Mode == telemetry.Paused, "it still is, and the pause too, after a restart")
	w.run(5 * time.Minute)
	w.expect(w.handedBack() && !w.warns("restore-pending"), "it goes through in the end")
	w.expect(w.inverter.resets < 20, "the tries slow down")
}

func TestASilentDeviceIsUnknownAndThenResumes(t *testing.T) {
	for _, tc := range []struct {
		fault   fault
		warning string
	}{{meterSilent, "meter-unreachable"}, {frozenReading, "reading-stale"}, {batterySilent, "battery-unreachable"}} {
		w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.separateMeter = true })
		w.inflict(tc.fault, 2*time.Minute)
		w.run(25 * time.Second)
		w.expect(w.state.Mode != telemetry.Released, "a few lost replies release nothing")
		w.run(10 * time.Second)
		w.expect(w.state.Mode == telemetry.Released && w.warns(tc.warning), "it releases with "+tc.warning)
		if tc.fault == batterySilent {
			w.expect(w.state.GridKW.IsKnown() && !w.state.EnergyKWh.IsKnown(), "the meter is still read")
		} else {
			w.expect(!w.state.GridKW.IsKnown() && w.handedBack(), "the grid power is unknown, and the battery its own")
		}
		w.run(2 * time.Minute)
		w.expect(w.commanded() && len(w.state.Warnings) == 0, "control resumes")
	}
}

func TestAnOutageLiftsTheCommandAtTheNextTick(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.inflict(offGrid, time.Hour)
	w.run(w.tick)
	w.expect(w.handedBack() && w.warns("off-grid"), "the battery backs the house up")
	applies := w.inverter.applies
	w.run(time.Hour - w.tick)
	w.expect(w.inverter.applies == applies, "nothing is forced until the grid is back")
	w.run(time.Minute)
	w.expect(w.commanded(), "control resumes")
}

func TestWithoutARecordOnlyLapsingCommandsAreSent(t *testing.T) {
	for _, expiry := range []time.Duration{0, 2 * time.Minute} {
		w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.can.Expiry, s.can.RenewEvery = expiry, expiry/4 })
		w.stop(0)
		w.inflict(diskReadOnly, 10*time.Minute)
		w.run(10 * time.Minute)
		w.expect(w.warns("settings-unsaved") && w.commanded() == (expiry > 0), "the battery's timer decides")
		w.run(time.Minute)
		w.expect(w.commanded() && !w.warns("settings-unsaved"), "the record is made once the disk takes it")
	}
}

func TestALongLossOfWritesLeavesTheBudgetForAfterwards(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.can.WritesPerDay, s.can.RenewEvery = 300, 10*time.Minute })
	w.inflict(writesLost, time.Hour)
	w.run(time.Hour + 8*time.Minute)
	w.expect(w.commanded() && len(w.state.Warnings) == 0, "control resumes")
}

func TestAFullBatterysNoiseIsNotDisobedience(t *testing.T) {
	w := oslo(t, "2027-06-15 10:00", func(s *scenario) {
		s.config, s.load = strings.Replace(s.config, "initial_kwh: 7", "initial_kwh: 10", 1), sim.Constant{SolarKW: 4}
		s.can, s.flaws = drivers.Capabilities{BlockChargeKW: 3}, sim.Faults{NoiseKW: 0.05}
	})
	w.run(3 * time.Hour)
	w.expect(w.inverter.applies < 3 && len(w.state.Warnings) == 0, "no command is repeated")
}

func TestAFailingPlannerStillHoldsThePeak(t *testing.T) {
	for _, f := range []fault{planFails, planHangs, planEmpty} {
		w := oslo(t, "2027-01-15 17:00")
		w.setPeak(3)
		w.kill(w.tick)
		w.inflict(f, 2*time.Hour)
		w.run(time.Hour + time.Minute)
		w.expect(w.warns("plan-failed") && w.state.PeakKW.Or(9) < 3.1, "3 kW are held without a plan")
	}
}

func TestOneBatterysSettingsNeverGoToAnother(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.kill(w.tick)
	w.inverter.serial, w.inverter.setting, w.audit.ownerSetting = "B2", 35, 35
	w.run(time.Minute)
	w.expect(w.warns("settings-orphaned") && w.commanded(), "the new battery is commanded, with a warning about the old")
	w.stop(time.Hour)
	w.expect(w.inverter.setting == 35, "it gets its own setting back")
}

func TestObservingWritesNothing(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.settings.Observe = true
	w.reload()
	w.expect(w.handedBack(), "the reload hands the battery back first")
	writes := w.inverter.applies + w.inverter.resets
	w.run(10 * time.Minute)
	w.kill(w.tick)
	w.run(10 * time.Minute)
	w.expect(w.state.Observing && w.state.CommandKW.IsKnown(), "it shows what it would do")
	w.expect(w.daemon.Release(context.Background()) == nil && w.inverter.applies+w.inverter.resets == writes, "nothing is written")
}

func TestAnObserverRestoresOnlyWhenAsked(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00")
	w.kill(w.tick)
	w.settings.Observe = true
	w.boot()
	w.step()
	w.expect(w.commanded() && w.warns("restore-pending"), "it warns of what the last run left")
	w.expect(w.daemon.ReleaseAsAsked(context.Background()) == nil && w.handedBack(), "`release` restores")
	w.step()
	w.expect(!w.warns("restore-pending"), "the warning clears")
}

func TestABatteryOfUnknownSizeIsAskedForIt(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.separateMeter = true })
	w.stop(0)
	full := w.settings.Battery
	w.settings.Battery = func(identity drivers.Identity) (battery home.Battery, err error) {
		if !identity.CapacityKWh.IsKnown() {
			return battery, errors.New("the size is missing")
		}
		return full(identity)
	}
	w.inflict(batterySilent, 20*time.Minute)
	w.run(20 * time.Minute)
	w.expect(!w.state.CapacityKWh.IsKnown() && w.state.GridKW.IsKnown() && !w.warns("plan-failed"), "only the meter is shown")
	w.run(time.Minute)
	w.expect(w.state.CapacityKWh.Or(0) == 10 && w.commanded(), "control begins once it answers")
	w.expect(!slices.Collect(w.store.Intervals(w.now.Add(-21 * time.Minute)))[0].Estimated, "the ledger was kept meanwhile")
}

func TestANegativeExportPriceRaisesTheBill(t *testing.T) {
	w := oslo(t, "2027-06-15 10:00", func(s *scenario) {
		s.config = strings.NewReplacer("initial_kwh: 7", "initial_kwh: 10", "buy: 1", "buy: 1, sell: -0.05").Replace(s.config)
		s.load = sim.Constant{SolarKW: 2}
	})
	w.run(w.tick)
	before := w.state.Period.Bill
	w.run(time.Hour)
	w.expect(math.Abs(w.state.Period.Bill.Minus(before).Or(0)-0.10) < 0.005, "2 kWh exported cost 0.10")
}
