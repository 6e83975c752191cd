package config

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
)

const (
	testPath = "/srv/home/f.yaml"
	aSite    = "site: {timezone: Europe/Oslo}\n"
	aTariff  = "tariff: {currency: NOK, energy: [{buy: 1}]}\n"
	least    = aSite + aTariff // two lines
)

func parse(t *testing.T, text string, options Options) *Config {
	t.Helper()
	c, err := Parse(testPath, []byte(text), options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantMistake(t *testing.T, err error, want string) {
	t.Helper()
	if !usererr.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v\nwant a usage error with %s", err, want)
	}
}

func TestDefaults(t *testing.T) {
	c := parse(t, least+"battery: {capacity_kwh: 10, charge_kw: 4, discharge_kw: 5}", Options{})
	if want := (home.Battery{
		CapacityKWh: 10, ChargeKW: 4, DischargeKW: 5, ChargeEfficiency: 0.95, DischargeEfficiency: 0.95,
		RetentionPerHour: 1, GridCharging: true, InitialKWh: 5,
	}); c.Battery != want {
		t.Errorf("battery %+v, want %+v", c.Battery, want)
	}
	if want := (Control{Tick: 2 * time.Second, MaxAge: 30 * time.Second}); c.Control != want {
		t.Errorf("control %+v, want %+v", c.Control, want)
	}
	if !math.IsInf(c.Site.ImportLimitKW, 1) || !math.IsInf(c.Site.ExportLimitKW, 1) || c.Site.Position != nil {
		t.Errorf("site %+v", c.Site)
	}
	if c.Devices != (Devices{}) || len(c.Warnings) > 0 {
		t.Errorf("devices %+v, warnings %q", c.Devices, c.Warnings)
	}
}

func TestAWrittenZeroIsNotTheDefault(t *testing.T) {
	c := parse(t, aTariff+`site: {timezone: UTC, export_limit_kw: 0, latitude: 0, longitude: 0}
battery: {model: powerwall-2, initial_kwh: 0, grid_charging: false}`, Options{})
	if c.Site.ExportLimitKW != 0 || c.Site.Position == nil || c.Battery.InitialKWh != 0 || c.Battery.GridCharging {
		t.Errorf("site %+v, battery %+v", c.Site, c.Battery)
	}
}

func TestPathsStartAtTheFile(t *testing.T) {
	c := parse(t, least+"state_dir: state\ncontrol: {history: ../past.csv}\ndevices: {battery: {driver: sim}}", Options{})
	if c.StateDir != "/srv/home/state" || c.Control.History != "/srv/past.csv" || c.Devices.Battery.Dir != "/srv/home" {
		t.Errorf("got %q, %q and %q", c.StateDir, c.Control.History, c.Devices.Battery.Dir)
	}
}

func TestASlowTickIsNotAlwaysStale(t *testing.T) {
	if got := parse(t, least+"control: {tick: 1m}", Options{}).Control.MaxAge; got != 3*time.Minute {
		t.Errorf("max_age %v", got)
	}
}

var mistakes = []struct{ name, text, want string }{
	{"empty file", "", "f.yaml: site.timezone: missing"},
	{"a history by mistake", "time,load_kw\n2026-01-01T00:00:00Z,1\n", "expected keys such as"},
	{"no tariff", aSite, "tariff: missing"},
	{"misspelt section", least + "batery: {}", `f.yaml:3: batery: unknown key; did you mean "battery"?`},
	{"lost indent", "site:\ntimezone: UTC\n", `f.yaml:2: timezone: unknown key here; to put it in "site", indent it`},
	{"zone by offset", "site: {timezone: UTC+1}", "write an IANA name"},
	{"the machine's zone", "site: {timezone: Local}", "write an IANA name"},
	{"half a position", "site: {timezone: UTC, latitude: 60}", "site.latitude: needs site.longitude"},
	{"swapped position", "site: {timezone: UTC, latitude: -112, longitude: 33}", "must be from -90 to 90"},
	{"no import at all", "site: {timezone: UTC, import_limit_kw: 0}", "must be above 0"},
	{"negative export limit", "site: {timezone: UTC, export_limit_kw: -5}", "must be 0 or more"},
	{"watt-hours", least + "battery:\n  capacity_kwh: 13500", "f.yaml:4: battery.capacity_kwh: is 13500, and must be below 1000 kWh; for 13500 Wh write 13.5"},
	{"negative discharge", least + "battery: {discharge_kw: -5}", "must be above 0"},
	{"inverter in watts", least + "battery: {inverter_kw: 6000}", "f.yaml:3: battery.inverter_kw: is 6000, and must be below 1000 kW"},
	{"no inverter", least + "battery: {inverter_kw: 0}", "battery.inverter_kw: is 0, and must be above 0"},
	{"percent", least + "battery: {charge_efficiency: 95}", "for 95% write 0.95"},
	{"no efficiency", least + "battery: {discharge_efficiency: 0}", "above 0 and at most 1"},
	{"reserve in percent", least + "battery: {capacity_kwh: 10, reserve_kwh: 20}", "reserve_kwh: is 20, and must be from 0 to 10 kWh"},
	{"overfull start", least + "battery: {model: powerwall-2, initial_kwh: 14}", "initial_kwh: is 14"},
	{"unknown model", least + "battery: {model: powerwal-2}", `battery.model: unknown battery "powerwal-2"; the nearest is "powerwall-2"`},
	{"no tick", least + "control: {tick: 0s}", "control.tick: is 0s"},
	{"always stale", least + "control: {tick: 10s, max_age: 5s}", "from one tick (10s)"},
	{"tilde", least + "state_dir: ~/state", "only a shell expands"},
}

func TestMistakes(t *testing.T) {
	for _, tc := range mistakes {
		t.Run(tc.name, func(t *testing.T) {
			_, err := Parse(testPath, []byte(tc.text), Options{})
			wantMistake(t, err, tc.want)
		})
	}
}

func TestZoneSuggestions(t *testing.T) {
	if _, err := os.Stat(zoneTable); err != nil {
		t.Skip("this system lists no zones")
	}
	for name, want := range map[string]string{
		"Oslo": `"Europe/Oslo"?`, "america/los angeles": `"America/Los_Angeles"?`, "America/Pheonix": `"America/Phoenix"?`,
		"America/Houston": "write an IANA name",
	} {
		_, err := LoadZone(name)
		wantMistake(t, err, want)
	}
}

func TestAnAbbreviationWithoutSummerTimeWarns(t *testing.T) {
	if got := parse(t, aTariff+"site: {timezone: EST}", Options{}).Warnings; len(got) != 1 || !strings.Contains(got[0], "summer time") {
		t.Errorf("warnings %q", got)
	}
}

func TestFlagsStandInForAFile(t *testing.T) {
	c, err := LoadWith("", Options{Tariff: "aps-r3", Battery: "powerwall-2"})
	if err != nil {
		t.Fatal(err)
	}
	if c.Site.Zone.String() != "America/Phoenix" || c.Battery.CapacityKWh != 13.5 || c.RequireBattery() != nil {
		t.Errorf("site %+v, battery %+v", c.Site, c.Battery)
	}
}

func TestFlagsReplaceTheirPartAndNoMore(t *testing.T) {
	c := parse(t, least+"battery: {capacity_kwh: 8, charge_kw: 1, discharge_kw: 1, reserve_kwh: 2, charge_efficiency: 0.9}",
		Options{Tariff: "aps-r3", Battery: "20/6", Timezone: "America/Denver"})
	b := c.Battery
	if b.CapacityKWh != 20 || b.ChargeKW != 6 || b.DischargeKW != 6 || b.InitialKWh != 10 || b.ReserveKWh != 2 || b.ChargeEfficiency != 0.9 {
		t.Errorf("battery %+v", b)
	}
	if c.Tariff.Currency() != "USD" || c.Tariff.Zone().String() != "America/Denver" {
		t.Errorf("tariff in %s and %v", c.Tariff.Currency(), c.Tariff.Zone())
	}
	_, err := c.BatteryRated(Rating{CapacityKWh: 1, ChargeKW: 1, DischargeKW: 1})
	wantMistake(t, err, "reserve_kwh")
}

func TestTheDeviceFillsInWhatIsLeftOut(t *testing.T) {
	c := parse(t, least+"battery: {charge_kw: 3, reserve_kwh: 4}", Options{})
	wantMistake(t, c.RequireBattery(), "f.yaml:3: battery.capacity_kwh: missing")

	device := drivers.Identity{CapacityKWh: drivers.Known(10), ChargeKW: drivers.Known(5), DischargeKW: drivers.Known(6)}
	if b, err := c.BatteryWith(device); err != nil || b.CapacityKWh != 10 || b.ChargeKW != 3 || b.DischargeKW != 6 || b.InitialKWh != 5 {
		t.Errorf("got %+v, %v", b, err)
	}
	for _, reported := range []drivers.Value{{}, drivers.Known(0), drivers.Known(65535)} {
		device.CapacityKWh = reported
		_, err := c.BatteryWith(device)
		wantMistake(t, err, "capacity_kwh: missing, and the device does not report it")
	}
	device.CapacityKWh = drivers.Known(3)
	_, err := c.BatteryWith(device)
	wantMistake(t, err, "reserve_kwh: is 4")
}

func TestTheInvertersRatingComesFromTheKeyOrElseTheDevice(t *testing.T) {
	for _, tc := range []struct {
		name, key string
		reported  drivers.Value
		want      float64
	}{
		{"neither", "", drivers.Value{}, 0},
		{"the device", "", drivers.Known(8), 8},
		{"the key first", ", inverter_kw: 6", drivers.Known(8), 6},
		{"an empty register", "", drivers.Known(65535), 0},
	} {
		c := parse(t, least+"battery: {model: huawei-luna-10"+tc.key+"}", Options{})
		b, err := c.BatteryWith(drivers.Identity{InverterKW: tc.reported})
		if err != nil || b.InverterKW != tc.want {
			t.Errorf("%s: got %g kW, %v; want %g", tc.name, b.InverterKW, err, tc.want)
		}
	}
}

func TestLoadDevicesSurvivesMistakesElsewhere(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.yaml")
	text := "tarif: 1\ncontrol: {observe: true, tick: never}\nstate_dir: /state\ndevices: {battery: {driver: sim, unit: 3}}"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := LoadDevices(path)
	if err != nil || c.RequireBatteryDevice() != nil || *c.Devices.Battery.Unit != 3 || c.StateDir != "/state" || !c.Control.Observe {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestDefaultStateDir(t *testing.T) {
	for _, tc := range []struct {
		name, configDir string
		env             map[string]string
		want            string
	}{
		{"under systemd", "/srv", map[string]string{"STATE_DIRECTORY": "/var/lib/a:/var/lib/b", "HOME": "/h"}, "/var/lib/a"},
		{"the service's file from a shell", "/etc/peakhold", map[string]string{"HOME": "/root"}, "/var/lib/peakhold"},
		{"a user's own file", "/h", map[string]string{"HOME": "/h"}, "/h/.local/state/peakhold"},
		{"XDG", "/h", map[string]string{"HOME": "/h", "XDG_STATE_HOME": "/x"}, "/x/peakhold"},
		{"no home", "/srv", nil, "/var/lib/peakhold"},
	} {
		if got := defaultStateDir(tc.configDir, func(name string) string { return tc.env[name] }); got != tc.want {
			t.Errorf("%s: got %s, want %s", tc.name, got, tc.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, tc := range mistakes {
		f.Add(tc.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(testPath, []byte(text), Options{Offline: true}); err != nil && !usererr.Is(err) {
			t.Errorf("%v is not a usage error", err)
		}
	})
}
