package conformance

import (
	"errors"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"peakhold/drivers"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
)

const toleranceKW = 0.03

var evening = sim.Constant{LoadKW: 2}

// Run puts a driver through the suite.
func Run(t *testing.T, subject Subject) {
	for name, test := range map[string]func(*testing.T, Subject){
		"identity and capabilities":  identity,
		"signs":                      signs,
		"sentinels":                  sentinels,
		"outage":                     outage,
		"charge, discharge and hold": commands,
		"its own modes in the sun":   ownModes,
		"a renewal spares the flash": renewal,
		"commands it cannot take":    refusals,
		"renewal and expiry":         expiry,
		"reconnect":                  reconnect,
		"restore at exit":            func(t *testing.T, s Subject) { restore(t, s, false) },
		"restore after kill -9":      func(t *testing.T, s Subject) { restore(t, s, true) },
		"release with nothing saved": release,
		"ignored restore":            ignoredRestore,
		"a day under the controller": day,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, subject)
		})
	}
}

// intent is a command, and the battery's power under it in the evening.
type intent struct {
	command drivers.Command
	wantKW  float64
}

// intents are a charge first and a hold last, in the terms that the battery takes.
func intents(can drivers.Capabilities) []intent {
	if !can.TakesPower {
		charge := intent{drivers.Command{Mode: drivers.Charge}, can.BlockChargeKW}
		return []intent{charge, {hold, 0}, {coverLoad, -evening.LoadKW}, charge, {hold, 0}}
	}
	power := func(kw float64) intent { return intent{Power(kw), kw} }
	list := []intent{
		power(3), {coverLoad, -evening.LoadKW}, power(-1.2), power(-4), {hold, 0}, power(0.5), power(2.5), {limit(-1.5), -1.5},
		power(0), {limit(-3), -evening.LoadKW}, {hold, 0}, {coverLoad, -evening.LoadKW}, power(-0.7), power(0),
	}
	return slices.DeleteFunc(list, func(i intent) bool { return !can.Takes(i.command) })
}

var coverLoad, hold = drivers.Command{Mode: drivers.CoverLoad}, drivers.Command{Mode: drivers.Hold}

func limit(kw float64) drivers.Command {
	return drivers.Command{Mode: drivers.LimitDischarge, PowerKW: kw}
}

// obey keeps a command until it must have acted. A hold by a reserve in whole percent takes minutes.
func (r *Rig) obey(i intent) {
	r.t.Helper()
	length := 2 * tick
	if i.command.Mode == drivers.Hold && !r.Driver.Capabilities().TakesPower {
		length = 10 * time.Minute
	}
	r.Keep(i.command, length, nil)
	r.wantBattery("under "+string(i.command.Mode), i.wantKW)
}

func (r *Rig) wantBattery(when string, wantKW float64) {
	r.t.Helper()
	Near(r.t, "the battery's kW "+when, drivers.Known(r.House.State().BatteryKW), wantKW, toleranceKW)
}

func (r *Rig) wantReleased(when string) {
	r.t.Helper()
	r.Wait(r.Driver.Capabilities().Delay + tick)
	if r.subject.ReleasesByExpiry {
		r.Wait(r.Driver.Capabilities().Expiry)
	}
	r.wantBattery(when, -evening.LoadKW)
	if order := r.House.State().Order; order.LowKW > -5 || order.HighKW < 5 || math.Abs(order.GridKW) > toleranceKW {
		r.t.Errorf("%s the battery is still bound by %+v", when, order)
	}
}

func identity(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	device, err := r.Driver.Identify(t.Context())
	r.Must(err)
	if device.Vendor == "" || device.Model == "" {
		t.Errorf("the device has no name: %+v", device)
	}
	if device.CapacityKWh.IsKnown() {
		Near(t, "capacity", device.CapacityKWh, 13.5, 0.1)
	}
	if device.DischargeKW.IsKnown() {
		Near(t, "discharge rating", device.DischargeKW, 5, 0.1)
	}
	can := r.Driver.Capabilities()
	switch {
	case !can.TakesPower && can.BlockChargeKW <= 0:
		t.Error("it takes modes, and does not say what a charge draws")
	case can.Expiry > 0 && (can.RenewEvery <= 0 || can.RenewEvery > can.Expiry/2):
		t.Errorf("commands last %v and are renewed every %v: one lost renewal would end them", can.Expiry, can.RenewEvery)
	case can.WritesPerDay > 0 && can.RenewEvery > 0 && int(24*time.Hour/can.RenewEvery) > can.WritesPerDay/2:
		t.Errorf("renewals every %v would take over half of %d commands a day", can.RenewEvery, can.WritesPerDay)
	}
	_, err = r.Driver.OwnerSettings(t.Context())
	r.Must(err)
	if r.Read(); r.Server.FlashWrites() > 0 || r.House.State().Order.Forces() {
		t.Error("only looking wrote to the device")
	}
}

