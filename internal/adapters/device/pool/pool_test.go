package pool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/store"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func listSpec(t testing.TB, text string) drivers.Spec {
	t.Helper()
	list, err := yamlfile.Parse("home.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return drivers.Spec{Driver: Driver, Options: func(into any) error { return list.Decode(into) }}
}

// unit describes one simulated battery of 5 kW.
type unit struct {
	device              string
	capacityKWh, charge float64
	delay               time.Duration
}

// site is a pool over real Modbus sockets. Each battery has a house of its own, on one clock.
type site struct {
	*testing.T
	pool    *Pool
	env     drivers.Env
	houses  []*sim.House
	servers []sim.Server
	list    string
	elapsed atomic.Int64
}

var twoUnits = []unit{{"sunspec", 10, 0.8, 0}, {"solaredge", 20, 0.2, 0}}

func newSite(t *testing.T, units ...unit) *site {
	s := &site{T: t}
	now := func() time.Time { return time.Unix(1.8e9, s.elapsed.Load()) }
	s.env = drivers.Env{
		Now: now, Log: slog.New(slog.DiscardHandler), Vault: store.NewVault(t.TempDir()),
		Sleep: func(ctx context.Context, _ time.Duration) error { return ctx.Err() },
	}
	for _, u := range units {
		house := sim.NewHouse(sim.Setup{
			Site: home.Site{ImportLimitKW: math.Inf(1),
				ExportLimitKW: math.Inf(1)}, Load: sim.Constant{}, Now: now, Delay: u.delay,
			Battery: sim.Sized(home.Battery{CapacityKWh: u.capacityKWh, InitialKWh: u.charge * u.capacityKWh,
				GridCharging: true}),
		})
		server, err := devices.Serve(u.device, house, conformance.Loopback)
		s.must(err)
		t.Cleanup(func() { _ = server.Close() })
		s.houses, s.servers = append(s.houses, house), append(s.servers, server)
		s.list += fmt.Sprintf("- {driver: %s, address: %q, delay: %v, timeout: 500ms}\n", u.device, server.Spec().Address,
			u.delay)
	}
	s.restart()
	t.Cleanup(func() { _ = s.pool.Close() })
	return s
}

// restart is what kill -9 leaves: nothing is restored, and only the vault is kept.
func (s *site) restart() {
	if s.pool != nil {
		s.must(s.pool.Close())
	}
	var err error
	s.pool, err = open(listSpec(s, s.list), s.env, catalog.OpenBattery)
	s.must(err)
	s.pool.slowWait = time.Minute
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// unplugged is a member whose link can be cut, or made to hang, at no cost in real time.
type unplugged struct {
	drivers.Battery
	cut, hangs, refuses atomic.Bool
}

var errCut = errors.New("no route to it")

func (u *unplugged) reach(ctx context.Context) error {
	if u.hangs.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	if u.cut.Load() {
		return errCut
	}
	return nil
}

func (u *unplugged) Identify(ctx context.Context) (drivers.Identity, error) {
	if err := u.reach(ctx); err != nil {
		return drivers.Identity{}, err
	}
	return u.Battery.Identify(ctx)
}

func (u *unplugged) Read(ctx context.Context) (drivers.Reading, error) {
	if err := u.reach(ctx); err != nil {
		return drivers.Reading{}, err
	}
	return u.Battery.Read(ctx)
}

func (u *unplugged) Apply(ctx context.Context, command drivers.Command) error {
	if u.refuses.Load() || u.reach(ctx) != nil {
		return errCut
	}
	return u.Battery.Apply(ctx, command)
}

func (u *unplugged) Restore(ctx context.Context, owner drivers.Settings) error {
	if err := u.reach(ctx); err != nil {
		return err
	}
	return u.Battery.Restore(ctx, owner)
}

// link puts the second member behind a link that can be cut.
func (s *site) link() *unplugged {
	link := &unplugged{Battery: s.pool.members[1].battery}
	s.pool.members[1].battery = link
	return link
}

func (s *site) begin() drivers.Settings {
	s.Helper()
	_, err := s.pool.Identify(s.Context())
	s.must(err)
	owner, err := s.pool.OwnerSettings(s.Context())
	s.must(err)
	return owner
}

func (s *site) apply(kw float64) {
	s.Helper()
	s.must(s.pool.Apply(s.Context(), conformance.Power(kw)))
}

// readAfter lets time pass, and takes a reading.
func (s *site) readAfter(d time.Duration) drivers.Reading {
	s.Helper()
	s.elapsed.Add(int64(d))
	reading, err := s.pool.Read(s.Context())
	s.must(err)
	return reading
}

func (s *site) wantKW(want ...float64) {
	s.Helper()
	for i, house := range s.houses {
		conformance.Near(s, fmt.Sprintf("kW of battery %d", i+1), drivers.Known(house.State().BatteryKW), want[i], 0.03)
	}
}

func (s *site) settings() (all []map[string]float64) {
	for _, server := range s.servers {
		all = append(all, server.Settings())
	}
	return all
}

func (s *site) wantHandedBack(member int, before []map[string]float64) {
	s.Helper()
	if after := s.servers[member].Settings(); !maps.Equal(after, before[member]) {
		s.Errorf("battery %d has the settings %v, and had %v", member+1, after, before[member])
	}
	conformance.Near(s, "kW after the release", drivers.Known(s.houses[member].State().BatteryKW), 0, 0.03)
}

func TestConformance(t *testing.T) {
	conformance.Run(t, conformance.Subject{
		Serve: conformance.Simulated("sunspec", conformance.Loopback),
		Open: func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
			return Open(listSpec(t, fmt.Sprintf("[{driver: sunspec, address: %q, timeout: 500ms}]", spec.Address)), env,
				catalog.OpenBattery)
		},
	})
}

