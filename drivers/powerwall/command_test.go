package powerwall

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/sim"
	simulator "peakhold/sim/powerwall"
)

var evening = sim.Constant{LoadKW: 2}

func TestCommandsAndRelease(t *testing.T) {
	for _, tc := range []struct {
		name, options                       string
		percent                             float64
		load                                sim.Constant
		command                             drivers.Mode
		mode, reserve, gridCharging, wantKW float64
	}{
		{"cover the load", "", 60, evening, drivers.CoverLoad, selfPowered, 20, 0, -2},
		{"charge", "", 60, evening, drivers.Charge, backupOnly, 20, 1, 3.3},
		{"hold rounds down", "", 60.9, evening, drivers.Hold, selfPowered, 60, 0, 0},
		{"hold stores the sun", "", 60, sim.Constant{LoadKW: 1, SolarKW: 3}, drivers.Hold, selfPowered, 60, 0, 2},
		{"hold keeps the owner's reserve", "", 12, evening, drivers.Hold, selfPowered, 20, 0, 0},
		{"hold above 80 %", "", 90, evening, drivers.Hold, backupOnly, 20, 0, 0},
		{"hold by backup mode", "hold: backup", 60.9, evening, drivers.Hold, backupOnly, 20, 0, 0},
		{"reserve 80", "hold: reserve", 80, evening, drivers.Hold, selfPowered, 80, 0, 0},
		{"reserve 81", "hold: reserve", 81, evening, drivers.Hold, selfPowered, 80, 0, 0},
		{"reserve 99", "hold: reserve", 99, evening, drivers.Hold, selfPowered, 80, 0, -2},
		{"reserve 100", "hold: reserve", 100, evening, drivers.Hold, selfPowered, 100, 0, 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newTestSite(t, tc.percent, tc.load, loggedIn+tc.options)
			s.server.SetQuirks(simulator.Quirks{RefusesReserve: true})
			owner := s.owner()
			rig.Near(t, "owner's reserve", s.battery.OwnerReserve(owner), 0.2)
			s.apply(tc.command)
			s.wantSettings(tc.mode, tc.reserve, tc.gridCharging)
			s.Pass(10 * time.Minute)
			rig.Near(t, "battery", s.read().BatteryKW, tc.wantKW)
			s.restart()
			rig.Must(t, s.battery.Restore(t.Context(), owner))
			s.wantSettings(timeBased, 20, 1)
		})
	}
}

func TestRenewedHoldCostsNoWrite(t *testing.T) {
	s := newTestSite(t, 60.5, evening, loggedIn)
	s.apply(drivers.Hold)
	writes := s.server.FlashWrites()
	for range 24 {
		s.Pass(renewEvery)
		s.read()
		s.apply(drivers.Hold)
	}
	if more := s.server.FlashWrites() - writes; more != 0 {
		t.Errorf("%d writes for a command that did not change", more)
	}
}

func TestRenewedHoldDoesNotFollowASaggingChargeDown(t *testing.T) {
	s := newTestSite(t, 60.5, evening, loggedIn)
	s.apply(drivers.Hold)
	s.house.Command(sim.SetPoint(-0.05)) // what the electronics draw
	s.Pass(2 * time.Hour)
	if percent := 100 * s.house.State().StateOfCharge; percent >= 60 || percent < 59.5 {
		t.Fatalf("charge = %v %%, want just under 60", percent)
	}
	s.apply(drivers.Hold)
	s.wantSettings(selfPowered, 60, 0)
}

func TestRenewedHoldKeepsWhatTheSunAdded(t *testing.T) {
	s := newTestSite(t, 60, sim.Constant{SolarKW: 2}, loggedIn)
	s.apply(drivers.Hold)
	s.Pass(time.Hour) // 1.9 kWh, or 14.07 %
	s.apply(drivers.Hold)
	s.wantSettings(selfPowered, 74, 0)
}

func TestIgnoredWritesAreSentAgainAndFailARestore(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	owner := s.owner()
	s.house.SetFaults(sim.Faults{IgnoreCommands: true})
	s.apply(drivers.Charge)
	s.house.SetFaults(sim.Faults{})
	s.apply(drivers.Charge)
	s.wantSettings(backupOnly, 20, 1)
	s.house.SetFaults(sim.Faults{IgnoreCommands: true})
	rig.Fails(t, s.battery.Restore(t.Context(), owner), "still has")
}

func TestForcedStateIsNeverTheOwners(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	before := s.owner()
	s.apply(drivers.Hold)
	if after := s.owner(); string(after) != string(before) {
		t.Errorf("owner's settings became %s, were %s", after, before)
	}
}

