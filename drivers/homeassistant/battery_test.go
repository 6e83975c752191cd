package homeassistant

import (
	"maps"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	mock "peakhold/sim/homeassistant"
)

var hold = drivers.Command{Mode: drivers.Hold}

// wantBattery keeps a command for a while, and then compares the battery's true power.
func wantBattery(t *testing.T, r *conformance.Rig, command drivers.Command, wantKW float64) {
	t.Helper()
	r.Keep(command, 30*time.Second, nil)
	conformance.Near(t, "the battery's kW under "+string(command.Mode), drivers.Known(r.House.State().BatteryKW), wantKW, 0.01)
}

func wantState(t *testing.T, server *mock.Server, id, want string) {
	t.Helper()
	if got := server.State(id); got != want {
		t.Errorf("%s is %s, want %s", id, got, want)
	}
}

func TestOwnModesInTheEveningAndInTheSun(t *testing.T) {
	for _, profile := range []string{"foxess", "goodwe", "sigenergy", "solax"} {
		t.Run(profile, func(t *testing.T) {
			r, _ := start(t, profile, "", evening)
			if !r.Driver.Capabilities().FollowsLoad {
				t.Fatal("it does not follow the load")
			}
			r.Begin()
			wantBattery(t, r, conformance.Power(1), 1)
			wantBattery(t, r, drivers.Command{Mode: drivers.CoverLoad}, -2)
			wantBattery(t, r, hold, 0)

			r, _ = start(t, profile, "", sim.Constant{LoadKW: 2, SolarKW: 3})
			r.Begin()
			wantBattery(t, r, conformance.Power(0.5), 0.5)
			wantBattery(t, r, conformance.Power(-1), -1)
			wantBattery(t, r, hold, 1) // the surplus, and not all the solar power
		})
	}
}

// clouds has a surplus in every other stretch of three minutes.
type clouds struct{}

func (clouds) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	return 1, float64(at.Minute() / 3 % 2 * 2), at.Truncate(time.Minute).Add(time.Minute)
}

func TestASubstituteHoldSparesTheSettingsUnderClouds(t *testing.T) {
	r, server := start(t, "goodwe", "", clouds{})
	r.Begin()
	var discharging, charging int
	r.Keep(hold, time.Hour, func(state sim.State) {
		if state.BatteryKW < -0.1 {
			discharging++
		} else if state.BatteryKW > 0.1 {
			charging++
		}
	})
	// At most six times an hour it self-consumes, and then it may discharge until the next renewal.
	mostTicks := 6 * int(r.Driver.Capabilities().RenewEvery/(10*time.Second))
	if writes := server.FlashWrites(); writes > 13 || charging == 0 || discharging > mostTicks {
		t.Errorf("%d writes, %d ticks of charge and %d of discharge", writes, charging, discharging)
	}
}

func TestALimitedDischargeNeverExports(t *testing.T) {
	r, _ := start(t, "sigenergy", "", evening)
	r.Begin()
	wantBattery(t, r, conformance.Power(-4), -4)
	wantBattery(t, r, drivers.Command{Mode: drivers.LimitDischarge, PowerKW: -1.5}, -1.5)
	wantBattery(t, r, drivers.Command{Mode: drivers.LimitDischarge, PowerKW: -3}, -2)
}

func TestACallThatDoesNothingIsAFailure(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	owner := r.Begin()
	r.House.SetFaults(sim.Faults{IgnoreCommands: true})
	rig.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(1)), "was set to 1000 without an error, but shows 0.0")

	r.House.SetFaults(sim.Faults{})
	wantBattery(t, r, conformance.Power(1), 1)
	server.SetQuirks(mock.Quirks{Unavailable: []string{"select.goodwe_ems_mode"}})
	rig.Fails(t, r.Driver.Restore(t.Context(), owner), "not confirmed: select.goodwe_ems_mode is unavailable")
	wantState(t, server, "number.goodwe_ems_power_limit", "0") // the other steps were still taken
}