func TestMembersAddUp(t *testing.T) {
	s := newSite(t, twoUnits...)
	identity, err := s.pool.Identify(t.Context())
	s.must(err)
	conformance.Near(t, "capacity", identity.CapacityKWh, 30, 0.01)
	conformance.Near(t, "discharge", identity.DischargeKW, 10, 0.01)
	s.apply(-3)
	reading := s.readAfter(time.Second)
	conformance.Near(t, "power", reading.BatteryKW, -3, 0.03)
	conformance.Near(t, "state of charge", reading.StateOfCharge, 0.4, 0.001)
	if can := s.pool.Capabilities(); can.FollowsLoad ||
		s.pool.Apply(t.Context(), drivers.Command{Mode: drivers.CoverLoad}) == nil {
		t.Error("two inverters were let follow one load")
	}
}

func TestSplitByEnergyAndPower(t *testing.T) {
	s := newSite(t, twoUnits...) // they hold 8 and 4 kWh, and have room for 2 and 16
	for _, step := range [][3]float64{{-3, -2, -1}, {-9, -5, -4}, {-12, -5, -5}, {4.5, 0.5, 4}, {8, 3, 5}, {0, 0, 0}} {
		s.apply(step[0])
		s.wantKW(step[1], step[2])
	}
}

func TestSplitKeepsItsSumAndLimits(t *testing.T) {
	anyTakers := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) taker {
		return taker{float64(rapid.IntRange(0, 20).Draw(t, "kWh")), rapid.Float64Range(0, 8).Draw(t, "kW")}
	}), 1, 5)
	for seed := range 1000 {
		takers, powerKW := anyTakers.Example(seed), float64(seed%200)/10
		var sumKW, mostKW float64
		for i, share := range split(powerKW, takers) {
			limitKW := takers[i].limitKW * min(takers[i].energyKWh, 1)
			if !(share >= 0 && share <= limitKW) {
				t.Fatalf("%v kW over %v gives taker %d %v", powerKW, takers, i, share)
			}
			sumKW, mostKW = sumKW+share, mostKW+limitKW
		}
		if math.Abs(sumKW-min(powerKW, mostKW)) > 1e-9 {
			t.Fatalf("%v kW over %v adds up to %v", powerKW, takers, sumKW)
		}
	}
}

