package mqttapi

import (
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

func TestDefaults(t *testing.T) {
	s, err := LoadSettings(yamlfile.Node{}, "")
	if err != nil || s.Enabled() || s.Commands || s.Prefix != "peakhold" {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestBrokerAddressesAreCompleted(t *testing.T) {
	for written, want := range map[string]string{
		"localhost": "tcp://localhost:1883", "127.0.0.1:1884": "tcp://127.0.0.1:1884",
		"MQTTS://[::1]": "mqtts://[::1]:8883", "wss://localhost/mqtt": "wss://localhost:443/mqtt",
	} {
		if s, err := (Settings{}).WithBroker(written); err != nil || s.Broker != want || s.Prefix != "peakhold" {
			t.Errorf("%s: %+v, %v", written, s, err)
		}
	}
}

func TestSettingsRefused(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "text", "s3cret")
	for text, want := range map[string]string{
		"borker: localhost":                         "broker",
		"broker: 'tcp://me:s3cret@localhost'":       "keep credentials out",
		"broker: localhost, password: s3cret":       "password_file",
		"broker: 'http://localhost'":                "use tcp, tls",
		"broker: 'localhost:99999'":                 "from 1 to 65535",
		"broker: 'tcp://'":                          "not an address",
		"broker: '::1'":                             "in brackets",
		"prefix: 'home/#'":                          "not a topic",
		"prefix: homeassistant":                     "choose another prefix",
		"broker: localhost, password_file: text":    "only with a user name",
		"broker: localhost, password_file: absent":  "cannot read",
		"broker: localhost, ca_file: text":          "start it with tls://",
		"broker: 'tls://localhost', ca_file: text":  "holds no certificate",
		"broker: 'tls://localhost', key_file: text": "needs both",
	} {
		_, err := load(t, dir, text)
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

func FuzzParseBroker(f *testing.F) {
	for _, seed := range []string{"localhost", "tls://[::1]:1", "ws://localhost/a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, written string) {
		if once, err := parseBroker(written); err == nil {
			if twice, err := parseBroker(once); twice != once {
				t.Errorf("%q became %q, and then %q, %v", written, once, twice, err)
			}
		}
	})
}
