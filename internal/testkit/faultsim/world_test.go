package faultsim

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/base/clock"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

const day = 24 * time.Hour

// world is a home, the computer beside its battery, and the truth about both.
type world struct {
	scenario
	t        testing.TB
	random   *rand.Rand
	cfg      *config.Config
	settings daemon.Settings
	tick     time.Duration
	dir      string

	time     *clock.Virtual
	now      time.Time
	house    *sim.House
	inverter *inverter
	pi       piClock
	utility  *utility
	audit    audit

	// twin is the same home with its battery left to itself.
	twin        *sim.House
	twinUtility *utility
	saved       float64 // against the twin, at the last midnight

	// The process. daemon and store are nil while it is down.
	daemon    *daemon.Daemon
	store     *store.Store
	board     *telemetry.Board
	state     telemetry.State
	startedAt time.Duration

	mischievous           bool
	spells                [faultKinds]spell
	writesToLive          int
	hungPlan              chan<- daemon.Solved
	lastPlan              *controller.Plan
	askedAt               time.Time // for the last plan
	hungUntil, mischiefAt time.Time
	damagedAt             time.Time
	houseFaults           sim.Faults
	// faultsEndAt is the end of the last fault, and recoveredAt when all must be well again.
	faultsEndAt, recoveredAt time.Time

	unchecked bool            // the promises are not checked
	watch     func(sim.State) // hears of the truth after each tick; may be nil

	count   counts
	history []string
}

// counts say how much of each kind a run has met or checked.
type counts struct {
	faults, kills, plans, syncs, logLines                int
	intervals, peaks, days, caps, forcedTicks, calmTicks int
	daysBehind                                           int // at whose end self-consumption had cost less
	unresolvedDays                                       int // whose peak was out by more than 1% and 50 W, within what its meter cannot resolve
}

func newWorld(t testing.TB, s scenario) *world {
	t.Helper()
	cfg, err := config.Parse("simulated.yaml", []byte(s.config), config.Options{Offline: true})
	if err != nil {
		t.Fatal(err)
	}
	w := &world{
		scenario: s, t: t, random: rand.New(rand.NewPCG(s.seed, 2)), cfg: cfg, settings: daemon.SettingsOf(cfg),
		tick: cfg.Control.Tick, dir: t.TempDir(), time: clock.NewVirtual(s.start), now: s.start,
	}
	w.settings.History = s.history
	if w.load == nil {
		w.chooseLoad()
	}
	// The hardware knows nothing of the owner's reserve, so only the daemon can keep it.
	battery := cfg.Battery
	battery.ReserveKWh = s.floorShare * battery.CapacityKWh
	w.utility = newUtility(cfg.Tariff)
	w.house = sim.NewHouse(sim.Setup{
		Site: cfg.Site, Battery: battery, Load: w.load, Now: w.time.Now, Delay: s.can.Delay + s.extraDelay,
		RampKWPerSecond: s.rampKWPerSec,
		Seed:            s.seed, ImportedKWh: 8412.3, ExportedKWh: 977, OnFlow: w.utility.meter,
	})
	w.twinUtility = newUtility(cfg.Tariff)
	w.twin = sim.NewHouse(sim.Setup{Site: cfg.Site, Battery: cfg.Battery, Load: w.load, Now: w.time.Now, OnFlow: w.twinUtility.meter})
	w.twin.SetFaults(sim.Faults{UnusedTopShare: s.flaws.UnusedTopShare, InverterKW: s.flaws.InverterKW, Shortfall: s.flaws.Shortfall})
	w.inverter = &inverter{Driver: sim.NewDriver(w.house, s.can), world: w, serial: "A1", setting: 20}
	w.pi.world, w.audit = w, newAudit(w.inverter.setting)
	t.Cleanup(func() {
		w.abandon()
		*w = world{} // the test keeps this function, and a long run has a thousand worlds
	})
	return w
}

// run lets time pass, and checks every promise after every tick.
func (w *world) run(length time.Duration) {
	for end := w.now.Add(length); w.now.Before(end); w.now = w.time.Now() {
		w.settleFaults()
		w.inverter.measure()
		w.observe()
		if !w.has(down) {
			w.mortally(w.step)
		}
		if !w.unchecked {
			w.check()
		}
		if w.watch != nil {
			w.watch(w.house.State())
		}
		w.time.Advance(w.tick)
		if w.now = w.time.Now(); w.mischievous {
			w.mortally(w.mischief)
		}
	}
}

func (w *world) step() {
	if w.daemon == nil {
		w.boot()
	}
	w.daemon.Tick(context.Background())
	snapshot, _ := w.board.Latest()
	w.state = snapshot.State
	if *trace {
		w.t.Log(w.now.Format(time.DateTime), w.describe())
	}
}

