package loader

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
)

const (
	testPath = "/srv/home/f.yaml"
	aSite    = "site: {timezone: Europe/Oslo}\n"
	aTariff  = "tariff: {currency: NOK, energy: [{buy: 1}]}\n"
	least    = aSite + aTariff // two lines
)

func parse(t *testing.T, text string, options config.Options) *Config {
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

func TestTheDashboardListensOnLoopbackByDefault(t *testing.T) {
	if got := parse(t, least, config.Options{}).Web.Listen; got != "127.0.0.1:8380" {
		t.Errorf("web.listen is %q", got)
	}
}

var mistakes = []struct{ name, text, want string }{
	{"no driver", least + "devices: {battery: {address: x}}", "devices.battery.driver: missing"},
	{"misspelt driver", least + "devices: {battery: {driver: simm}}", `did you mean "sim"?`},
	{"misspelt address", least + "devices:\n  battery:\n    driver: sim\n    adress: x", `f.yaml:6: devices.battery.adress: unknown key; did you mean "address"?`},
	{"an address that the driver refuses", least + "devices:\n  battery: {driver: sim, address: x}", "f.yaml:4: devices.battery: "},
	{"misspelt mqtt key", least + "mqtt: {borker: x}", `did you mean "broker"?`},
	{"prices on a wildcard", least + "prices: {source: mqtt, topic: 'a/#'}", `f.yaml:3: prices.topic: "a/#" is not a topic`},
	{"prices with no way to arrive", least + "prices: {source: mqtt, topic: a/b}", "f.yaml:3: prices.topic: prices can arrive over MQTT only with a broker"},
	{"misspelt web key", least + "web: {listn: x}", `did you mean "listen"?`},
}

func TestMistakes(t *testing.T) {
	for _, tc := range mistakes {
		t.Run(tc.name, func(t *testing.T) {
			_, err := Parse(testPath, []byte(tc.text), config.Options{})
			wantMistake(t, err, tc.want)
		})
	}
}

func TestOfflineReadsNoSecretsButStillRefusesUnknownKeys(t *testing.T) {
	text := least + `web: {token_file: absent}
mqtt: {broker: 127.0.0.1, username: u, password_file: absent}
prices: {source: tibber, token_file: absent, url: "http://127.0.0.1"}`
	_, err := Parse(testPath, []byte(text), config.Options{})
	wantMistake(t, err, "/srv/home/absent")
	parse(t, text, config.Options{Offline: true})
	for _, wrong := range []string{"web: {token_fil: absent}", "devices: {battery: {driver: sim, sed: 1}}"} {
		_, err = Parse(testPath, []byte(least+wrong), config.Options{Offline: true})
		wantMistake(t, err, "unknown key")
	}
}

func TestLoadDevicesNamesAnUnknownDriver(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.yaml")
	if err := os.WriteFile(path, []byte("tarif: 1\ndevices: {battery: {driver: simm}}"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := LoadDevices(path)
	wantMistake(t, err, `f.yaml:2: devices.battery.driver: unknown driver "simm"`)
}

func FuzzParse(f *testing.F) {
	for _, tc := range mistakes {
		f.Add(tc.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(testPath, []byte(text), config.Options{Offline: true}); err != nil && !usererr.Is(err) {
			t.Errorf("%v is not a usage error", err)
		}
	})
}