func TestACommandWaitsForTheIntegrationsNextPoll(t *testing.T) {
	for profile, period := range map[string]time.Duration{"sigenergy": 5 * time.Second, "solax": 15 * time.Second} {
		r, server := start(t, profile, "", evening)
		server.SetQuirks(mock.Quirks{PollEvery: period})
		before, owner := server.Settings(), r.Begin()
		wantBattery(t, r, conformance.Power(1), 1) // Sigenergy's mode is unavailable until the poll after its switch
		wantBattery(t, r, conformance.Power(-1), -1)
		rig.Must(t, r.Driver.Restore(t.Context(), owner))
		if after := server.Settings(); !maps.Equal(after, before) || r.House.State().Order.Forces() {
			t.Errorf("%s: the settings are %v, and were %v", profile, after, before)
		}
	}
}

// A setting whose call has not shown yet must not be taken for unchanged.
func TestAReleaseUndoesACommandThatHasNotShownYet(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	owner := r.Begin()
	server.SetQuirks(mock.Quirks{PollEvery: time.Minute})
	rig.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(1)), "without an error, but shows")
	rig.Must(t, r.Driver.Restore(t.Context(), owner))
	r.Wait(time.Minute)
	rig.Near(t, "the battery's kW", drivers.Known(r.House.State().BatteryKW), -2)
}

func TestAReleaseNeedsNoSensor(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	owner := r.Begin()
	wantBattery(t, r, conformance.Power(1), 1)
	r.Restart()
	server.SetQuirks(mock.Quirks{Unavailable: []string{"sensor.battery_power", "sensor.active_power"}})
	rig.Must(t, r.Driver.Restore(t.Context(), owner))
	wantState(t, server, "select.goodwe_ems_mode", "auto")
}

func TestTheOwnersOwnChoicesComeBack(t *testing.T) {
	for profile, choices := range map[string]map[string]string{
		"foxess":    {"select.work_mode": "Feed-in First", "number.force_charge_power": "2.5"},
		"sigenergy": {"number.sigen_plant_ess_max_charging_limit": "4.2"},
		"solax":     {"number.solax_remotecontrol_autorepeat_duration": "3600"},
		"tesla": {
			"select.home_operation_mode": "autonomous", "number.home_backup_reserve": "30",
			"switch.home_allow_charging_from_grid": "off",
		},
	} {
		r, server := start(t, profile, "", evening)
		for id, state := range choices {
			server.Set(id, state)
		}
		before := server.Settings()
		rig.Must(t, r.Driver.Restore(t.Context(), nil))
		if server.FlashWrites() > 0 {
			t.Errorf("%s: a release with nothing forced wrote to the device", profile)
		}
		owner, command := r.Begin(), conformance.Power(1)
		if profile == "tesla" {
			command = drivers.Command{Mode: drivers.Charge}
		}
		rig.Must(t, r.Driver.Apply(t.Context(), command))
		if again := r.Begin(); string(again) != string(owner) {
			t.Errorf("%s: under a command, the owner's settings became %s", profile, again)
		}
		r.Restart()
		rig.Must(t, r.Driver.Restore(t.Context(), owner))
		if after := server.Settings(); !maps.Equal(after, before) {
			t.Errorf("%s: the settings are %v, and were %v", profile, after, before)
		}
	}
}

func TestAForcedModeIsNotTakenForTheOwners(t *testing.T) {
	r, server := start(t, "foxess", "", evening)
	server.Set("select.work_mode", "Force Charge")
	rig.Must(t, r.Driver.Restore(t.Context(), r.Begin()))
	wantState(t, server, "select.work_mode", "Self Use")
}

