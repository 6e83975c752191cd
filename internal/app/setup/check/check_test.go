package check

import (
	"context"
	"encoding/json"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/sim"
)

// miswired is a device whose readings and commands pass through a mistake.
type miswired struct {
	*sim.Driver
	distort func(*drivers.Reading)
	onApply func(*drivers.Command)
	writes  int
}

func (m *miswired) Read(ctx context.Context) (drivers.Reading, error) {
	reading, err := m.Driver.Read(ctx)
	if m.distort != nil {
		m.distort(&reading)
	}
	return reading, err
}

func (m *miswired) Apply(ctx context.Context, command drivers.Command) error {
	if m.writes++; m.onApply != nil {
		m.onApply(&command)
	}
	return m.Driver.Apply(ctx, command)
}

func (m *miswired) Restore(ctx context.Context, owner drivers.Settings) error {
	m.writes++
	return errors.Join(ctx.Err(), m.Driver.Restore(ctx, owner))
}

// bench is a home with a battery of 10 kWh and 5 kW, on a clock that only sleeping moves.
type bench struct {
	*testing.T
	Installation
	house   *sim.House
	battery *miswired
	now     time.Time
}

var (
	evening = sim.Constant{LoadKW: 2}
	cooking = sim.Constant{LoadKW: 6.2} // 1.2 kW more than the battery covers
	modes   = drivers.Capabilities{BlockChargeKW: 3.3, Delay: 2 * time.Second, LeastPeriod: 30 * time.Second}
)

