package homeassistant

import (
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	mock "peakhold/sim/homeassistant"
)

var (
	evening = sim.Constant{LoadKW: 2}
	heavy   = sim.Constant{LoadKW: 7.5, SolarKW: 1} // the battery gives 5 kW, and the grid 1.5
)

// start serves a profile's integration, and opens the battery with the entry's options in place of the usual ones.
func start(t *testing.T, profile, entry string, load sim.Load) (*conformance.Rig, *mock.Server) {
	t.Helper()
	s := subject(profile)
	if entry != "" {
		s.Open = func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
			return Open(rig.Spec(t, spec.Address, "token: "+mock.Token+"\n"+entry), env)
		}
	}
	r := conformance.New(t, s, load)
	return r, r.Server.(*mock.Server)
}

func openMeter(t *testing.T, r *conformance.Rig, entry string) drivers.Meter {
	t.Helper()
	meter, err := OpenMeter(rig.Spec(t, r.Server.Spec().Address, "token: "+mock.Token+"\n"+entry), r.Env)
	rig.Must(t, err)
	t.Cleanup(func() { _ = meter.Close() })
	return meter
}

func readError(t *testing.T, device drivers.Meter) error {
	_, err := device.Read(t.Context())
	return err
}

func TestEveryProfileReadsInEitherUnit(t *testing.T) {
	for _, profile := range profileNames() {
		t.Run(profile, func(t *testing.T) {
			r, server := start(t, profile, "", heavy)
			for _, inKilowatts := range []bool{false, true, false} { // changed while connected
				server.SetQuirks(mock.Quirks{InKilowatts: inKilowatts})
				reading := r.Read()
				rig.Near(t, "grid", reading.GridKW, 1.5)
				rig.Near(t, "battery", reading.BatteryKW, -5)
				rig.Near(t, "solar", reading.SolarKW, 1)
				rig.Near(t, "state of charge", reading.StateOfCharge, 0.6)
			}
			r.House.SetFaults(sim.Faults{OffGrid: true})
			if got := r.Read().Condition; got != drivers.OffGrid {
				t.Errorf("the condition in an outage is %q", got)
			}
		})
	}
}

func TestAMeterSumsItsEntities(t *testing.T) {
	for load, wantKW := range map[sim.Constant]float64{heavy: 1.5, {LoadKW: 1, SolarKW: 8}: -2} {
		r, _ := start(t, "goodwe", "", load)
		meter := openMeter(t, r, `read:
  grid: [sensor.meter_power_consumption, -sensor.meter_power_production]
  imported: sensor.meter_import
  exported: sensor.meter_export`)
		reading := conformance.Read(t, meter)
		rig.Near(t, "grid", reading.GridKW, wantKW)
		rig.Near(t, "imported, from Wh", reading.ImportedKWh, 1234)
		rig.Near(t, "exported", reading.ExportedKWh, 567)
		rig.Near(t, "battery", reading.BatteryKW, rig.Unknown)
	}
}

func TestPresentLimitsAndRatings(t *testing.T) {
	r, _ := start(t, "sigenergy", "", evening)
	identity, err := r.Driver.Identify(t.Context())
	rig.Must(t, err)
	rig.Near(t, "capacity", identity.CapacityKWh, 13.5)
	rig.Near(t, "rated charge", identity.ChargeKW, 5)
	r.House.SetFaults(sim.Faults{Derating: 0.4})
	rig.Must(t, r.Driver.Apply(t.Context(), conformance.Power(1)))
	rig.Near(t, "the limit in the cold, and not the command's", r.Read().MaxChargeKW, 3)
	rig.Near(t, "discharge limit", r.Read().MaxDischargeKW, 3)

	r, server := start(t, "foxess", "", evening)
	server.Set("number.min_soc_on_grid", "15")
	rig.Near(t, "reserve", r.Read().ReserveShare, 0.15)
}

func TestAnUnavailableEntityIsUnknown(t *testing.T) {
	r, server := start(t, "foxess", "", heavy)
	server.SetQuirks(mock.Quirks{Unavailable: []string{"sensor.pv_power", "sensor.battery_soc"}})
	reading := r.Read()
	rig.Near(t, "solar", reading.SolarKW, rig.Unknown)
	rig.Near(t, "state of charge", reading.StateOfCharge, rig.Unknown)
	rig.Near(t, "grid", reading.GridKW, 1.5)

	server.SetQuirks(mock.Quirks{Unavailable: []string{"sensor.feed_in"}}) // one part of a sum
	rig.Fails(t, readError(t, r.Driver), "read.grid: sensor.feed_in is unavailable")
	server.SetQuirks(mock.Quirks{Disabled: []string{"sensor.feed_in"}}) // removed while connected
	rig.Fails(t, readError(t, r.Driver), "no entity sensor.feed_in")
}

func TestASteadyValueIsFreshAndAFrozenOneIsNot(t *testing.T) {
	for _, ahead := range []time.Duration{0, -time.Hour, time.Hour} {
		r, server := start(t, "goodwe", "", evening)
		meter := openMeter(t, r, "read: {grid: sensor.meter_power}")
		server.SetQuirks(mock.Quirks{ClockAhead: ahead})
		conformance.Read(t, meter)
		r.Wait(time.Hour)
		if age := r.Env.Now().Sub(conformance.Read(t, meter).At); age != 0 {
			t.Errorf("with a clock %v ahead, a value that was just reported is %v old", ahead, age)
		}
		server.SetQuirks(mock.Quirks{ClockAhead: ahead, Frozen: true})
		r.Wait(time.Minute)
		if reading := conformance.Read(t, meter); r.Env.Now().Sub(reading.At) != time.Minute || reading.GridAt != reading.At {
			t.Errorf("with a clock %v ahead, a value from a minute ago is dated %v at %v", ahead, reading.At, r.Env.Now())
		}
		r.Wait(time.Minute)
		rig.Fails(t, readError(t, meter), "sensor.meter_power has not been updated for 2m0s")
	}
}