func TestFastMemberWaitsForASlowOneToTurn(t *testing.T) {
	s := newSite(t, unit{"sunspec", 10, 0.5, 0}, unit{"sunspec", 10, 0.5, 12 * time.Second})
	for _, kw := range []float64{-4, 4, -2} {
		s.apply(kw)
		for range 30 {
			s.readAfter(time.Second)
			if a, b := s.houses[0].State().BatteryKW, s.houses[1].State().BatteryKW; a*b < -0.01 {
				t.Fatalf("under %v kW, one runs at %.2f and the other at %.2f", kw, a, b)
			}
		}
		s.wantKW(kw/2, kw/2)
	}
}

func TestMemberThatIgnoresCommandsIsNotFed(t *testing.T) {
	s := newSite(t, twoUnits...)
	s.apply(4.5)
	s.houses[1].SetFaults(sim.Faults{IgnoreCommands: true})
	s.readAfter(time.Second)
	s.apply(-3)
	s.readAfter(15 * time.Second)
	s.wantKW(0, 4)
}

func TestEmptyMemberLeavesItsShareToTheOthers(t *testing.T) {
	s := newSite(t, unit{"sunspec", 10, 0.5, 0}, unit{"sunspec", 10, 0.015, 0})
	s.apply(-9) // the second must run at 4 kW, and is soon empty
	for range 10 {
		s.readAfter(10 * time.Second)
	}
	s.apply(-4)
	for range 3 {
		s.readAfter(10 * time.Second)
	}
	conformance.Near(t, "power", s.readAfter(0).BatteryKW, -4, 0.03)
}

func TestMemberDropsOutAndComesBack(t *testing.T) {
	for name, fail := range map[string]func(*site, *unplugged, bool){
		"no route to it":  func(_ *site, link *unplugged, on bool) { link.cut.Store(on) },
		"reports a fault": func(s *site, _ *unplugged, on bool) { s.houses[1].SetFaults(sim.Faults{Tripped: on}) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, twoUnits...)
			link := s.link()
			s.apply(-3)
			fail(s, link, true)
			reading := s.readAfter(10 * time.Second)
			conformance.Near(t, "charge limit", reading.MaxChargeKW, 5, 0.01)
			conformance.Near(t, "discharge limit", reading.MaxDischargeKW, 5, 0.01)
			conformance.Near(t, "state of charge", reading.StateOfCharge, 0.4, 0.002)
			conformance.Near(t, "energy out of reach", reading.ReserveShare, 4.0/30, 0.002)
			conformance.Near(t, "the first's kW", drivers.Known(s.houses[0].State().BatteryKW), -3, 0.03)
			conformance.Fails(t, s.pool.Dropouts(), "battery 2", name)
			if reading.Condition != drivers.Normal {
				t.Errorf("condition = %q", reading.Condition)
			}
			fail(s, link, false)
			conformance.Near(t, "discharge limit again", s.readAfter(10*time.Second).MaxDischargeKW, 10, 0.01)
			s.wantKW(-2, -1)
			s.must(s.pool.Dropouts())
		})
	}
}

func TestMemberThatRefusesIsTriedAgain(t *testing.T) {
	s := newSite(t, twoUnits...)
	link := s.link()
	link.refuses.Store(true)
	s.apply(-3)
	s.readAfter(10 * time.Second)
	s.wantKW(-3, 0)
	link.refuses.Store(false)
	s.readAfter(retryEvery)
	s.readAfter(10 * time.Second)
	s.wantKW(-2, -1)
}

func TestMemberThatHangsHoldsUpNoOther(t *testing.T) {
	s := newSite(t, twoUnits...)
	link := s.link()
	s.begin()
	link.hangs.Store(true)
	s.pool.slowWait = 10 * time.Millisecond
	conformance.Near(t, "limit", s.readAfter(time.Minute).MaxDischargeKW, 5, 0.01)
	s.apply(-3)
	s.wantKW(-3, 0)
}

func TestOutageOfOneIsTheWholePools(t *testing.T) {
	s := newSite(t, twoUnits...)
	s.houses[1].SetFaults(sim.Faults{OffGrid: true})
	if got := s.readAfter(0).Condition; got != drivers.OffGrid {
		t.Errorf("condition = %q", got)
	}
}