func signs(t *testing.T, subject Subject) {
	for _, load := range []sim.Constant{{LoadKW: 7.5, SolarKW: 1}, {LoadKW: 1, SolarKW: 8.2}} {
		r := New(t, subject, load)
		r.Begin()
		r.Wait(time.Minute)
		reading, truth := r.Read(), r.House.State()
		Near(t, "grid", reading.GridKW, truth.GridKW, toleranceKW)
		Near(t, "battery", reading.BatteryKW, truth.BatteryKW, toleranceKW)
		if subject.BlindToSolar {
			load.SolarKW = math.NaN()
		}
		Near(t, "solar", reading.SolarKW, load.SolarKW, toleranceKW)
		Near(t, "state of charge", reading.StateOfCharge, truth.StateOfCharge, 0.01)
		if reading.ImportedKWh.IsKnown() {
			Near(t, "imported", reading.ImportedKWh, truth.ImportedKWh, 0.1)
			Near(t, "exported", reading.ExportedKWh, truth.ExportedKWh, 0.1)
		}
		if age := truth.At.Sub(reading.At); age < 0 || age > tick || reading.Condition != drivers.Normal {
			t.Errorf("the reading is %v old and in condition %q", age, reading.Condition)
		}
	}
}

func sentinels(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	r.House.SetFaults(sim.Faults{NoValues: true})
	reading, _ := r.Driver.Read(t.Context()) // an error is as good as unknown values
	if reading.GridKW.IsKnown() || reading.BatteryKW.IsKnown() || reading.StateOfCharge.IsKnown() ||
		reading.ImportedKWh.IsKnown() {
		t.Errorf("values that are not available were read as %+v", reading)
	}
	r.House.SetFaults(sim.Faults{})
	r.Wait(10 * time.Minute)
	Near(t, "battery once values are back", r.Read().BatteryKW, -2, toleranceKW)
}

func outage(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	owner, list := r.Begin(), intents(r.Driver.Capabilities())
	r.obey(list[len(list)-1])
	r.House.SetFaults(sim.Faults{OffGrid: true})
	r.Wait(tick)
	if got := r.Read().Condition; got != drivers.OffGrid {
		t.Errorf("the condition in an outage is %q", got)
	}
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.wantReleased("in an outage")
}

func commands(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	for _, i := range intents(r.Driver.Capabilities()) {
		r.obey(i)
		Near(t, "the reading under "+string(i.command.Mode), r.Read().BatteryKW, i.wantKW, toleranceKW)
	}
	if r.Driver.Capabilities().TakesPower {
		r.obey(intent{Power(700), 5})
		r.obey(intent{Power(-700), -5})
	}
}

// ownModes checks that surplus solar power is stored in each mode that follows the load, whatever was forced before.
func ownModes(t *testing.T, subject Subject) {
	sunny := sim.Constant{LoadKW: 1, SolarKW: 3}
	r := New(t, subject, sunny)
	r.Begin()
	can := r.Driver.Capabilities()
	for _, command := range []drivers.Command{coverLoad, hold, limit(-1)} {
		if !can.Takes(command) {
			continue
		}
		if can.TakesPower {
			r.obey(intent{Power(0.5), 0.5})
			Near(t, "solar power under a set-point", drivers.Known(r.House.State().ProducedKW()), sunny.SolarKW, toleranceKW)
		}
		r.obey(intent{command, sunny.SolarKW - sunny.LoadKW})
	}
}

// renewal checks that sending a command again wears nothing.
func renewal(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	for _, i := range intents(r.Driver.Capabilities()) {
		r.obey(i)
		worn := r.Server.FlashWrites()
		r.Must(r.Driver.Apply(t.Context(), i.command))
		if more := r.Server.FlashWrites() - worn; more > 0 {
			t.Errorf("renewing %+v took %d flash writes", i.command, more)
		}
	}
}

