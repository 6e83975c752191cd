package admin

import (
	"context"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"peakhold/drivers"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

const home = `
site: {timezone: Europe/Oslo}
tariff:
  currency: NOK
  energy: [{buy: 1}]
  demand: [{interval: 60m, days: weekdays, hours: ["16:00-19:00"], price_per_kw: 10}]
`

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func homeConfig(t testing.TB) *config.Config {
	t.Helper()
	cfg, err := config.Parse("home.yaml", []byte(home), config.Options{Offline: true})
	must(t, err)
	return cfg
}

// asRunning serves a stopped ledger as if it were a daemon.
type asRunning struct{ stopped }

func (asRunning) Release(context.Context) (time.Time, error) { return time.Time{}, nil }
func (asRunning) Resume(context.Context) error               { return nil }

func TestExportIsTheSameThroughTheSocket(t *testing.T) {
	cfg, known := homeConfig(t), drivers.Known
	cfg.StateDir = filepath.Join(t.TempDir(), strings.Repeat("deep", 30)) // past what a socket's address holds
	start := time.Date(2027, 10, 31, 0, 30, 0, 0, time.UTC)               // the clocks go back at 01:00
	at := func(quarter int) time.Time { return start.Add(time.Duration(quarter) * record.IntervalLength) }
	stored, err := store.Open(cfg.StateDir, store.Options{NoSync: true})
	must(t, err)
	must(t, stored.Note(store.Checkpoint{}, []record.Interval{
		{Start: at(-1), ImportKWh: known(1), Estimated: true},
		{Start: at(0), NetKW: known(1.1), SolarKW: known(0.2), PriceSpot: known(-0.04987)},
		{Start: at(1), NetKW: known(-2)},
		{Start: at(3), NetKW: known(0), SolarKW: known(0)},
		{Start: at(4), NetKW: known(9)},
	}))
	must(t, stored.Close())

	const want = `time,load_kw,solar_kw,price_spot
2027-10-31T02:30:00+02:00,1.3,0.2,-0.04987
2027-10-31T02:45:00+02:00,0,2,
2027-10-31T02:15:00+01:00,0,0,
`
	check := func(ledger Ledger) {
		series, err := History(t.Context(), ledger, time.Time{}, at(4))
		must(t, err)
		var got strings.Builder
		if must(t, historyfile.Write(&got, series, cfg.Site.Zone)); got.String() != want {
			t.Errorf("%T: got\n%swant\n%s", ledger, &got, want)
		}
	}
	check(Reach(t.Context(), cfg))
	stop, err := Serve(cfg.StateDir, asRunning{stopped{cfg}})
	must(t, err)
	defer stop()
	running, ok := Dial(t.Context(), cfg.StateDir)
	if !ok {
		t.Fatal("the socket does not answer")
	}
	check(running)
	if err := running.SetPeak(t.Context(), Correction{Charge: 7}); !usererr.Is(err) {
		t.Errorf("a mistake came through the socket as %v", err)
	}
}

var mondayMorning = time.Date(2027, 1, 18, 8, 0, 0, 0, time.UTC)

func TestACorrectionLandsInAnIntervalThatCounts(t *testing.T) {
	rates := homeConfig(t).Tariff
	for at, want := range map[string]string{
		"":                     "Fri 15 18:45",
		"2027-1-12":            "Tue 12 18:45",
		"2027-01-12T17:10":     "Tue 12 17:00",
		"2027-01-12T16:10:00Z": "Tue 12 17:00",
		"2027-01-16":           "counts no interval at 2027-01-16",
		"2027-01-18":           "counts no interval",
		"2027-01-19":           "in the future",
		"12/01/2027":           "not a date",
	} {
		correction, err := CorrectionFlags{KW: "4.2", At: at}.Correction(rates, mondayMorning)
		got := correction.At.In(rates.Zone()).Format("Mon 2 15:04")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("--at %q: got %q, want %q", at, got, want)
		}
	}
}

func TestARefusalOnAHolidaySaysSo(t *testing.T) {
	rates, err := tariff.Named("srp-e27", nil)
	if err != nil {
		t.Fatal(err)
	}
	_, err = CorrectionFlags{KW: "4.2", At: "2026-12-25"}.Correction(rates, mondayMorning)
	if !usererr.Is(err) || !strings.Contains(err.Error(), "at 2026-12-25, which is a holiday") {
		t.Errorf("got %v", err)
	}
}

func FuzzCorrectionFlags(f *testing.F) {
	f.Add("4.2 kW", "2027-01-12", "1")
	f.Add("NaN", "0000-01-01T00:00", "x")
	rates := homeConfig(f).Tariff
	f.Fuzz(func(t *testing.T, kw, at, charge string) {
		c, err := CorrectionFlags{kw, at, charge}.Correction(rates, mondayMorning)
		if err != nil && !usererr.Is(err) {
			t.Fatal(err)
		}
		if err == nil && (math.IsNaN(c.KW) || c.KW < 0 || c.At.After(mondayMorning) || rates.Charges()[c.Charge].Weight(c.At) == 0) {
			t.Errorf("accepted %+v", c)
		}
	})
}
