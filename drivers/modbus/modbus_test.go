package modbus

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"peakhold/drivers"
	"peakhold/drivers/internal/regmap"
	"peakhold/internal/base/usererr"
	"peakhold/internal/testkit/conformance"
	"peakhold/internal/testkit/testenv"
)

// documented returns the manual's maps for a meter and for a battery.
func documented(t testing.TB) (meter, battery string) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "register-maps.md"))
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	if err != nil || len(blocks) != 3 {
		t.Fatalf("found %d examples, %v", len(blocks), err)
	}
	return blocks[1][1], blocks[2][1]
}

// file saves a map, and returns the option that names it.
func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "inverter.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return "map: '" + path + "'"
}

var onSungrow = conformance.Subject{Open: Open, Serve: conformance.Simulated("sungrow", conformance.Loopback)}

func TestConformanceOfTheManualsBattery(t *testing.T) {
	t.Parallel()
	_, battery := documented(t)
	conformance.Run(t, onSungrow.With(file(t, battery)))
}

func TestConformanceOfTheManualsBatteryWithALimit(t *testing.T) {
	t.Parallel()
	_, battery := documented(t)
	battery = strings.NewReplacer(
		"registers:\n", "registers:\n  most_discharge: {address: 33047, type: uint16, scale: 0.01, min: 0.01}\n",
		"control:\n", "control:\n  cover_load: {set: mode, to: 0}\n  discharge_limit: most_discharge\n",
	).Replace(battery)
	conformance.Run(t, onSungrow.With(file(t, battery)))
}

func TestConformanceByModes(t *testing.T) {
	t.Parallel()
	conformance.Run(t, onSungrow.With("map: testdata/modes.yaml"))
}

func TestTheManualsMeter(t *testing.T) {
	meter, _ := documented(t)
	device := conformance.ServeRegisters(t, "52: 43FA 0000", false)
	conformance.Near(t, "grid", conformance.Read(t, conformance.Open(t, OpenMeter, device.Address, file(t, meter))).GridKW, 0.5,
		1e-9)

	_, err := conformance.Open(t, OpenMeter, device.Address, file(t, strings.Replace(meter, "52", "53", 1))).Identify(t.Context())
	conformance.Fails(t, err, "reading register 53")
	_, err = Open(conformance.WithOptions(drivers.Spec{Address: device.Address}, file(t, meter)), conformance.Env())
	conformance.Fails(t, err, "devices.meter")
}

func TestASignedSetPointThatCannotBeRead(t *testing.T) {
	device := conformance.ServeRegisters(t, "0: 4163 6D65 8000 0032\n10: 0 0 0", false)
	battery := conformance.Open(t, Open, device.Address, `map: {
  registers: {
    name: {address: 0, type: string, length: 2}, power: {address: 2, type: int16, sentinel: -32768}, soc: {address: 3, type: uint16},
    target: {address: 10, type: int32, scale: 0.001, sign: reversed, write_only: true, min: -3}, on: {address: 12, type: uint16}},
  identify: {register: name, contains: acme},
  read: {battery_kw: power, soc_percent: soc},
  control: {commands_per_day: 0, expiry: 1m, power: [{set: on, to: 1}, {set: target, to: power}], release: {set: on, to: 0}}}`)
	conformance.Near(t, "a sentinel", conformance.Read(t, battery).BatteryKW, math.NaN(), 0)
	for _, step := range []struct {
		kw      float64
		want    int32
		written []uint16
	}{{1.5, -1500, []uint16{12, 10}}, {1.5, -1500, []uint16{10}}, {-9, 3000, []uint16{10}}} {
		err := battery.Apply(t.Context(), conformance.Power(step.kw))
		got, written := int32(device.Get(10))<<16|int32(device.Get(11)), device.Written()
		if err != nil || got != step.want || !slices.Equal(written, step.written) {
			t.Errorf("%v kW gave %d by writes to %v, %v; want %+v", step.kw, got, written, err, step)
		}
	}
}