func TestStoredSettings(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	server.SetQuirks(mock.Quirks{InKilowatts: true}) // the owner has changed the unit since
	const stored = `{"entities":{"number.*ems_power_limit":{"state":"2500.0","unit":"W"},"select.*ems_mode":{"state":"conserve"}}}`
	rig.Must(t, r.Driver.Restore(t.Context(), drivers.Settings(stored)))
	wantState(t, server, "number.goodwe_ems_power_limit", "2.5")
	wantState(t, server, "select.goodwe_ems_mode", "conserve")
	rig.Fails(t, r.Driver.Restore(t.Context(), drivers.Settings(`{"mode":"backup"}`)), "not those of Home Assistant")
}

func TestALimitThatWasNeverSetGoesBackToTheMaximum(t *testing.T) {
	const limit = "number.sigen_plant_ess_max_charging_limit"
	for _, neverSet := range []string{"4294967.295", "unknown"} {
		r, server := start(t, "sigenergy", "", evening)
		server.Set(limit, neverSet)
		owner := r.Begin()
		wantBattery(t, r, conformance.Power(1), 1)
		rig.Must(t, r.Driver.Restore(t.Context(), owner))
		wantState(t, server, limit, "100")
	}
}

func TestDisabledControlsAreFoundOnceEnabled(t *testing.T) {
	r, server := start(t, "sigenergy", "", evening)
	server.SetQuirks(mock.Quirks{Disabled: []string{"select.sigen_plant_remote_ems_control_mode"}})
	rig.Near(t, "battery", r.Read().BatteryKW, -2)
	_, err := r.Driver.OwnerSettings(t.Context())
	rig.Fails(t, err, "select.sigen_plant_remote_ems_control_mode is disabled; enable it")
	server.SetQuirks(mock.Quirks{})
	r.Wait(time.Minute)
	_, _ = r.Driver.OwnerSettings(t.Context()) // this one has the registry read again
	r.Begin()
	wantBattery(t, r, conformance.Power(1), 1)
}

func TestAPowerwallHoldsAtAnyLevelAndKeepsTheOwnersReserve(t *testing.T) {
	const reserveID = "number.home_backup_reserve"
	r, server := start(t, "tesla", "", evening)
	server.SetQuirks(mock.Quirks{PollEvery: 30 * time.Second})
	server.Set(reserveID, "70") // above the charge of 60 %
	owner := r.Begin()
	rig.Near(t, "the owner's reserve", r.Driver.(*battery).OwnerReserve(owner), 0.7)
	wantBattery(t, r, hold, 0)
	wantState(t, server, reserveID, "70")

	r.Keep(drivers.Command{Mode: drivers.Charge}, 150*time.Minute, nil)
	if share := r.House.State().StateOfCharge; share < 0.85 || share > 0.95 {
		t.Fatalf("it charged to %v", share)
	}
	wantBattery(t, r, hold, 0)
}

func TestLeavingBackupModeWritesTheReserveAgain(t *testing.T) {
	r, server := start(t, "tesla", "", evening)
	server.Set("select.home_operation_mode", "backup")
	owner := r.Begin()
	wantBattery(t, r, drivers.Command{Mode: drivers.CoverLoad}, -2)
	rig.Must(t, r.Driver.Restore(t.Context(), owner))
	wantState(t, server, "select.home_operation_mode", "backup")
}

// byHand commands the simulated SolaX without its profile.
const byHand = `
read: {battery: sensor.solax_battery_power_charge, state_of_charge: sensor.solax_battery_capacity}
control:
  expiry: 20s
  power:
    - {entity: number.solax_remotecontrol_active_power, to: "{power}"}
    - {entity: select.solax_remotecontrol_power_control, to: enabled_battery_control}
    - entity: button.solax_remotecontrol_trigger
  release:
    - {entity: select.solax_remotecontrol_power_control, to: Disabled}
    - entity: button.solax_remotecontrol_trigger
`

func TestStepsWrittenByTheOwner(t *testing.T) {
	r, server := start(t, "solax", byHand, evening)
	server.SetQuirks(mock.Quirks{InKilowatts: true})
	owner := r.Begin()
	wantBattery(t, r, conformance.Power(-1.234), -1.234)
	rig.Must(t, r.Driver.Restore(t.Context(), owner))
	wantState(t, server, "select.solax_remotecontrol_power_control", "Disabled")
}

