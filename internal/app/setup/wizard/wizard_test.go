package wizard

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/internal/app/loader"
	"peakhold/internal/tariff"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnswersAreReadAsPeopleTypeThem(t *testing.T) {
	const refused = "(refused)"
	price := valueQuestion("buy", "")
	for _, tc := range []struct {
		q           *Question
		typed, want string
	}{
		{price, "0,30", "0.3"}, {price, " $.25 ", "0.25"}, {price, "0,304 €", "0.304"}, {price, "−0,02", "-0.02"},
		{price, "1,760", refused}, {price, "30 cents", refused}, {price, "NaN", refused}, {price, "1\nurdb: x", refused},
		{Reserve, "20%", "2"}, {Reserve, "12,5 %", "1.25"}, {Reserve, "1,5 kWh", "1.5"}, {Reserve, "%", refused},
		{Fuse, "17,3 kW", "17.3"}, {Fuse, "3 x 25 A", "17.3"}, {Fuse, "3×25A, 230V", "9.9"}, {Fuse, "200 amps at 240 V", "48"},
		{Fuse, "3x25", refused},
		{Position, "33.45,-112.07", "33.45, -112.07"}, {Position, "33,87° S 151,21° E", "-33.87, 151.21"}, {Position, "59,91", refused},
		{Battery, "13,5 kWh / 5 kW", "13.5kWh/5kW"}, {Battery, "2x Powerwall 2", "2x Powerwall 2"}, {BillingDay, "22nd", "22"},
	} {
		d := New("peakhold.yaml")
		must(t, errors.Join(d.Set(Timezone, "Europe/Stockholm"), d.Set(Battery, "10kWh/5kW")))
		got := refused
		if d.Set(tc.q, tc.typed) == nil {
			got = d.Answer(tc.q)
		}
		if got != tc.want {
			t.Errorf("%s: %q is read as %q, want %q", tc.q.Name, tc.typed, got, tc.want)
		}
	}
}

func describe(t *testing.T, d *Draft) (text string) {
	t.Helper()
	cfg, err := d.Config()
	must(t, err)
	for _, part := range cfg.Tariff.Describe() {
		for _, item := range part.Items {
			text += item.Name + ": " + item.Text + "\n"
		}
	}
	return text
}

func TestEveryPriceOfEveryPresetCanBeChangedAlone(t *testing.T) {
	for _, name := range tariff.Presets() {
		d := New("peakhold.yaml")
		must(t, d.SetPreset(name))
		for _, q := range d.OpenPrices() {
			must(t, d.Set(q, "0.2"))
		}
		before := describe(t, d)
		if len(d.Prices())+len(d.OpenPrices()) < 2 {
			t.Errorf("%s shows no prices", name)
		}
		for _, q := range d.Prices() {
			if q.Kind != Number {
				continue
			}
			changed := d.Clone()
			must(t, changed.Set(q, d.Answer(q)+map[bool]string{true: "7", false: ".7"}[strings.Contains(d.Answer(q), ".")]))
			if changed.Text() == d.Text() || changed.Answer(q) == d.Answer(q) {
				t.Errorf("%s: %s stays %s", name, q.Name, d.Answer(q))
			}
			describe(t, changed)
			must(t, changed.Set(q, d.Answer(q)))
			if after := describe(t, changed); after != before {
				t.Errorf("%s: changing %s and back gives:\n%s\nwant:\n%s", name, q.Name, after, before)
			}
		}
	}
}

func TestAChangedPriceIsBilled(t *testing.T) {
	d := New("peakhold.yaml")
	must(t, errors.Join(d.Set(Timezone, "UTC"), d.SetPreset("srp-e27")))
	i := slices.IndexFunc(d.Prices(), func(q *Question) bool { return q.Label == "Winter off-peak" && q.Help == "Nov–Apr" })
	must(t, d.Set(d.Prices()[i], "0,09"))
	cfg, err := d.Config()
	must(t, err)
	if buy, _ := cfg.Tariff.MarginalPrices(time.Date(2027, 1, 5, 12, 0, 0, 0, time.UTC), 0, 0); buy != 0.09 {
		t.Errorf("a winter noon costs %v", buy)
	}
}

func TestEachSpotSourceNeedsOnlyWhatIsAsked(t *testing.T) {
	for source, preset := range map[string]string{
		"nordpool": "elvia", "hvakosterstrommen": "elvia", "elprisetjustnu": "sollentuna", "tibber": "elvia",
		"energy-charts": "flanders", "awattar": "flanders", "entsoe": "flanders",
	} {
		d := New(filepath.Join(t.TempDir(), "peakhold.yaml"))
		must(t, errors.Join(d.Set(Timezone, "UTC"), d.SetPreset(preset), d.Set(SpotSource, source)))
		answers := map[*Question]string{
			SpotArea: map[string]string{"elvia": "NO1", "sollentuna": "SE3", "flanders": "AT"}[preset], SpotToken: "a-token",
		}
		for _, q := range d.OpenPrices() {
			answers[q] = "0.1"
		}
		for q, answer := range answers {
			if d.Applies(q) {
				must(t, d.Set(q, answer))
			}
		}
		must(t, d.Try(func(cfg *loader.Config, _ func() error) error {
			if _, used := cfg.Tariff.Spot(); !used || !cfg.Prices.Enabled() {
				t.Errorf("%s: spot prices are off in:\n%s", source, d.Text())
			}
			return nil
		}))
	}
}