func TestMistakesInAMap(t *testing.T) {
	_, battery := documented(t)
	for _, tc := range []struct{ right, wrong, want string }{
		{"low-first", "little", "inverter.yaml:3: word_order"},
		{"kind:   {address: 4999, ", "kind:   {", "registers.kind.address: missing"},
		{"address: 4999", "address: 304999", "inverter.yaml:6: registers.kind.address"},
		{"address: 5016", "address: 65535", "past the last register"},
		{"type: uint32", "type: u32", "uint32"},
		{"scale: 0.1,", "scale: 0,", "every value 0"},
		{"sentinel: 0xFFFF", "sentinel: 0x7FFFFFFF", "does not fit uint16"},
		{"sign: reversed", "sing: reversed", "sign"},
		{"soc_percent: soc", "soc_percent: sock", `no register is named "sock"`},
		{"  soc_percent: soc\n", "", "needs battery_kw and soc_percent"},
		{"  - {register: kind, min: 0x0D00, max: 0x0EFF}\n", "", "was not identified"},
		{"kind, min: 0x0D00, max: 0x0EFF", "kind", "test a number with"},
		{"  commands_per_day: 2000\n", "", "flash bears"},
		{"least_period: 10s", "expiry: 10m", "always: true"},
		{"least_period: 10s", "renew_every: 5s", "use up commands_per_day"},
		{"  discharge:", "  idle:", "cannot be used under idle"},
		{"to: 0xAA", "to: 70000", "does not fit register 13050"},
		{"to: 0xAA", "to: on", "write a number"},
		{"to: 0xAA", "to: owner", "owner is for release"},
		{"set: action, to: 0xAA", "set: state, to: 1", "input register"},
		{"0xBB}\n    - {set: watts, to: magnitude", "0xBB}\n    - {set: watts, to: power", "check its type, scale and sign"},
		{"0xBB}\n    - {set: watts, to: magnitude}", "0xBB}", "never writes the power"},
		{", otherwise: 0", "", "settings were lost"},
		{"    - {set: mode, to: owner, otherwise: 0}\n", "", "hand the battery back"},
		{"scale: 0.1,", "times: volts,", `no register is named "volts"`},
		{"{set: action, to: 0xAA}", "together: [{set: mode, to: 2}, {set: watts, to: 0}]", "after mode comes address 13050"},
		{
			"{set: action, to: 0xAA}",
			"together: [{set: mode, to: 2}, {set: action, to: 1, when: {register: soc, min: 1}}]", "`when`",
		},
		{"least_period: 10s", "cover_load: {set: mode, to: 0}", "a way to stop the discharge"},
		{"least_period: 10s", "discharge_limit: watts", "cover_load: missing"},
		{"least_period: 10s", "discharge_limit: soc", "input register"},
		{"least_period: 10s", "forcing_cuts_solar: true", "needs charge_limit and discharge_limit"},
		{"model: SH", "models: [a, b]", "give each model by its name"},
		{"model: SH", "models: {a: {registers: {soc: {type: u16}}}}", "inverter.yaml:2: "},
		{"model: SH", "models: {a: {recognise: {register: sort, is: 1}}}", `no register is named "sort"`},
	} {
		if !strings.Contains(battery, tc.right) {
			t.Fatalf("the example lacks %q", tc.right)
		}
		options := file(t, strings.Replace(battery, tc.right, tc.wrong, 1))
		_, err := Open(conformance.WithOptions(drivers.Spec{Address: "tcp://127.0.0.1"}, options), conformance.Env())
		if conformance.Fails(t, err, tc.want); !usererr.Is(err) {
			t.Errorf("%v is not marked as the user's to mend", err)
		}
	}
}

func FuzzMap(f *testing.F) {
	meter, battery := documented(f)
	f.Add("")
	f.Add(meter)
	f.Add(battery)
	f.Fuzz(func(t *testing.T, text string) {
		_, err := regmap.Parse("map.yaml", []byte(text))
		if err != nil && (!usererr.Is(err) || !strings.Contains(err.Error(), "map.yaml")) {
			t.Errorf("%v does not name the file as the user's to mend", err)
		}
	})
}
