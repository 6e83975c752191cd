package web

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

func loadSettings(t *testing.T, section, token string) (Settings, error) {
	t.Helper()
	t.Setenv("CREDENTIALS_DIRECTORY", "")
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "token"), []byte(token), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := yamlfile.Parse("home.yaml", []byte("site: {}\nweb: "+section))
	if err != nil {
		t.Fatal(err)
	}
	return LoadSettings(file.At("web"), dir)
}

func TestSettings(t *testing.T) {
	got, err := loadSettings(t, "", testToken)
	if err != nil || got.Listen != "127.0.0.1:8380" || got.Token.IsSet() {
		t.Errorf("defaults: %+v, %v", got, err)
	}
	got, err = loadSettings(t, `{listen: ":80", token_file: token, hosts: Pi.Example.net}`, testToken+"  \r\n")
	if err != nil || got.Listen != ":80" || got.Token.Reveal() != testToken || !slices.Equal(got.Hosts, []string{"pi.example.net"}) {
		t.Errorf("all keys: %+v, %v", got, err)
	}
}

func TestBadSettingsNameTheCure(t *testing.T) {
	const weakToken = "hunter2"
	for section, want := range map[string]string{
		`{listen: 8380}`:                      "HOST:PORT",
		`{listen: "http://127.0.0.1:8380"}`:   "HOST:PORT",
		`{listen: "127.0.0.1:83800"}`:         "HOST:PORT",
		`{lisen: ":80"}`:                      "listen",
		`{hosts: ["*"]}`:                      "wildcard",
		`{hosts: ["https://pi.example.net"]}`: "without scheme",
		`{ingress_proxy: supervisor}`:         "not an IP address",
		`{token_file: absent}`:                "absent",
		`{token_file: token}`:                 "16 to 256",
	} {
		_, err := loadSettings(t, section, weakToken)
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "home.yaml:2") ||
			strings.Contains(err.Error(), weakToken) {
			t.Errorf("%s: got %v, want the line and %q", section, err, want)
		}
	}
}