const ownersFile = "# mine\r\nsite: {timezone: UTC}\r\ntariff: {preset: paper}\r\nmqtt:\r\n  broker: 127.0.0.1\r\n  username: me\r\n" +
	"  password_file: mqtt-password\r\n"

func openOwnersFile(t *testing.T) (d *Draft, read func(name string) string) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "peakhold.yaml"), []byte(ownersFile), 0o640))
	must(t, os.WriteFile(filepath.Join(dir, "mqtt-password"), []byte("old\n"), 0o600))
	d, err := Open(filepath.Join(dir, "peakhold.yaml"))
	must(t, err)
	return d, func(name string) string {
		text, _ := os.ReadFile(filepath.Join(dir, name))
		return string(text)
	}
}

func saveAtOnce(_ *loader.Config, save func() error) error { return save() }

func TestOnlyASavedDraftLeavesFiles(t *testing.T) {
	d, read := openOwnersFile(t)
	must(t, d.Set(BrokerPassword, "new"))
	_ = d.Try(func(cfg *loader.Config, _ func() error) error {
		if cfg.MQTT.Password.Reveal() != "new" {
			t.Error("the draft is tried with the old password")
		}
		return errors.ErrUnsupported
	})
	if read("peakhold.yaml") != ownersFile || read("mqtt-password") != "old\n" || read("mqtt-password-2") != "" {
		t.Fatal("a refused draft changed the files")
	}
	must(t, d.Try(saveAtOnce))
	if want := strings.Replace(ownersFile, "mqtt-password", "mqtt-password-2", 1); read("peakhold.yaml") != want || read("mqtt-password-2") != "new\n" {
		t.Errorf("saved %q, want %q", read("peakhold.yaml"), want)
	}
	for name, want := range map[string]os.FileMode{"peakhold.yaml": 0o640, "mqtt-password-2": 0o600} {
		if info, err := os.Stat(d.beside(name)); err != nil || info.Mode().Perm()&^0o040 != want&^0o040 {
			t.Errorf("%s: %v, %v", name, info.Mode(), err)
		}
	}
}

func TestAnEditorsChangeIsNotOverwritten(t *testing.T) {
	d, read := openOwnersFile(t)
	must(t, d.Set(Fuse, "17"))
	must(t, os.WriteFile(d.path, []byte(ownersFile+"# more\r\n"), 0o640))
	if err := d.Try(saveAtOnce); err == nil || !strings.Contains(read("peakhold.yaml"), "# more") {
		t.Errorf("%v; the file is %q", err, read("peakhold.yaml"))
	}
}

func TestAPasswordDoesNotFollowANewAddress(t *testing.T) {
	d, _ := openOwnersFile(t)
	must(t, errors.Join(d.Set(Broker, "127.0.0.1"), d.Set(BrokerUser, "me"), d.Set(BrokerPassword, "")))
	if d.IsChanged() {
		t.Errorf("the same answers changed the file to %q", d.Text())
	}
	must(t, errors.Join(d.Set(Inverter.Driver, "powerwall"), d.Set(Inverter.Address, "127.0.0.1"), d.Set(Inverter.Password, "ABCDE")))
	must(t, errors.Join(d.Set(Broker, "127.0.0.2"), d.Set(Inverter.Address, "127.0.0.2")))
	if strings.Contains(d.Text(), "password") {
		t.Errorf("a password is still named in %q", d.Text())
	}
}

func TestAPowerwallNeedsOnlyWhatIsAsked(t *testing.T) {
	for _, route := range PowerwallRoute.Choices {
		d := New(filepath.Join(t.TempDir(), "peakhold.yaml"))
		must(t, errors.Join(d.Set(Timezone, "UTC"), d.SetPreset("paper"), d.Set(Battery, "Tesla Powerwall 3")))
		must(t, errors.Join(d.Set(Inverter.Driver, d.FittingDriver()), d.Set(Inverter.Address, "http://127.0.0.1:9")))
		must(t, d.Set(PowerwallRoute, route.Value))
		if d.Applies(PowerwallToken) {
			must(t, d.Set(PowerwallToken, "a-token"))
		}
		must(t, d.Try(saveAtOnce))
		if d.Applies(Inverter.Token) || d.IsAnswered(PowerwallToken) == (route.Value == "") {
			t.Errorf("via %q:\n%s", route.Value, d.Text())
		}
	}
}
