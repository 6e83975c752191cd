package render_test

import (
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"peakhold/internal/app/render"
	"peakhold/internal/tariff"
)

// twoPeriods draws 1 kW more each evening, from 26 January to 4 February.
func twoPeriods(t *testing.T, name string) tariff.Bill {
	t.Helper()
	loaded, err := tariff.Named(name, nil)
	if err != nil {
		t.Fatal(err)
	}
	tally := tariff.NewTally(loaded)
	for day := range 10 {
		start := time.Date(2026, 1, 26+day, 18, 0, 0, 0, loaded.Zone())
		tally.Add(tariff.Usage{Start: start, Length: time.Hour, ImportKWh: float64(day + 1), Estimated: day == 9})
	}
	return tally.Bill()
}

func TestItemisedExplainsEachPeak(t *testing.T) {
	for name, patterns := range map[string][]string{
		"srp-e16": {
			`average demand: 9.000 kW, the mean of 3 peaks`,
			`10.000 kW  Wed 2026-02-04 18:00-19:00 MST \(not all of it measured\)`,
			`(?m)^2026-01-01 +3.000 +2.27 +28.83 +30.00 +61.10$`,
			`(?m)^All +5.99 +115.32 +60.00 +181.31$`,
		},
		"flanders,buy=0.3": {`capacity: 10.000 kW \(billed as 8.000 kW, the mean of 2 periods\)`},
	} {
		var out strings.Builder
		if err := render.Itemised(&out, "USD", twoPeriods(t, name)); err != nil {
			t.Fatal(err)
		}
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(out.String()) {
				t.Errorf("no match for %s in\n%s", pattern, out.String())
			}
		}
	}
}

func TestPoliciesOwnUpToAShortHistory(t *testing.T) {
	bill := twoPeriods(t, "srp-e16")
	for _, short := range []bool{true, false} {
		if first := &bill.Periods[0]; !short {
			first.Known = first.End.Sub(first.Start) - 24*time.Hour
		}
		var out strings.Builder
		if err := render.Policies(&out, "USD", []render.Result{{Policy: "none", Bill: bill}}); err != nil {
			t.Fatal(err)
		}
		if strings.Contains(out.String(), "no whole billing period") != short {
			t.Errorf("short is %v, and the table is\n%s", short, out.String())
		}
	}
}

func TestJSONWritesUnknownAsNullAndNoPeriodsAsAList(t *testing.T) {
	var out strings.Builder
	bill := tariff.Bill{Total: math.NaN(), Energy: 0.1 + 0.2, Demand: -1e-12}
	if err := render.JSON(&out, "EUR", []render.Result{{Policy: "none", Bill: bill}}); err != nil {
		t.Fatal(err)
	}
	const want = `{"currency":"EUR","results":[{"policy":"none","total":null,"energy":0.3,"demand":0,"fixed":0,"periods":[]}]}`
	if got := strings.Join(strings.Fields(out.String()), ""); got != want {
		t.Errorf("got %s", got)
	}
}
