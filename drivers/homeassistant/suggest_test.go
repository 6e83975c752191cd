package homeassistant

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/testkit/conformance"
	mock "peakhold/sim/homeassistant"
)

// follow opens the device that a suggestion describes, as an owner who pastes it would.
func follow(t *testing.T, r *conformance.Rig, suggestion Suggestion, role string) drivers.Meter {
	t.Helper()
	file, err := yamlfile.Parse("suggestion", []byte(suggestion.YAML))
	rig.Must(t, err)
	entry := file.At("devices", role)
	decode := func(into any) error { return entry.Decode(into, "driver", "address") }
	spec := drivers.Spec{Address: r.Server.Spec().Address, Options: decode}
	credentials := t.TempDir()
	rig.Must(t, os.WriteFile(filepath.Join(credentials, "homeassistant-token"), []byte(mock.Token+" \r\n"), 0o600))
	t.Setenv("CREDENTIALS_DIRECTORY", credentials)
	var device drivers.Meter
	if role == "meter" {
		device, err = OpenMeter(spec, r.Env)
	} else {
		device, err = Open(spec, r.Env)
	}
	if err != nil {
		t.Fatalf("%v in\n%s", err, suggestion.YAML)
	}
	t.Cleanup(func() { _ = device.Close() })
	return device
}

func TestASuggestionReadsTheHouse(t *testing.T) {
	type situation struct {
		integration string
		quirks      mock.Quirks
		want        string // in the YAML or the notes
	}
	cases := map[string]situation{
		"a slow integration": {"tesla", mock.Quirks{}, "max_age: 120s"},
		"read only":          {"sunsynk", mock.Quirks{}, "observe: true"},
		"no dashboard":       {"goodwe", mock.Quirks{NoEnergySettings: true}, "profile: goodwe"},
		"two batteries":      {"foxess", mock.Quirks{SecondBattery: true}, "There is another battery"},
		"disabled controls": {"sigenergy", mock.Quirks{Disabled: []string{"number.sigen_plant_ess_max_charging_limit"}},
			"number.sigen_plant_ess_max_charging_limit is disabled"},
		"no profile, + discharge": {"goodwe", mock.Quirks{OtherIntegration: true}, "battery: -sensor.battery_power"},
		"no profile, + charge":    {"solax", mock.Quirks{OtherIntegration: true}, "battery: sensor.solax_battery_power_charge"},
		"the old form of the grid": {"solax", mock.Quirks{OtherIntegration: true, OldEnergySettings: true},
			"grid: [sensor.meter_power_consumption, -sensor.meter_power_production]"},
	}
	for _, name := range profileNames() {
		cases[name] = situation{name, mock.Quirks{}, "profile: " + name}
	}
	for name, tc := range cases {
		t.Run(name, func(t *testing.T) {
			r, server := start(t, tc.integration, "", heavy)
			server.SetQuirks(tc.quirks)
			suggestion, err := Suggest(t.Context(), server.Spec())
			rig.Must(t, err)
			said := suggestion.YAML + strings.Join(suggestion.Notes, "\n")
			if !strings.Contains(said, tc.want) || strings.Contains(said, mock.Token) {
				t.Errorf("want %q, and no token, in\n%s", tc.want, said)
			}
			if tc.quirks.SecondBattery {
				suggestion.YAML = strings.Replace(suggestion.YAML, "_2}", "}", 1) // only the first has states
			}
			reading := conformance.Read(t, follow(t, r, suggestion, "battery"))
			rig.Near(t, "grid", reading.GridKW, 1.5)
			rig.Near(t, "battery", reading.BatteryKW, -5)
			rig.Near(t, "state of charge", reading.StateOfCharge, 0.6)
			if server.FlashWrites() > 0 {
				t.Error("it wrote to the device")
			}
		})
	}
}

func TestWithoutABatteryItSuggestsAMeter(t *testing.T) {
	r, server := start(t, "goodwe", "", heavy)
	server.SetQuirks(mock.Quirks{OtherIntegration: true, NoBatterySettings: true})
	suggestion, err := Suggest(t.Context(), server.Spec())
	rig.Must(t, err)
	rig.Near(t, "grid", conformance.Read(t, follow(t, r, suggestion, "meter")).GridKW, 1.5)

	// The dashboard has only the meter's counter, so the meter's sensors of power are offered.
	quirks := mock.Quirks{OtherIntegration: true, NoBatterySettings: true, NoPowerSettings: true}
	server.SetQuirks(quirks)
	_, err = Suggest(t.Context(), server.Spec())
	rig.Fails(t, err, "For read.grid, choose among sensor.meter_power, sensor.meter_power_consumption, sensor.meter_power_prod")

	quirks.Disabled = []string{"sensor.meter_power_consumption", "sensor.meter_power_production"}
	server.SetQuirks(quirks)
	suggestion, err = Suggest(t.Context(), server.Spec())
	rig.Must(t, err)
	rig.Near(t, "grid", conformance.Read(t, follow(t, r, suggestion, "meter")).GridKW, 1.5)

	server.SetQuirks(mock.Quirks{OtherIntegration: true, NoEnergySettings: true})
	_, err = Suggest(t.Context(), server.Spec())
	rig.Fails(t, err, "no profile fits a battery")
}
