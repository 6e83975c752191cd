package mqttapi

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

func wholeDevice() discovery { return describe(Settings{Prefix: "peakhold", Commands: true}, "EUR") }

// Home Assistant ignores a template that names a missing key, so a renamed one would fail silently.
func TestTemplatesNameKeysOfTheState(t *testing.T) {
	state := someState()
	state.Overrides = telemetry.Overrides{PausedUntil: state.Time, ReserveUntil: state.Time, FullBy: state.Time, FullUntil: state.Time}
	document, err := json.Marshal(state)
	if err != nil {
		t.Fatal(err)
	}
	for key, e := range wholeDevice().Components {
		paths := regexp.MustCompile(`value_json\.([a-z_.]+)`).FindAllStringSubmatch(e.Value+e.LastReset+e.Attributes, -1)
		if len(paths) == 0 && e.Platform != "button" {
			t.Errorf("%s shows nothing", key)
		}
		for _, path := range paths {
			if !gjson.GetBytes(document, path[1]).Exists() {
				t.Errorf("%s reads %s, which the state lacks", key, path[1])
			}
		}
	}
}

func TestSensorsKeepHomeAssistantsRules(t *testing.T) {
	rules := map[string]struct {
		unit         string
		stateClasses []string
	}{
		"power": {"kW", []string{"measurement"}}, "energy": {"kWh", []string{"total_increasing"}},
		"energy_storage": {"kWh", []string{"measurement"}}, "battery": {"%", []string{"measurement"}},
		"monetary": {"EUR", []string{"total", ""}}, "enum": {"", []string{""}}, "timestamp": {"", []string{""}},
	}
	counters := 0
	for key, e := range wholeDevice().Components {
		if rule, ruled := rules[e.DeviceClass]; ruled && (e.Unit != rule.unit || !slices.Contains(rule.stateClasses, e.StateClass)) {
			t.Errorf("%s: %s in %q as %q", key, e.DeviceClass, e.Unit, e.StateClass)
		}
		if (e.StateClass == "total") != (e.LastReset != "") || e.UniqueID == "" || !strings.HasPrefix(e.EntityID, e.Platform+".") {
			t.Errorf("%s: %+v", key, e)
		}
		if e.DeviceClass == "energy" {
			counters++
		}
	}
	if counters != 5 {
		t.Errorf("%d counters, and the Energy dashboard needs 5", counters)
	}
}

func TestControlsSendOrdersThatParse(t *testing.T) {
	for key, e := range controls("") {
		for _, payload := range []string{e.PayloadOn, e.PayloadOff, e.PayloadPress, map[string]string{"number": "20.0", "text": "17:30"}[e.Platform]} {
			if _, err := telemetry.ParseOrder(e.CommandTopic, payload, someState().Time, time.UTC); err != nil && payload != "" {
				t.Errorf("%s: %v", key, err)
			}
		}
	}
}

func TestEachPrefixIsItsOwnDevice(t *testing.T) {
	for prefix, want := range map[string]string{"peakhold": "peakhold", "peakhold/Cabin": "peakhold_cabin", "home/battery": "peakhold_home_battery"} {
		if got := describe(Settings{Prefix: prefix}, "EUR").Components["headroom"].EntityID; got != "sensor."+want+"_headroom" {
			t.Errorf("%s: %s", prefix, got)
		}
	}
}

func TestTheManualNamesEveryEntityAndNoOther(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "mqtt.md"))
	if err != nil {
		t.Fatal(err)
	}
	components := wholeDevice().Components
	for key := range components {
		if !strings.Contains(string(manual), "`"+key+"`") {
			t.Errorf("the manual lacks %s", key)
		}
	}
	for _, id := range regexp.MustCompile(`\b[a-z_]+\.peakhold_([a-z_]+)`).FindAllStringSubmatch(string(manual), -1) {
		if components[id[1]].EntityID != id[0] {
			t.Errorf("the manual names %s, which does not exist", id[0])
		}
	}
}
