package loader

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"peakhold/internal/app/config"
)

func TestAnAddOnFindsItsBroker(t *testing.T) {
	const service = `{"result": "ok",
		"data": {"host": "core-mosquitto", "port": %s, "ssl": %v, "username": "addons", "password": "sesame"}}`
	for name, tc := range map[string]struct {
		status          int
		reply, section  string
		broker, warning string
	}{
		"the port is a number": {200, fmt.Sprintf(service, "1883", false), "mqtt: {commands: true}", "tcp://core-mosquitto:1883", ""},
		"the port is text":     {200, fmt.Sprintf(service, `"8883"`, true), "", "tls://core-mosquitto:8883", ""},
		"the owner's own":      {200, fmt.Sprintf(service, "1883", false), "mqtt: {broker: tcp://127.0.0.1:1}", "tcp://127.0.0.1:1", ""},
		"turned off":           {200, fmt.Sprintf(service, "1883", false), `mqtt: {broker: ""}`, "", ""},
		"no broker add-on":     {400, `{"result": "error", "message": "Service not enabled"}`, "", "", ""},
		"not allowed":          {403, "", "", "", "403 Forbidden"},
		"a broken reply":       {200, "<html>", "", "", "cannot be read"},
		"an empty reply":       {200, "{}", "", "", "not an address"},
	} {
		t.Run(name, func(t *testing.T) {
			host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/services/mqtt" || r.Header.Get("Authorization") != "Bearer granted" {
					t.Errorf("asked for %s with %q", r.URL, r.Header.Get("Authorization"))
				}
				w.WriteHeader(tc.status)
				fmt.Fprint(w, tc.reply)
			}))
			defer host.Close()
			t.Setenv("SUPERVISOR_API", host.URL)
			t.Setenv("SUPERVISOR_TOKEN", "granted")
			cfg, err := Parse("peakhold.yaml", []byte(least+tc.section), config.Options{})
			if err != nil {
				t.Fatal(err)
			}
			warnings := strings.Join(cfg.Warnings, "\n")
			warnsRightly := strings.Contains(warnings, tc.warning) && strings.Contains(warnings, "Supervisor") == (tc.warning != "")
			if cfg.MQTT.Broker != tc.broker || !warnsRightly {
				t.Errorf("the broker is %q, with the warnings %q", cfg.MQTT.Broker, warnings)
			}
			if isFound := strings.Contains(tc.broker, "core-mosquitto"); isFound != (cfg.MQTT.Password.Reveal() == "sesame") {
				t.Errorf("the user is %q, and has a password: %v", cfg.MQTT.Username, cfg.MQTT.Password.IsSet())
			}
		})
	}
}
