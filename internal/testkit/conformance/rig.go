// Package conformance is the one suite that every battery driver passes, against its simulator and
// over a real socket or serial line. It also has the rig, for the tests of a driver's own quirks.
package conformance

import (
	"context"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/sim"
	"peakhold/sim/devices"
)

// Power is the command to run at one power.
func Power(kw float64) drivers.Command { return drivers.Command{Mode: drivers.Power, PowerKW: kw} }

// Loopback is any free port of this machine.
const Loopback = "127.0.0.1:0"

const tick = 10 * time.Second

var (
	start = time.Date(2027, time.March, 2, 0, 0, 0, 0, time.UTC)
	site  = home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
)

// Subject is a driver and the simulator of its device.
type Subject struct {
	Serve func(*sim.House) (sim.Server, error)
	Open  func(drivers.Spec, drivers.Env) (drivers.Battery, error)

	BlindToSolar     bool // it is a battery inverter, which does not see the solar power beside it
	ReleasesByExpiry bool // no write ends a command, so a release takes as long as the expiry
}

// Simulated serves one of the simulator's devices by name.
func Simulated(name, listen string) func(*sim.House) (sim.Server, error) {
	return func(house *sim.House) (sim.Server, error) { return devices.Serve(name, house, listen) }
}

// With returns the subject with options, in YAML, in its driver's entry.
func (s Subject) With(options string) Subject {
	open := s.Open
	s.Open = func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
		return open(WithOptions(spec, "{"+options+"}"), env)
	}
	return s
}

// Rig is a house with a 13.5 kWh, 5 kW battery at 60%, its device, and a driver, on a clock that
// moves only when it is told to.
type Rig struct {
	House  *sim.House
	Server sim.Server
	Driver drivers.Battery
	Env    drivers.Env

	t       testing.TB
	subject Subject
	elapsed atomic.Int64
}

// New builds a rig around a load. The driver has not yet connected.
func New(t testing.TB, subject Subject, load sim.Load) *Rig {
	t.Helper()
	r := &Rig{t: t, subject: subject}
	now := func() time.Time { return start.Add(time.Duration(r.elapsed.Load())) }
	r.Env = newEnv(now, r.Wait)
	r.House = sim.NewHouse(sim.Setup{
		Site: site, Load: load, Now: now,
		Battery: sim.Sized(home.Battery{CapacityKWh: 13.5, InitialKWh: 8.1, GridCharging: true}),
		Delay:   time.Second, RampKWPerSecond: 5, ImportedKWh: 1234, ExportedKWh: 567,
	})
	var err error
	r.Server, err = subject.Serve(r.House)
	r.Must(err)
	t.Cleanup(func() { r.Server.Close() })
	r.Restart()
	t.Cleanup(func() { r.Driver.Close() })
	return r
}

func newEnv(now func() time.Time, wait func(time.Duration)) drivers.Env {
	sleep := func(ctx context.Context, d time.Duration) error {
		wait(d)
		return ctx.Err()
	}
	return drivers.Env{Now: now, Sleep: sleep, Log: slog.New(slog.DiscardHandler), Vault: new(vault)}
}

// Must ends the test on an error.
func (r *Rig) Must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// Wait moves the clock on.
func (r *Rig) Wait(d time.Duration) { r.elapsed.Add(int64(d)) }

// Restart is what kill -9 leaves: the sockets close, nothing is restored, and only the vault is kept.
func (r *Rig) Restart() {
	r.t.Helper()
	if r.Driver != nil {
		r.Must(r.Driver.Close())
	}
	driver, err := r.subject.Open(r.Server.Spec(), r.Env)
	r.Must(err)
	r.Driver = driver
}

// Begin does what the daemon does before its first command, and returns the owner's settings.
func (r *Rig) Begin() drivers.Settings {
	r.t.Helper()
	_, err := r.Driver.Identify(r.t.Context())
	r.Must(err)
	owner, err := r.Driver.OwnerSettings(r.t.Context())
	r.Must(err)
	return owner
}

// Set changes a setting of a simulated Modbus device, as its owner would in the maker's app.
func (r *Rig) Set(address uint16, words ...uint16) {
	r.Server.(modbusServer).Set(address, words...)
}

type modbusServer interface {
	Set(address uint16, words ...uint16)
}

func (r *Rig) isModbus() bool {
	_, is := r.Server.(modbusServer)
	return is
}

// Read takes a sample that must succeed.
func (r *Rig) Read() drivers.Reading {
	r.t.Helper()
	return Read(r.t, r.Driver)
}

// Keep applies a command and renews it as the driver asks, for a length of time beyond its delay.
// It calls look at each tick after that delay.
func (r *Rig) Keep(command drivers.Command, length time.Duration, look func(sim.State)) {
	r.t.Helper()
	can := r.Driver.Capabilities()
	var sent time.Duration
	for passed := time.Duration(0); passed < can.Delay+length; passed += tick {
		r.Read()
		if passed == 0 || can.RenewEvery > 0 && passed-sent >= can.RenewEvery {
			r.Must(r.Driver.Apply(r.t.Context(), command))
			sent = passed
		}
		r.Wait(tick)
		if look != nil && passed >= can.Delay {
			look(r.House.State())
		}
	}
}

// Near fails the test unless a value is within a tolerance. Wanting NaN wants it unknown.
func Near(t testing.TB, what string, got drivers.Value, want, tolerance float64) {
	t.Helper()
	if number, known := got.Get(); known == math.IsNaN(want) || math.Abs(number-want) > tolerance {
		t.Errorf("%s = %v, want %v", what, got.Or(math.NaN()), want)
	}
}

type vault struct{ values sync.Map }

func (v *vault) Get(name string) ([]byte, error) {
	stored, _ := v.values.Load(name)
	value, _ := stored.([]byte)
	return value, nil
}

func (v *vault) Put(name string, value []byte) error {
	v.values.Store(name, append([]byte(nil), value...))
	return nil
}