func refusals(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	wrong := []drivers.Command{{}, {Mode: "dance"}, Power(math.NaN()), Power(1), limit(1), limit(math.NaN())}
	if r.Driver.Capabilities().TakesPower {
		wrong[3] = drivers.Command{Mode: drivers.Charge}
	}
	for _, command := range wrong {
		if r.Driver.Apply(t.Context(), command) == nil {
			t.Errorf("%+v was taken", command)
		}
	}
	r.wantReleased("after refused commands")
}

// expiry checks that the driver tells the truth about what happens when the Pi dies.
func expiry(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	can := r.Driver.Capabilities()
	list := intents(can)
	idle := list[len(list)-1]
	r.obey(idle)
	r.Keep(idle.command, 3*can.Expiry, func(sim.State) { r.wantBattery("while a hold is renewed", 0) })
	r.Restart()
	if can.Expiry == 0 {
		r.Wait(time.Hour)
		r.wantBattery("an hour into a hold that is said not to expire", 0)
		return
	}
	r.Wait(can.Expiry)
	r.wantReleased("after the expiry")
	r.Begin()
	r.obey(idle)
}

func reconnect(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	if r.isModbus() {
		silenceOverModbus(t, subject)
	} else {
		r.wantErrorWhileSilent()
		Near(t, "battery once it answers again", r.Read().BatteryKW, -2, toleranceKW)
	}
	if server, ok := r.Server.(interface{ HangUp() }); ok {
		server.HangUp()
	}
	r.obey(intents(r.Driver.Capabilities())[0])
}

func (r *Rig) wantErrorWhileSilent() {
	r.t.Helper()
	r.House.SetFaults(sim.Faults{Silent: true})
	if reading, err := r.Driver.Read(r.t.Context()); err == nil || reading.GridKW.IsKnown() {
		r.t.Errorf("a silent device was read as %+v, %v", reading, err)
	}
	r.House.SetFaults(sim.Faults{})
	r.Wait(10 * time.Minute)
}

// silenceOverModbus shortens the time-out, which runs on the real clock. A busy machine may then miss
// a reply that was sent, so a read that timed out is repeated.
func silenceOverModbus(t *testing.T, subject Subject) {
	r := New(t, subject.With("timeout: 100ms"), evening)
	read := func() (reading drivers.Reading) {
		var err error
		testenv.Eventually(t, "the device answers in time", func() bool {
			reading, err = r.Driver.Read(t.Context())
			return !errors.Is(err, modbus.ErrRequestTimedOut)
		})
		r.Must(err)
		return reading
	}
	read()
	r.wantErrorWhileSilent()
	Near(t, "battery once it answers again", read().BatteryKW, -2, toleranceKW)
}

func restore(t *testing.T, subject Subject, killed bool) {
	r := New(t, subject, evening)
	before := r.Server.Settings()
	owner := r.Begin()
	for _, i := range intents(r.Driver.Capabilities()) {
		r.obey(i)
		if killed {
			r.Restart()
		}
		r.Must(r.Driver.Restore(t.Context(), owner))
		if after := r.Server.Settings(); !maps.Equal(after, before) {
			t.Fatalf("after %+v the settings are\n%v, and were\n%v", i.command, after, before)
		}
		r.wantReleased("after a restore")
		r.Begin()
	}
	worn := r.Server.FlashWrites()
	r.Must(r.Driver.Restore(t.Context(), owner))
	if more := r.Server.FlashWrites() - worn; more > 0 {
		t.Errorf("restoring what was in force took %d flash writes", more)
	}
}

func release(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	r.Begin()
	r.obey(intents(r.Driver.Capabilities())[0])
	r.Restart()
	r.Must(r.Driver.Restore(t.Context(), nil))
	r.wantReleased("after a release")
}

func ignoredRestore(t *testing.T, subject Subject) {
	r := New(t, subject, evening)
	owner := r.Begin()
	r.obey(intents(r.Driver.Capabilities())[0])
	r.House.SetFaults(sim.Faults{IgnoreCommands: true})
	if r.Driver.Restore(t.Context(), owner) == nil {
		t.Error("a restore that the device ignored was taken for done")
	}
	r.House.SetFaults(sim.Faults{})
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.wantReleased("after a second restore")
}
