package service

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/admin"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/record"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/devices"
)

var kills = flag.Int("kills", 10, "how often TestKillsLoseNoClosedInterval kills the daemon")

// The variables that make the test binary run the service, in place of the tests.
const (
	configVariable = "PEAKHOLD_TEST_CONFIG"
	clockVariable  = "PEAKHOLD_TEST_CLOCK"
)

// fastClock closes a quarter-hour every 100 ms. Processes that share its origin agree on the time.
type fastClock struct{ originNanos int64 }

func (c fastClock) Uptime() time.Duration {
	return 9_000 * time.Duration(time.Now().UnixNano()-c.originNanos)
}
func (c fastClock) Now() time.Time {
	return time.Date(2027, 1, 11, 0, 0, 0, 0, time.UTC).Add(c.Uptime())
}
func (c fastClock) Trusted() bool { return true }

func TestMain(m *testing.M) {
	path := os.Getenv(configVariable)
	if path == "" {
		os.Exit(m.Run())
	}
	origin, _ := strconv.ParseInt(os.Getenv(clockVariable), 10, 64)
	load := func() (*loader.Config, error) { return loader.Load(path, config.Options{}) }
	fmt.Println(Run(context.Background(), Options{Load: load, Log: slog.New(slog.DiscardHandler), Clock: fastClock{origin}}))
	os.Exit(1)
}

const configForm = `
site: {timezone: UTC}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff:
  currency: EUR
  energy: [{buy: 0.2}]
  demand: [{interval: 60m, price_per_kw: 10}]
devices:
  battery: {driver: sunspec, address: %q}
state_dir: state
web: {listen: "127.0.0.1:0"}
control: {trust_clock: true, %s}
`

// bench is a simulated inverter on a Modbus socket, and a configuration that names it.
type bench struct {
	underReserve bool

	house  *sim.House
	server sim.Server
	path   string
	cfg    *config.Config
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBench(t *testing.T, now func() time.Time, control string) *bench {
	t.Helper()
	b := &bench{path: filepath.Join(t.TempDir(), "peakhold.yaml")}
	cfg, err := config.Parse(b.path, fmt.Appendf(nil, configForm, "tcp://127.0.0.1:1", control), config.Options{})
	must(t, err)
	b.house = sim.NewHouse(sim.Setup{Site: cfg.Site, Battery: cfg.Battery, Load: sim.Constant{LoadKW: 2}, Now: now})
	b.server, err = devices.Serve("sunspec", b.house, "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = b.server.Close() })
	b.configure(t, control)
	b.cfg, err = config.Load(b.path)
	must(t, err)
	return b
}

func (b *bench) configure(t *testing.T, control string) {
	t.Helper()
	text := fmt.Sprintf(configForm, b.server.Spec().Address, control)
	if b.underReserve {
		text = strings.Replace(text, "battery: {", "battery: {reserve_kwh: 9, ", 1)
	}
	must(t, os.WriteFile(b.path, []byte(text), 0o600))
}

// newForcedBench has a battery under its reserve, which must be forced. The plain bench's plan is to cover the load.
// The inverter does that in its own mode, so there its registers cannot tell control from a release.
func newForcedBench(t *testing.T) *bench {
	t.Helper()
	b := newBench(t, time.Now, "tick: 10ms")
	b.underReserve = true
	b.configure(t, "tick: 10ms")
	return b
}

func collect(t *testing.T, ledger admin.Ledger, from time.Time) map[int64]record.Interval {
	t.Helper()
	found := map[int64]record.Interval{}
	for interval, err := range ledger.Intervals(t.Context(), from) {
		must(t, err)
		found[interval.Start.Unix()] = interval
	}
	return found
}

// The process is the real service with real syncs and a real Modbus socket. Only its clock is fast,
// so that each kill falls among closing intervals.
func TestKillsLoseNoClosedInterval(t *testing.T) {
	clock, random := fastClock{time.Now().UnixNano()}, rand.New(rand.NewPCG(1, 9))
	b := newBench(t, clock.Now, "tick: 10ms, max_age: 15m")
	ownerSettings, seen := b.server.Settings(), map[int64]record.Interval{}
	for kill := range *kills {
		process := exec.CommandContext(t.Context(), os.Args[0])
		process.Env = append(os.Environ(), configVariable+"="+b.path, fmt.Sprint(clockVariable, "=", clock.originNanos))
		process.Stdout, process.Stderr = t.Output(), t.Output()
		started := clock.Now()
		must(t, process.Start())
		if kill%4 > 0 { // the others die while they start
			testenv.Eventually(t, "another interval closes", func() bool {
				running, ok := admin.Dial(t.Context(), b.cfg.StateDir)
				before := len(seen)
				if ok {
					maps.Copy(seen, collect(t, running, started))
				}
				return len(seen) > before
			})
		}
		time.Sleep(time.Duration(random.Int64N(int64(110 * time.Millisecond))))
		must(t, process.Process.Kill())
		if _ = process.Wait(); process.ProcessState.Exited() {
			t.Fatalf("start %d ended by itself", kill)
		}
		if len(seen) == 0 {
			continue
		}
		kept := collect(t, admin.Reach(t.Context(), b.cfg), time.Time{})
		for start, want := range seen {
			if kept[start] != want {
				t.Fatalf("after kill %d the interval %+v is %+v", kill, want, kept[start])
			}
		}
		seen = kept
	}
	t.Logf("%d intervals outlived %d kills", len(seen), *kills)
	if damaged, _ := filepath.Glob(filepath.Join(b.cfg.StateDir, "*.damaged-*")); len(damaged) > 0 {
		t.Errorf("a kill damaged %v", damaged)
	}

	stored, err := store.Open(b.cfg.StateDir, store.Options{})
	must(t, err)
	defer stored.Abandon()
	opened, err := daemon.OpenDevices(b.cfg, drivers.Env{})
	must(t, err)
	defer opened.Close()
	_, err = daemon.HandBack(t.Context(), stored, opened, false)
	if got := b.server.Settings(); err != nil || !maps.Equal(got, ownerSettings) {
		t.Errorf("after the release the settings are %v, and were %v: %v", got, ownerSettings, err)
	}
}
