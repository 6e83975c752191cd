package mqttapi

import (
	"strings"
	"testing"
)

func startDemo(t *testing.T, address string) {
	settings := mustLoad(t, "", "broker: '"+address+"'")
	settings.Demo = true
	newRig(settings).start(t)
}

func TestADemonstrationIsADeviceOfItsOwn(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	startDemo(t, address)
	w.expect("peakhold/state", "shaving")
	config := w.expect("homeassistant/device/peakhold_demo/config", `"unique_id":"peakhold_demo_grid_import"`)
	if len(w.on(configTopic)) > 0 || !strings.Contains(config.payload, `"name":"Peakhold demo"`) {
		t.Errorf("it passes for the real home: %s", config.payload)
	}
}

func TestADemonstrationKeepsOffARealHomesTopics(t *testing.T) {
	for name, tc := range map[string]struct {
		keys    string
		stopped bool
	}{
		"running, without discovery":       {", discovery: false", false},
		"stopped, known to Home Assistant": {"", true},
	} {
		t.Run(name, func(t *testing.T) {
			address := openBroker(t)
			w := watch(t, address)
			home := rigAt(t, address, tc.keys).start(t)
			w.expect("peakhold/state", "shaving")
			if tc.stopped {
				home.stop()
			}
			startDemo(t, address)
			w.expect("peakhold/demo/state", "shaving")
			w.expect("homeassistant/device/peakhold_demo/config", `"state_topic":"peakhold/demo/state"`)
			if states := len(w.on("peakhold/state")); states != 1 || len(home.Warnings()) > 0 {
				t.Errorf("%d states on the home's topic; the home warns %v", states, home.Warnings())
			}
		})
	}
}