func TestCommandAfterAFailedRestoreKnowsTheOwnersReserve(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	owner := s.owner()
	s.apply(drivers.Hold)
	s.restart()
	s.server.SetQuirks(simulator.Quirks{CloudDown: true})
	rig.Fails(t, s.battery.Restore(t.Context(), owner), "503")
	s.server.SetQuirks(simulator.Quirks{})
	s.apply(drivers.CoverLoad)
	s.wantSettings(selfPowered, 20, 0)
}

func TestRestoreNeedsNoGateway(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	owner := s.owner()
	s.apply(drivers.Charge)
	s.server.SetQuirks(simulator.Quirks{Stopped: true})
	s.restart()
	rig.Must(t, s.battery.Restore(t.Context(), owner))
	s.wantSettings(timeBased, 20, 1)
}

func TestRestoreOfAReserveThatFirmwareNoLongerTakes(t *testing.T) {
	for _, refuses := range []bool{false, true} {
		t.Run(fmt.Sprint("refuses ", refuses), func(t *testing.T) {
			s := newTestSite(t, 60, evening, loggedIn)
			s.server.SetQuirks(simulator.Quirks{RefusesReserve: refuses})
			s.apply(drivers.Hold)
			rig.Must(t, s.battery.Restore(t.Context(),
				drivers.Settings(`{"mode":"autonomous","reserve_percent":90,"grid_charging":true}`)))
			s.wantSettings(timeBased, 80, 1)
		})
	}
}

func TestRestoreWithoutSettingsEndsACharge(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.apply(drivers.Charge)
	s.restart()
	rig.Fails(t, s.battery.Restore(t.Context(), drivers.Settings(`{"other":1}`)), "not a Powerwall's")
	rig.Must(t, s.battery.Restore(t.Context(), nil))
	s.wantSettings(selfPowered, 20, 1)
}

func TestNothingIsWrittenUnidentifiedOrInWatts(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	rig.Fails(t, s.battery.Apply(t.Context(), drivers.Command{Mode: drivers.Power, PowerKW: 1}), "takes no command")
	s.server.SetQuirks(simulator.Quirks{Stopped: true})
	rig.Fails(t, s.battery.Apply(t.Context(), drivers.Command{Mode: drivers.Charge}), "502")
	if writes := s.server.FlashWrites(); writes != 0 {
		t.Errorf("%d writes", writes)
	}
}

func TestSiteThatChargesInBackupModeWithoutLeave(t *testing.T) {
	s := newTestSite(t, 85, evening, loggedIn)
	s.server.SetQuirks(simulator.Quirks{ChargesAnyway: true})
	s.apply(drivers.Hold)
	s.Pass(2 * time.Minute)
	rig.Near(t, "battery", s.read().BatteryKW, 3.3)
	s.apply(drivers.Hold)
	s.wantSettings(selfPowered, 80, 0)
}

func TestStormWatchIsSeenAndEnds(t *testing.T) {
	s := newTestSite(t, 30, evening, loggedIn)
	s.apply(drivers.Hold)
	s.read()
	for _, want := range []drivers.Condition{drivers.Storm, drivers.Normal} {
		s.server.SetQuirks(simulator.Quirks{StormWatch: want == drivers.Storm})
		s.Pass(map[drivers.Condition]time.Duration{drivers.Storm: stormPeriodInDoubt, drivers.Normal: stormPeriod}[want])
		s.read()
		if got := s.read().Condition; got != want {
			t.Errorf("condition = %q, want %q", got, want)
		}
	}
}

func TestCloudThatAsksForAPause(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.server.SetQuirks(simulator.Quirks{CloudBusy: true})
	rig.Fails(t, s.ownerError(), "429")
	s.server.SetQuirks(simulator.Quirks{})
	s.Pass(89 * time.Second)
	rig.Fails(t, s.ownerError(), "not asked again for 1m30s")
	s.Pass(time.Second)
	s.owner()
}

func TestReadingsOutlastTheCloud(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.owner()
	s.server.SetQuirks(simulator.Quirks{CloudDown: true})
	rig.Fails(t, s.battery.Apply(t.Context(), drivers.Command{Mode: drivers.Hold}), "503")
	rig.Near(t, "battery", s.read().BatteryKW, -2)
}

