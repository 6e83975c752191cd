package feeds

import (
	"path/filepath"
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
)

func TestPriceSettingsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"area: BE":                                  "source: is missing",
		"source: nordpol":                           "nordpool",
		"source: nordpool":                          "area: is missing: nordpool needs it, such as NO1",
		"source: nordpool, area: 'NO1,NO2'":         "one bidding zone",
		"source: nordpool, aera: NO1":               "unknown key",
		"source: entsoe, area: DE_LU":               "DE-LU",
		"source: entsoe, area: BE, token: abc":      "keep the token out",
		"source: tibber, token_file: absent":        "cannot read",
		tibber + ", url: 'http://example.invalid'":  "unencrypted",
		austria + ", url: 'ftp://example.invalid'":  "starts with https://",
		austria + ", unit: per_kwh":                 "means nothing to awattar",
		austria + ", exchange_rate: 2":              "EUR already",
		austria + ", currency: CHF":                 "in EUR only",
		agile:                                       "give the EUR that one GBP buys",
		agile + ", exchange_rate: -1":               "give the EUR that one GBP buys",
		"source: octopus, area: C, product: E-1R-X": "without E-1R-",
		"source: mqtt, topic: 'prices/#'":           "is not a topic",
		"source: file, file: a.csv, unit: MWh":      "use per_kwh",
	} {
		_, err := loadPrices(t, "EUR", text)
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "test.yaml:1") {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

func TestNoSectionIsNoFeed(t *testing.T) {
	prices, err := LoadPriceSettings(yamlfile.Node{}, "", "EUR", marketZone())
	if prices.Enabled() || err != nil {
		t.Errorf("%+v, %v", prices, err)
	}
	weather, err := LoadWeatherSettings(yamlfile.Node{}, nil)
	if weather.Enabled() || err != nil {
		t.Errorf("%+v, %v", weather, err)
	}
}

func TestTheTokenMayBeASystemdCredential(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, tokenCredential), "abc \n")
	t.Setenv("CREDENTIALS_DIRECTORY", dir)
	if s, err := loadPrices(t, "EUR", "source: tibber"); err != nil || s.service.token.Reveal() != "abc" {
		t.Errorf("token %q, %v", s.service.token.Reveal(), err)
	}
}

func TestWeatherSettings(t *testing.T) {
	for _, tc := range []struct {
		text            string
		position        *home.Position
		source, failure string
	}{
		{"", &home.Position{}, sourceOpenMeteo, ""},
		{"source: none", &home.Position{}, "", ""},
		{"source: openmeteo", &home.Position{}, "", "open-meteo"},
		{"source: open-meteo", nil, "", "site.latitude"},
	} {
		s, err := LoadWeatherSettings(section(t, tc.text), tc.position)
		if s.Source != tc.source || (err != nil) != (tc.failure != "") || err != nil && !strings.Contains(err.Error(), tc.failure) {
			t.Errorf("%q: source %q, %v", tc.text, s.Source, err)
		}
	}
}

// The last letter of an Energy Identification Code is a checksum, which catches a slip in the table.
func TestEICCodesHaveTheirChecksum(t *testing.T) {
	const alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
	for area, code := range eicCodes() {
		sum := 0
		for i, letter := range code[:15] {
			sum += (16 - i) * strings.IndexRune(alphabet, letter)
		}
		if !eicForm.MatchString(code) || code[15] != alphabet[36-(sum-1)%37] {
			t.Errorf("%s: %s", area, code)
		}
	}
}