func TestMemberAwayAtTheReleaseAndAfterKill(t *testing.T) {
	s := newSite(t, twoUnits...)
	before, owner := s.settings(), s.begin()
	s.apply(4.5)
	s.restart()
	s.link().cut.Store(true)
	conformance.Fails(t, s.pool.Restore(t.Context(), owner), "battery 2", "no route")
	s.wantHandedBack(0, before)

	// The owner now forces a charge on the first, and the wait for the second must not end that.
	app, err := catalog.OpenBattery(s.servers[0].Spec(), s.env)
	s.must(err)
	defer app.Close()
	s.must(app.Apply(t.Context(), conformance.Power(1)))
	s.restart()
	s.must(s.pool.Restore(t.Context(), owner))
	s.wantHandedBack(1, before)
	s.wantKW(1, 0)
}

func TestMemberThatJoinsLateIsSavedAndRestored(t *testing.T) {
	s := newSite(t, twoUnits...)
	before := s.settings()
	s.begin() // an earlier run, which learns the sizes
	s.restart()
	link := s.link()
	link.cut.Store(true)
	owner := s.begin()
	s.apply(4.5)
	s.wantKW(4.5, 0)
	link.cut.Store(false)
	s.readAfter(10 * time.Second)
	s.wantKW(0.5, 4)
	s.restart()
	s.must(s.pool.Restore(t.Context(), owner))
	s.wantHandedBack(0, before)
	s.wantHandedBack(1, before)
}

func TestRestoreAfterTheListOrTheVaultChanged(t *testing.T) {
	for name, change := range map[string]func(*site){
		"another order":   func(s *site) { first, second, _ := strings.Cut(s.list, "\n"); s.list = second + first },
		"another address": func(s *site) { s.list = strings.ReplaceAll(s.list, "tcp://", "") },
		"a lost vault":    func(s *site) { s.env.Vault = store.NewVault(s.TempDir()) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, twoUnits...)
			before, owner := s.settings(), s.begin()
			s.apply(4.5)
			change(s)
			s.restart()
			s.must(s.pool.Restore(t.Context(), owner))
			s.wantHandedBack(0, before)
			s.wantHandedBack(1, before)
		})
	}
}

type fullDisk struct{ drivers.Vault }

func (fullDisk) Put(string, []byte) error { return errors.New("no space left") }

func TestNothingIsSentUntilTheSettingsAreOnDisk(t *testing.T) {
	s := newSite(t, twoUnits...)
	s.env.Vault = fullDisk{s.env.Vault}
	s.restart()
	conformance.Fails(t, s.pool.Apply(t.Context(), conformance.Power(3)), "no space left")
	s.wantKW(0, 0)
}

func TestMemberOfUnknownSize(t *testing.T) {
	s := newSite(t, twoUnits...)
	s.link().cut.Store(true)
	_, err := s.pool.Identify(t.Context())
	conformance.Fails(t, err, "battery 2: no route", "add capacity_kwh")
	s.list = strings.Replace(s.list, "driver: solaredge", "driver: solaredge, capacity_kwh: 7, charge_kw: 3, discharge_kw: 3", 1)
	s.restart()
	s.link().cut.Store(true)
	identity, err := s.pool.Identify(t.Context())
	s.must(err)
	conformance.Near(t, "capacity", identity.CapacityKWh, 17, 0.01)
}

func TestWrongLists(t *testing.T) {
	const one = "- {driver: sunspec, address: 127.0.0.1}\n"
	for text, words := range map[string]string{
		"[]":                             "as a list",
		one + one:                        "home.yaml:2: [1]: an earlier battery",
		one + "- {driver: sunspek}":      `home.yaml:2: [1]: there is no battery driver "sunspek"`,
		one + "- {driver: victron}":      "home.yaml:2: [1]: the device's address is missing",
		one + "- sunspec":                "home.yaml:2",
		"- {driver: sunspec, colour: 1}": "colour",
		"- {driver: sunspec, capacity_kwh: 13500}":        "not W or Wh",
		one + "- {driver: powerwall, address: 127.0.0.1}": "takes no power in watts",
	} {
		_, err := Open(listSpec(t, text), drivers.Env{}, catalog.OpenBattery)
		if conformance.Fails(t, err, words); !usererr.Is(err) {
			t.Errorf("%v is not a usage error", err)
		}
	}
}