// However a sequence of writes is cut short, the grid is used only if its start or its end allows it.
func TestInterruptedWritesNeverStartAGridCharge(t *testing.T) {
	anySettings := rapid.Custom(func(t *rapid.T) settings {
		return settings{rapid.SampledFrom([]string{selfConsumption, backup, "autonomous"}).Draw(t, "mode"),
			rapid.IntRange(0, 100).Draw(t, "reserve"), rapid.Bool().Draw(t, "grid")}
	})
	for seed := range 500 {
		from, to := anySettings.Example(2*seed), anySettings.Example(2*seed+1)
		now := from
		for _, step := range writesBetween(from, to) {
			switch value := step.value.(type) {
			case string:
				now.Mode = value
			case int:
				now.ReservePercent = value
			case bool:
				now.GridCharging = !value
			}
			if now != to && now.GridCharging && (!from.GridCharging || !to.GridCharging) {
				t.Fatalf("from %+v to %+v passes through %+v", from, to, now)
			}
		}
		if now != to {
			t.Fatalf("from %+v to %+v ends at %+v", from, to, now)
		}
	}
}

func TestGridServicesMustLastToCount(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	for _, step := range []struct {
		flag    bool
		seconds int
		want    drivers.Condition // all through the step
	}{
		{true, 10, drivers.Normal}, {false, 2, drivers.Normal}, {true, 58, drivers.Normal}, {false, 2, drivers.Normal},
		{true, 60, drivers.Normal}, {true, 10, drivers.Storm}, {false, 20, drivers.Storm}, {true, 2, drivers.Storm},
		{false, 60, drivers.Storm}, {false, 4, drivers.Normal},
	} {
		s.server.SetQuirks(simulator.Quirks{GridServices: step.flag})
		for second := 0; second < step.seconds; second += 2 {
			if got := s.read().Condition; got != step.want {
				t.Fatalf("condition = %q at second %d of %+v", got, second, step)
			}
			s.Pass(2 * time.Second)
		}
	}
}

func TestReleaseThatOnlyTheCloudTook(t *testing.T) {
	for _, mode := range []drivers.Mode{drivers.Charge, drivers.Hold} {
		s := newTestSite(t, 60, evening, loggedIn)
		owner := s.owner()
		s.apply(mode)
		s.server.SetQuirks(simulator.Quirks{LosesCommands: true})
		rig.Fails(t, s.battery.Restore(t.Context(), owner), "the gateway still has")
		s.server.SetQuirks(simulator.Quirks{})
		s.restart()
		rig.Must(t, s.battery.Restore(t.Context(), owner))
		s.wantSettings(timeBased, 20, 1)
	}
}

func TestCommandThatOnlyTheCloudTookIsSentAgain(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.server.SetQuirks(simulator.Quirks{LosesCommands: true})
	s.apply(drivers.Hold)
	s.server.SetQuirks(simulator.Quirks{})
	s.apply(drivers.Hold)
	s.wantSettings(selfPowered, 60, 0)
}

func TestChargeAddsSolarToItsBlock(t *testing.T) {
	s := newTestSite(t, 30, sim.Constant{LoadKW: 2, SolarKW: 1.2}, loggedIn)
	can := s.battery.Capabilities()
	if !can.ChargeAddsSolar || can.BlockChargeKW != 3.3 {
		t.Errorf("before any connection the capabilities are %+v", can)
	}
	s.apply(drivers.Charge)
	rig.Near(t, "battery", s.read().BatteryKW, 4.5)
}

func TestSiteWithoutBackupMode(t *testing.T) {
	for name, tc := range map[string]struct {
		quirks   simulator.Quirks
		options  string
		commands int
	}{
		"declined":   {simulator.Quirks{RefusesBackup: true}, "", 1},
		"ignored":    {simulator.Quirks{IgnoresBackup: true}, "", 3},
		"not wanted": {simulator.Quirks{}, "charge: reserve\nhold: reserve", 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newTestSite(t, 85, evening, loggedIn+tc.options)
			s.server.SetQuirks(tc.quirks)
			owner := s.owner()
			for range tc.commands {
				s.apply(drivers.Charge)
			}
			rig.Near(t, "battery", s.read().BatteryKW, 1.7)
			rig.Near(t, "block", drivers.Known(s.battery.Capabilities().BlockChargeKW), 1.8)
			s.apply(drivers.Hold)
			s.wantSettings(selfPowered, 80, 0)
			rig.Must(t, s.battery.Restore(t.Context(), owner))
			s.wantSettings(timeBased, 20, 1)
		})
	}
}

func TestBackupModeIsTriedAgainAfterADay(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.server.SetQuirks(simulator.Quirks{RefusesBackup: true})
	s.apply(drivers.Charge)
	s.server.SetQuirks(simulator.Quirks{})
	s.apply(drivers.CoverLoad)
	s.Pass(backupRetry)
	s.apply(drivers.Charge)
	s.wantSettings(backupOnly, 20, 1)
}