func TestAValueThatWasStaleBeforeTheConnectionIsUnknown(t *testing.T) {
	r, server := start(t, "goodwe", "", heavy)
	server.SetQuirks(mock.Quirks{Frozen: true})
	r.Wait(time.Hour)
	rig.Fails(t, readError(t, r.Driver), "has not been updated for 1h")
}

// steps is a load that changes each minute.
type steps struct{}

func (steps) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	return 1 + float64(at.Minute())/100, 0, at.Truncate(time.Minute).Add(time.Minute)
}

func TestASensorThatSendsOnlyChangesLivesByItsDevice(t *testing.T) {
	r, server := start(t, "sunsynk", "", steps{})
	meter := openMeter(t, r, "read: {grid: sensor.meter_power, battery: sensor.ss_battery_power}")
	server.SetQuirks(mock.Quirks{OnlyChanges: true})
	r.Wait(30 * time.Second)
	for range 5 { // self-consumption keeps the grid at 0 throughout
		r.Wait(time.Minute)
		rig.Near(t, "grid", r.Read().GridKW, 0)
	}
	rig.Fails(t, readError(t, meter), "has not been updated") // another device's changes say nothing of it
}

func TestOnlyAnIdleBatteryMayBeSilent(t *testing.T) {
	for load, want := range map[sim.Constant]string{{}: "", evening: "read.battery: sensor.battery_power has not been updated"} {
		r, server := start(t, "goodwe", "profile: goodwe\nread: {grid: []}", load)
		server.SetQuirks(mock.Quirks{OnlyChanges: true})
		r.Wait(10 * time.Minute)
		if want == "" {
			rig.Near(t, "battery", r.Read().BatteryKW, 0)
		} else {
			rig.Fails(t, readError(t, r.Driver), want)
		}
	}
}

func TestIdentifyNamesWhatIsWrong(t *testing.T) {
	const byHand = "read: {battery: -sensor.battery_power, state_of_charge: sensor.battery_state_of_charge"
	for _, tc := range []struct {
		entry  string
		quirks mock.Quirks
		want   string
	}{
		{entry: "profile: foxess", want: "no battery of the integration foxess_modbus"},
		{entry: "profile: sunsynk", want: "no battery of the integration mqtt"}, // a remote control is none
		{entry: byHand + ", grid: sensor.meter_powr}", want: "no entity sensor.meter_powr"},
		{entry: byHand + "}\noff_grid: [{entity: sensor.workmode, equals: x}]", want: "no entity sensor.workmode"},
		{entry: "read: {battery: sensor.meter_import, state_of_charge: sensor.x}", want: `sensor.meter_import has the unit "Wh"`},
		{entry: "profile: goodwe\nread: {state_of_charge: sun.sun}", want: `sun.sun is "above_horizon", and not a number`},
		{entry: "profile: goodwe\nread: {state_of_charge: -sensor.remote_battery}", want: "-80 % is no state of charge"},
		{quirks: mock.Quirks{Disabled: []string{"sensor.battery_power"}}, want: "sensor.battery_power is disabled"},
		{quirks: mock.Quirks{SecondBattery: true}, want: "fits 2 batteries"},
	} {
		r, server := start(t, "goodwe", tc.entry, evening)
		server.SetQuirks(tc.quirks)
		_, err := r.Driver.Identify(t.Context())
		rig.Fails(t, err, tc.want)
	}
}

func TestANamedEntityChoosesBetweenTwoBatteries(t *testing.T) {
	r, server := start(t, "goodwe", "profile: goodwe\nentities: {ems_mode: select.goodwe_ems_mode}", heavy)
	server.SetQuirks(mock.Quirks{SecondBattery: true})
	identity, err := r.Driver.Identify(t.Context())
	rig.Must(t, err)
	if !strings.Contains(identity.Serial, "goodwe goodwe-*-9010") {
		t.Errorf("the serial is %q", identity.Serial)
	}
	rig.Near(t, "grid", r.Read().GridKW, 1.5)
}

func TestARefusedTokenIsNotTriedAtEveryTick(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	meter, err := OpenMeter(rig.Spec(t, server.Spec().Address+"/lovelace/0", "token_file: password\nprofile: goodwe"), r.Env)
	rig.Must(t, err)
	for range 30 {
		err := readError(t, meter)
		rig.Fails(t, err, "the token was refused; create a long-lived access token")
		if strings.Contains(err.Error(), "sesame") {
			t.Errorf("the token is in %v", err)
		}
		r.Wait(2 * time.Second)
	}
	if got := server.Logins(); got != 2 {
		t.Errorf("%d logins in a minute", got)
	}
}

func TestAnAddOnGoesThroughTheSupervisor(t *testing.T) {
	r, server := start(t, "goodwe", "", heavy)
	t.Setenv("SUPERVISOR_API", server.Spec().Address)
	t.Setenv("SUPERVISOR_TOKEN", mock.Token)
	meter, err := OpenMeter(rig.Spec(t, "", "profile: goodwe"), r.Env)
	rig.Must(t, err)
	defer meter.Close()
	rig.Near(t, "grid", conformance.Read(t, meter).GridKW, 1.5)

	_, err = OpenMeter(rig.Spec(t, server.Spec().Address, "profile: goodwe"), r.Env)
	rig.Refused(t, err, "needs a token") // the Supervisor's is not sent to an address
}
