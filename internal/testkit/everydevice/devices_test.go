package everydevice

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/base/clock"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/sim"
	"peakhold/sim/devices"
)

// The home draws baseKW, and peakKW for an hour each evening. The trial begins two hours before that
// with a battery that is too low for it, so the peak is held only by charging from the grid first.
const (
	baseKW, peakKW = 0.6, 5.4
	demandInterval = 30 * time.Minute
	configuration  = `
site: {timezone: UTC}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {currency: EUR, energy: [{buy: 0.3}], demand: [{interval: 30m, price_per_kw: 15, floor_kw: 3}]}
control: {tick: 20s, max_age: 60s}
state_dir: %q
%s`
)

var (
	midnight  = time.Date(2027, time.March, 2, 0, 0, 0, 0, time.UTC)
	peakStart = midnight.Add(18 * time.Hour)
	peakEnd   = peakStart.Add(time.Hour)
)

// releasedByExpiry are the devices on which no write ends a command. They stand still until it expires.
var releasedByExpiry = map[string]bool{"kostal": true}

// past is the home's last two weeks, which the day of the trial repeats.
func past() *history.Series {
	const days, step = 14, 5 * time.Minute
	series := &history.Series{Start: midnight.AddDate(0, 0, -days), Step: step}
	for at := series.Start; at.Before(midnight); at = at.Add(step) {
		loadKW := baseKW
		if at.Hour() == peakStart.Hour() {
			loadKW = peakKW
		}
		series.LoadKW, series.SolarKW = append(series.LoadKW, loadKW), append(series.SolarKW, 0)
	}
	return series
}

func TestTheDaemonOnEveryDevice(t *testing.T) {
	for _, name := range devices.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr := newTrial(t, name)

			tr.startCharging().finish()
			tr.wantReleased("after an exit")

			tr.startCharging().kill()
			tr.start("release").finish()
			tr.wantReleased("after a kill and a release")

			// The next start finds its own command in the device, and must not take that for the owner's.
			tr.startCharging().kill()
			daemon := tr.start("run")
			tr.wantPeakHeld(daemon)
			daemon.finish()
			tr.wantReleased("after a kill, a new start and its exit")
		})
	}
}

// A trial is one house behind one device.
type trial struct {
	t          *testing.T
	clock      *clock.Virtual
	house      *sim.House
	server     sim.Server
	configFile string
	owner      map[string]float64 // the device's settings before the first command
	settling   time.Duration      // from a release to its effect
	standstill time.Duration      // after that, until a release by expiry is complete
}

func newTrial(t *testing.T, name string) *trial {
	tr := &trial{
		t: t, clock: clock.NewVirtual(peakStart.Add(-2 * time.Hour)), configFile: filepath.Join(t.TempDir(), "peakhold.yaml"),
	}
	tr.house = sim.NewHouse(sim.Setup{
		Site:    home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)},
		Battery: sim.Sized(home.Battery{CapacityKWh: 10, InitialKWh: 1.2, GridCharging: true}),
		Load:    sim.Replay(past()), Now: tr.clock.Now, Delay: time.Second,
		RampKWPerSecond: 5, ImportedKWh: 1000, ExportedKWh: 100,
	})
	var err error
	tr.server, err = devices.Serve(name, tr.house, "127.0.0.1:0")
	tr.must(err)
	t.Cleanup(func() { tr.server.Close() })
	tr.owner = tr.server.Settings()

	entry, err := devices.Entry(tr.server)
	tr.must(err)
	tr.must(os.WriteFile(tr.configFile, fmt.Appendf(nil, configuration, t.TempDir(), entry), 0o600))

	battery, err := catalog.OpenBattery(tr.server.Spec(), drivers.Env{})
	tr.must(err)
	tr.settling = battery.Capabilities().Delay + 10*time.Second
	if releasedByExpiry[name] {
		tr.standstill = battery.Capabilities().Expiry
	}
	tr.must(battery.Close())
	return tr
}

func (tr *trial) must(err error) {
	tr.t.Helper()
	if err != nil {
		tr.t.Fatal(err)
	}
}

// startCharging runs a new daemon until the battery charges, which in the dark it does only when commanded.
func (tr *trial) startCharging() *process {
	tr.t.Helper()
	daemon := tr.start("run")
	charges := func() bool { return tr.house.State().BatteryKW > 0.3 }
	daemon.runUntil(func() bool { return charges() || tr.clock.Now().After(peakStart) })
	if !charges() {
		tr.t.Fatal("the battery was not charged before the peak")
	}
	return daemon
}

func (tr *trial) wantPeakHeld(daemon *process) {
	tr.t.Helper()
	const mostKW = 3.3 // the tariff's floor, and a tenth for devices that take only modes
	var highestKW float64
	for tr.clock.Now().Before(peakEnd) {
		from := tr.house.State()
		end := from.At.Truncate(demandInterval).Add(demandInterval)
		daemon.runUntil(func() bool { return !tr.clock.Now().Before(end) })
		highestKW = max(highestKW, (tr.house.State().ImportedKWh-from.ImportedKWh)/demandInterval.Hours())
	}
	tr.t.Logf("the peak is %.2f kW, after %d flash writes", highestKW, tr.server.FlashWrites())
	if highestKW > mostKW {
		tr.t.Errorf("the peak is %.2f kW, want at most %v of the home's %v", highestKW, mostKW, peakKW)
	}
}

func (tr *trial) wantReleased(when string) {
	tr.t.Helper()
	tr.clock.Advance(tr.settling)
	if powerKW := tr.house.State().BatteryKW; tr.standstill > 0 && math.Abs(powerKW) > 0.1 {
		tr.t.Errorf("%s the battery goes on at %.1f kW", when, powerKW)
	}
	tr.clock.Advance(tr.standstill)
	order, battery := tr.house.State().Order, tr.house.Battery()
	if order.LowKW > -battery.DischargeKW || order.HighKW < battery.ChargeKW || math.Abs(order.GridKW) > 0.1 {
		tr.t.Errorf("%s the battery is still bound by %+v", when, order)
	}
	if settings := tr.server.Settings(); !maps.Equal(settings, tr.owner) {
		tr.t.Errorf("%s the settings are %v, and were %v", when, settings, tr.owner)
	}
}