func newBench(t *testing.T, load sim.Load, batteryKeys string) *bench {
	dir := t.TempDir()
	cfg, err := config.Parse(filepath.Join(dir, "home.yaml"), []byte(`
site: {timezone: Europe/Oslo}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5, `+batteryKeys+`}
tariff: {currency: NOK, energy: [{buy: 1}]}
devices: {battery: {driver: sim}}
state_dir: state`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{T: t, now: time.Date(2027, 1, 15, 17, 0, 0, 0, time.UTC)}
	now := func() time.Time { return b.now }
	b.house = sim.NewHouse(sim.Setup{Site: cfg.Site, Battery: cfg.Battery, Load: load, Now: now, Delay: 2 * time.Second,
		RampKWPerSecond: 2})
	b.battery = &miswired{Driver: sim.NewDriver(b.house, sim.SetPointCapabilities(b.house))}
	b.Installation = Installation{Config: cfg, Battery: b.battery, Now: now, Tell: func(Finding) {}}
	b.Sleep = func(ctx context.Context, d time.Duration) error {
		b.now = b.now.Add(d)
		return ctx.Err()
	}
	return b
}

func (b *bench) addMeter(distort func(*drivers.Reading)) {
	b.Meter = &miswired{Driver: sim.NewDriver(b.house, modes), distort: distort}
	b.Config.Devices.Meter = &drivers.Spec{Driver: "sim"}
}

// want runs the check, and looks for each of the texts in its findings.
func (b *bench) want(ctx context.Context, ok bool, texts ...string) Report {
	b.Helper()
	report, _ := Check(ctx, b.Installation)
	var all string
	for _, finding := range report.Findings {
		all += strings.Join(strings.Fields(finding.String()), " ") + "\n"
	}
	if report.OK != ok || texts == nil && strings.Contains(all, "warning") {
		b.Errorf("ok = %v with\n%s", report.OK, all)
	}
	for _, text := range texts {
		if !strings.Contains(all, text) {
			b.Errorf("no %q in\n%s", text, all)
		}
	}
	return report
}

func gridTimes(factor float64) func(*drivers.Reading) {
	return func(r *drivers.Reading) { r.GridKW = r.GridKW.Times(factor) }
}

func batteryTimes(factor float64) func(*drivers.Reading) {
	return func(r *drivers.Reading) { r.BatteryKW = r.BatteryKW.Times(factor) }
}

func TestAClockThatTheDaemonWouldNotTrust(t *testing.T) {
	b := newBench(t, cooking, "")
	b.ClockUnsynchronised = true
	b.want(t.Context(), true, "warning clock it is not synchronised")
	b.Config.Control.TrustClock = true
	b.want(t.Context(), true)
}

func TestSoundHome(t *testing.T) {
	b := newBench(t, cooking, "initial_kwh: 6.4")
	report := b.want(t.Context(), true, "ok battery peakhold simulated house, serial SIM-1", "18:00 CET",
		"ok readings importing 1.2 kW, battery 64% and discharging 5.0 kW, no solar, home using 6.2 kW")
	encoded, err := json.Marshal(report)
	if want := `"grid_kw":1.2,"load_kw":6.2,"solar_kw":0,"battery_kw":-5,"energy_kwh":6.397,`; !strings.Contains(string(encoded), want) {
		t.Errorf("no %s in %s (%v)", want, encoded, err)
	}
	if b.battery.writes > 0 {
		t.Error("a plain check wrote to the battery")
	}
}

func TestSoundHomesRaiseNoAlarm(t *testing.T) {
	for _, load := range []sim.Constant{evening, cooking, {LoadKW: 0.1, SolarKW: 9}, {LoadKW: 0.08}, {LoadKW: 1, SolarKW: 1},
		{LoadKW: 40}} {
		for _, stored := range []string{"0.2", "5", "10"} {
			b := newBench(t, load, "initial_kwh: "+stored)
			b.house.SetFaults(sim.Faults{NoiseKW: 0.03})
			b.addMeter(nil)
			b.want(t.Context(), true)
		}
	}
}

func TestMistakes(t *testing.T) {
	const empty = "initial_kwh: 0"
	for _, tc := range []struct {
		name, keys     string
		load           sim.Constant
		battery, meter func(*drivers.Reading)
		ok             bool
		want           string
	}{
		{"reversed meter", empty, evening, gridTimes(-1), nil, false,
			"makes 2.0 kW instead of using power, and the meter's counters run the other way, so the meter is reversed"},
		{"reversed second meter", empty, evening, nil, gridTimes(-1), false,
			"failed direction the meter reads exporting 2.0 kW while the battery's own reads importing 2.0 kW"},
		{"reversed battery", "", evening, batteryTimes(-1), nil, false, "the battery's power has the wrong sign"},
		{"reversed behind the battery", "", cooking, gridTimes(-1), nil, true, "counters run the other way"},
		{"watts as kW", "", cooking, gridTimes(1000), nil, false, "failed units the grid power reads 1200.0 kW"},
		{"tenths of a watt", "", evening, batteryTimes(10), nil, false, "failed units the battery power reads 20.0 kW"},
		{"kW as watts", empty, evening, gridTimes(0.001), nil, true, "warning units the whole home seems to draw 2 W"},
		{"second meter in kW", "", cooking, nil, gridTimes(0.001), false, "so a unit is wrong"},
		{"one phase of three", "", cooking, nil, gridTimes(0.33), true, "every phase"},
		{"share as percent", "", evening, func(r *drivers.Reading) { r.StateOfCharge = r.StateOfCharge.Times(0.01) }, nil,
			true, "display shows 50%"},
		{"no meter", "", evening, func(r *drivers.Reading) { r.GridKW = drivers.Value{} }, nil, false, "add devices.meter"},
		{"stale meter", "", evening, nil, func(r *drivers.Reading) { r.At = r.At.Add(-time.Hour) }, false,
			"the meter: its newest reading is 1h0m0s old"},
		{"unseen solar", "initial_kwh: 10", sim.Constant{LoadKW: 1, SolarKW: 4},
			func(r *drivers.Reading) { r.SolarKW = drivers.Value{} }, nil, true, "warning direction"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b := newBench(t, tc.load, tc.keys)
			if b.battery.distort = tc.battery; tc.meter != nil {
				b.addMeter(tc.meter)
			}
			b.want(t.Context(), tc.ok, tc.want)
		})
	}
}

func TestEverythingIsTriedWhateverFails(t *testing.T) {
	b := newBench(t, evening, "")
	b.house.SetFaults(sim.Faults{Silent: true})
	b.Services = []Service{
		{"broker", func(context.Context) (string, error) { return "", errors.New("refused\x1b[2J") }},
		{"prices", func(context.Context) (string, error) { return "1.20 now", nil }},
	}
	report := b.want(t.Context(), false, "failed battery the simulated device does not answer", "failed broker refused?[2J",
		"ok prices 1.20 now")
	if report.GridKW.IsKnown() || report.EnergyKWh.IsKnown() {
		t.Errorf("a silent device gave %+v", report)
	}
}

func TestConfigurationWithoutABattery(t *testing.T) {
	b := newBench(t, evening, "")
	b.Battery, b.Config.Devices.Battery = nil, nil
	b.addMeter(nil)
	if report, err := Check(t.Context(), b.Installation); !usererr.Is(err) || report.Meter == nil || !report.GridKW.IsKnown() {
		t.Errorf("%v with %+v", err, report)
	}
}

func TestSecondSolarInverterIsNoReversedMeter(t *testing.T) {
	for _, stored := range []string{"5", "10"} { // the battery stores the surplus, or the home exports it
		for _, seenKW := range []float64{0, 1} {
			b := newBench(t, sim.Constant{LoadKW: 1, SolarKW: 5}, "grid_export: true, initial_kwh: "+stored)
			b.battery.distort = func(r *drivers.Reading) { r.SolarKW = drivers.Known(seenKW) }
			b.allowExercise()
			report := b.want(t.Context(), true, "a solar inverter that the battery does not see", "ok discharge")
			if report.LoadKW.IsKnown() {
				t.Errorf("the load is given as %v kW", report.LoadKW.Or(0))
			}
		}
	}
}

func TestExerciseTellsAReversedMeterFromSolar(t *testing.T) {
	b := newBench(t, evening, "initial_kwh: 0")
	b.battery.distort = func(r *drivers.Reading) { // reversed clamps also swap the counters
		r.GridKW, r.ImportedKWh, r.ExportedKWh = r.GridKW.Times(-1), r.ExportedKWh, r.ImportedKWh
	}
	b.want(t.Context(), true, "warning direction", "--exercise")
	b.allowExercise()
	b.want(t.Context(), false, "the meter moved the opposite way, so it is reversed")
}
