package pricefeed

import (
	"path/filepath"
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

func TestSettingsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"area: BE":                                          "source: is missing",
		"source: nordpol":                                   "nordpool",
		"source: nordpool":                                  "area: is missing: nordpool needs it, such as NO1",
		"source: nordpool, area: 'NO1,NO2'":                 "one bidding zone",
		"source: nordpool, aera: NO1":                       "unknown key",
		"source: entsoe, area: DE_LU":                       "DE-LU",
		"source: entsoe, area: BE, token: abc":              "keep the token out",
		"source: tibber, token_file: absent":                "cannot read",
		tibber + ", url: 'http://example.invalid'":          "unencrypted",
		austria + ", url: 'ftp://example.invalid'":          "starts with https://",
		austria + ", unit: per_kwh":                         "means nothing to awattar",
		austria + ", exchange_rate: 2":                      "EUR already",
		austria + ", currency: CHF":                         "in EUR only",
		agile:                                               "give the EUR that one GBP buys",
		agile + ", exchange_rate: -1":                       "give the EUR that one GBP buys",
		"source: octopus, area: C, product: E-1R-X":         "without E-1R-",
		austria + ", fallback: {source: tibber}":            "do not mix",
		austria + ", fallback: {source: file, file: a.csv}": "must be a web service",
		austria + ", fallback: {source: nordpool}":          "fallback.area: is missing",
		austria + ", fallback: {fallback: {}}":              "no fallback of its own",
		austria + ", fallback: nordpool":                    "fallback",
		"source: file, file: a.csv, unit: MWh":              "use per_kwh",
	} {
		_, err := loadPrices(t, "EUR", text)
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "test.yaml:1") {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

func TestNoSectionIsNoFeed(t *testing.T) {
	prices, err := LoadSettings(yamlfile.Node{}, "", "EUR", marketZone())
	if prices.Enabled() || err != nil {
		t.Errorf("%+v, %v", prices, err)
	}
}

func TestTheTokenMayBeASystemdCredential(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, tokenCredential), "abc \n")
	t.Setenv("CREDENTIALS_DIRECTORY", dir)
	if s, err := loadPrices(t, "EUR", "source: tibber"); err != nil || s.service.Token.Reveal() != "abc" {
		t.Errorf("token %q, %v", s.service.Token.Reveal(), err)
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