func TestAScriptIsGivenThePower(t *testing.T) {
	r, server := start(t, "solax", `
read: {battery: sensor.solax_battery_power_charge, state_of_charge: sensor.solax_battery_capacity}
control:
  power: [{entity: script.force_battery}]
  release: [{entity: script.free_battery}]
  released: [{entity: sensor.solax_modbus_power_control, equals: Disabled}]`, evening)
	owner := r.Begin()
	wantBattery(t, r, conformance.Power(-0.75), -0.75)
	r.House.SetFaults(sim.Faults{IgnoreCommands: true})
	rig.Fails(t, r.Driver.Restore(t.Context(), owner), `shows "Enabled Power Control", and not Disabled`)
	r.House.SetFaults(sim.Faults{})
	rig.Must(t, r.Driver.Restore(t.Context(), owner))
	wantState(t, server, "sensor.solax_modbus_power_control", "Disabled")
}

func TestWithoutControlItIsOnlyRead(t *testing.T) {
	r, _ := start(t, "sunsynk", "", evening)
	rig.Fails(t, r.Driver.Apply(t.Context(), conformance.Power(1)), "can only be read")
	rig.Must(t, r.Driver.Restore(t.Context(), nil))
}

func TestBadEntries(t *testing.T) {
	const (
		token   = "token: x\n"
		read    = token + "read: {battery: sensor.b, state_of_charge: sensor.s}\n"
		release = "release: [{entity: switch.a, to: off}]"
	)
	power := func(step string) string { return read + "control: {power: [" + step + "], " + release + "}" }
	for entry, want := range map[string]string{
		"profile: goodwe": "needs a token",
		"profile: goodwe\ntoken: x\ntoken_file: password":                              "not both",
		token + "profile: goodwe\nca_file: password":                                   "holds no certificate",
		token + "profile: godwe":                                                       "goodwe",
		token + "profile: ../goodwe":                                                   "unknown profile",
		token + "profile: goodwe\nmax_age: 0s":                                         "from 1s to 1h",
		token + "profile: goodwe\nentities: {mode: select.x}":                          "uses no such entity",
		token + "profile: goodwe\nread: {gird: sensor.x}":                              "grid",
		token + "profile: goodwe\nread: {grid: Grid Power}":                            "is not an entity id",
		token + "profile: goodwe\nread: {grid: \"sensor.a']\"}":                        "is not an entity id",
		token + "read: {battery: sensor.b}":                                            "read.state_of_charge",
		token + "read: {battery: sensor.*b, state_of_charge: sensor.s}":                "give a profile, or the whole id",
		read + "off_grid: [{entity: sensor.a}]":                                        "under equals",
		read + "control: {" + release + "}":                                            "give either power",
		read + `control: {power: [{entity: number.a, to: "{power}"}]}`:                 "add release",
		read + "control: {power: [{entity: script.a}], release: [{entity: script.b}]}": "nothing here can be read back",
		power(`{entity: number.a, to: "{abs_power}"}`):                                 "the same for a charge and a discharge",
		power(`{entity: select.a, to: "{power}"}`):                                     "takes none",
		power(`{entity: sensor.a, to: "{power}"}`):                                     "an entity that can be set",
		power(`{entity: script.a}, {entity: number.a, to: "{powr}"}`):                  "{power}",
		power(`{entity: script.a}, {entity: number.a, to: high}`):                      "takes a number",
		power(`{entity: script.a}, {entity: switch.a, to: true}`):                      "takes on or off",
		power(`{entity: script.a}, {entity: select.a}`):                                "missing",
	} {
		_, err := Open(rig.Spec(t, "http://127.0.0.1:8123", entry), drivers.Env{})
		rig.Refused(t, err, want)
	}
}