func (w *world) boot() {
	w.tell("start")
	w.startedAt, w.board = w.time.Uptime(), new(telemetry.Board)
	w.inverter.frozen = drivers.Reading{} // it was in the driver's memory
	w.inverter.measure()
	// Opening may write, and a death in there would leave this process holding the lock.
	spared := w.writesToLive
	w.writesToLive = 0
	var err error
	if w.store, err = store.Open(w.dir, store.Options{NoSync: true, BeforeWrite: w.beforeDiskWrite}); err != nil {
		w.fail("start", "%v", err)
	}
	w.writesToLive = spared
	w.daemon = w.newDaemon()
	w.checkNothingLost()
}

func (w *world) newDaemon() *daemon.Daemon {
	devices := daemon.Devices{Battery: w.inverter, Name: store.Device{Driver: "simulated"}}
	if w.separateMeter {
		devices.Meter = gridMeter{w.inverter}
	}
	log := slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
	host := daemon.Host{
		Clock: &w.pi, Store: w.store, Board: w.board, Log: log, Solve: w.solve, Inline: true,
		NoOutlook: w.coarse || w.realistic,
	}
	d, err := daemon.New(host, w.settings, devices)
	if err != nil {
		w.fail("start", "%v", err)
	}
	return d
}

// mortally runs part of the daemon, which may be killed at any write.
func (w *world) mortally(part func()) {
	defer func() {
		switch cause := recover(); cause {
		case nil:
		case killed{}:
			w.kill(pick(w.random, w.tick, w.tick, w.someLength(time.Hour)))
		default:
			w.t.Log(w.story())
			panic(cause)
		}
	}()
	part()
}

func (w *world) kill(downFor time.Duration) {
	w.count.kills++
	w.abandon()
	w.inflict(down, downFor)
}

func (w *world) abandon() {
	if w.daemon != nil {
		w.daemon.Close()
	}
	if w.store != nil {
		w.store.Abandon()
	}
	w.daemon, w.store = nil, nil
}

// stop is SIGTERM.
func (w *world) stop(downFor time.Duration) {
	w.tell("stop")
	w.settleFaults()
	w.checkHandedBack(w.daemon.Release(context.Background()))
	_ = w.store.Close()
	w.abandon()
	w.inflict(down, downFor)
}

// reload is SIGHUP.
func (w *world) reload() {
	w.tell("reload")
	w.audit.disturbed[w.now.Truncate(record.IntervalLength).Unix()] = true // readings pause, as at a restart
	w.settleFaults()
	next := w.newDaemon()
	_ = w.daemon.Release(context.Background())
	next.TakeOver(w.daemon)
	w.daemon = next
}

func (w *world) order(name, payload string) {
	order, err := telemetry.ParseOrder(name, payload, w.pi.Now(), w.cfg.Site.Zone)
	if err != nil {
		w.t.Fatal(err)
	}
	w.daemon.Obey(order)
}

func (w *world) warns(code string) bool {
	return slices.ContainsFunc(w.state.Warnings, func(warning telemetry.Warning) bool { return warning.Code == code })
}

// Write takes the daemon's log.
func (w *world) Write(line []byte) (int, error) {
	w.count.logLines++
	w.tell("  %s", strings.TrimSpace(string(line)))
	return len(line), nil
}

func withoutTime(_ []string, attr slog.Attr) slog.Attr {
	if attr.Key == slog.TimeKey || attr.Key == "cure" {
		return slog.Attr{}
	}
	return attr
}

// tell keeps the latest events, for the report of a failure.
func (w *world) tell(format string, args ...any) {
	const kept = 25
	line := w.now.Format(time.DateTime) + " " + fmt.Sprintf(format, args...)
	if w.history = append(w.history[max(len(w.history)-kept, 0):], line); *trace {
		w.t.Log(line)
	}
}

func (w *world) describe() string {
	house := w.house.State()
	return fmt.Sprintf("meter %.2f kW, lag %.1f s, net %.2f kW, battery %.2f kW, %.2f kWh, command %v, setting %d; %s: %s",
		w.inverter.measured.GridKW.Or(0), w.state.MeterLagSeconds.Or(0),
		house.LoadKW-house.ProducedKW(), house.BatteryKW, house.EnergyKWh, w.inverter.command, w.inverter.setting, w.state.Mode, w.state.Reason)
}

func (w *world) story() string {
	test := map[bool]string{true: "TestRealHomes", false: "TestSlowHomes"}[w.realistic]
	return fmt.Sprintf("%s%+v\n%+v, ramp %g, counters %t, own meter %t\n%s\n%s\nreplay: go test ./internal/testkit/faultsim -run %s -first %d -homes 1 -ticks",
		w.config, w.can, w.flaws, w.rampKWPerSec, w.hasCounters, w.separateMeter, strings.Join(w.history, "\n"), w.describe(), test, w.seed)
}

func (w *world) fail(promise, format string, args ...any) {
	w.t.Fatalf("seed %d breaks %q at %s UTC: %s%s", w.seed, promise, w.now.Format(time.DateTime), fmt.Sprintf(format, args...), w.story())
}
