package tariff_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

// Each of these starts a section, so that what follows is on line 2 or 3.
const (
	priced   = "currency: EUR\nenergy: [{buy: 0.2}]\n"
	unpriced = "currency: EUR\n"
)

func charge(keys string) string { return priced + "demand: [{interval: 60m, " + keys + "}]" }

var refusals = []struct{ section, want string }{
	{"", "missing: name a preset"},
	{"energy: [{buy: 1}]", "currency: missing"},
	{"currency: $\nenergy: [{buy: 1}]", `:1: currency: "$" is not a currency`},
	{unpriced, "energy: missing"},
	{"preset: srp27", `:1: preset: unknown preset "srp27"; did you mean "srp-e27"?`},
	{"preset: paper\nurdb: {file: a.json}", ":2: urdb: a tariff starts from a preset or"},
	{"urdb: {file: absent.json}", "cannot read absent.json"},
	{"urdb: {file: a.json, interval: 5m}", "urdb.interval: give 15m, 30m or 60m"},
	{"preset: flanders", "buy: the price of an imported kWh"},
	{"preset: flanders\nvalues: {by: 0.3}", `:2: values.by: this tariff has no such value; did you mean "buy"?`},
	{"preset: flanders\nvalues: {buy: dear}", ":2: values.buy: expected a plain number"},
	{"preset: flanders\nvalues: {buy: }", ":2: values.buy: has no value"},
	{"preset: srp-e16\nvalues: {interval: 20m}", ":2: values.interval: give 15m"},
	{priced + "biling_day: 3", `:3: biling_day: unknown key; did you mean "billing_day"?`},
	{priced + "billing_day: 32", ":3: billing_day: 32 is not a day"},
	{priced + "meter_readings: [2026-02-01, 2026-01-01]", "meter_readings[1]: 2026-01-01 is not after"},
	{priced + "meter_readings: [2026-01-01, 2026-03-01]", "add the reading between them"},
	{priced + "billing_day: 2\nmeter_readings: [2026-01-01]", "cannot stand beside meter_readings"},
	{priced + "holidays: [xmas]", `:3: holidays[0]: "xmas" is not a holiday`},
	{priced + "netting: period\nsell: 0.1", ":3: netting: period credits exports at the buy price"},
	{priced + "spot:", ":3: spot: is empty"},
	{priced + "spot: {buy_factor: -1}", "spot.buy_factor: -1 is not a multiple"},
	{priced + "spot: {published_at: 1pm}", `"1pm" is not a time of day`},
	{priced + "spot: {refund: {above: 1, share: 90}}", "spot.refund.share: give a share"},
	{priced + "riders: [{percent: 5, months: [1]}]", "a percentage applies to whole bills"},
	{priced + "taxes: [{percent: -100}]", "leaves no bill"},
	{priced + "taxes: [{name: VAT}]", "has no price: give percent"},
	{priced + "earlier_peaks: [{date: 2026-01-01, kw: 3}]", "only a charge with a ratchet"},

	{unpriced + `energy: [{hours: ["06:00-22:00"], buy: 1}]`, ":2: energy: no price for 00:00-06:00 on weekdays in January"},
	{unpriced + "energy: [{days: weekdays, buy: 1}]", "no price for 00:00-24:00 on weekends"},
	{unpriced + "energy: [{months: [1,2,3,4,5,6,7,8,9,10,11], buy: 1}]", "in December"},
	{unpriced + "energy: [{before: 2026-06-01, buy: 1}, {from: 2026-06-02, buy: 1}]", "from 2026-06-01 before 2026-06-02"},
	{unpriced + "energy: [{from: 2026-06-01, buy: 1}]", "before 2026-06-01"},
	{unpriced + "billing_day: 15\nenergy: [{months: [1,2,3,4,5,6], buy: 1}, {bill_months: [7,8,9,10,11,12], buy: 1}]", "in December (on the bill of January)"},
	{unpriced + "energy: [{sell: 1}]", "has no price: give buy or tiers"},
	{unpriced + "energy: [{buy: }]", "energy[0].buy: has no value"},
	{unpriced + "energy: [{buy: 1, sell: }]", "energy[0].sell: has no value"},
	{unpriced + "energy: [{buy: $0.12}]", "expected a plain number"},
	{unpriced + "energy: [{buy: $day}]", "$day has no value"},
	{unpriced + "energy: [{buy: 1e300}]", "too large"},
	{unpriced + "energy: [{buy: 1, days: weekday}]", `did you mean "weekdays"?`},
	{unpriced + "energy: [{buy: 1, months: [13]}]", "13 is not a month"},
	{unpriced + "energy: [{buy: 1, months: []}]", "months: is empty"},
	{unpriced + "energy: [{buy: 1, hours: []}]", "hours: is empty"},
	{unpriced + `energy: [{buy: 1, hours: ["2pm-8pm"]}]`, "is not a span of hours"},
	{unpriced + "energy: [{buy: 1, from: 2026-02-01, before: 2026-02-01}]", "is not after from"},

	{priced + "demand: [{price_per_kw: 1}]", ":3: demand[0].interval: give 15m"},
	{priced + "demand: [{name: a, interval: 1h, price_per_kw: 1}, {name: a, interval: 1h, price_per_kw: 1}]", "already called"},
	{charge("floor_kw: 1"), "has no price"},
	{charge("price_per_kw: -1"), "-1 is negative"},
	{charge("price_per_kw: 1, steps: [{fee: 1}]"), "steps: cannot stand beside price_per_kw"},
	{charge("price_per_kw: 1, peak: top_daily"), `did you mean "top-daily"?`},
	{charge("price_per_kw: 1, peak: top-daily"), "count: give how many peaks"},
	{charge("price_per_kw: 1, count: 3"), "count: goes with peak: top-daily"},
	{charge("price_per_kw: 1, on_edge: upper"), "on_edge: goes with steps"},
	{charge("price_per_kw: 1, windows: [{weight: 50}]"), "weight: give a share"},
	{charge("price_per_kw: 1, ratchet: {share: 75, periods: 11}"), "ratchet.share: give a share"},
	{charge("price_per_kw: 1, ratchet: {share: 0.75}"), "ratchet.periods: give how many"},
	{charge("price_per_kw: 1, ratchet: {}"), "ratchet.share: give a share"},
	{charge("mean_of_periods: 12, steps: [{up_to_kw: 1, fee: 1}, {fee: 2}]"), "mean_of_periods: goes with price_per_kw"},
	{charge("tiers: []"), "tiers: is empty"},
	{charge("tiers: [3, 10]"), "expected the keys up_to_kw and price_per_kw"},
	{charge("tiers: [{up_to_kw: 10, price_per_kw: 1}, {up_to_kw: 3, price_per_kw: 2}, {price_per_kw: 3}]"), ":3: demand[0].tiers[1].up_to_kw: 3 is not above 10"},
	{charge("tiers: [{price_per_kw: 1}, {price_per_kw: 2}]"), "only the last entry has no bound"},
	{charge("steps: [{up_to_kw: 5, fee: 1}]"), "nothing prices what is above 5"},
	{charge("steps: [{up_to_kw: 5, fee: 9}, {fee: 2}]"), "steps[1].fee: 2 is less than the 9"},
	{charge("steps: [{up_to_kw: 5, price_per_kw: 9}, {fee: 2}]"), "steps[0].price_per_kw: unknown key"},
	{charge("prices: [{months: [1], price_per_kw: 1}]"), "demand[0].prices: no price for weekends in February"},
	{charge("prices: []"), "demand[0].prices: no price"},
}

func TestMistakesAreRefusedWithTheirPlace(t *testing.T) {
	for _, tc := range refusals {
		if _, err := tryLoad(tc.section, time.UTC); !usererr.Is(err) || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s\nerror = %v\nwant one with %q", tc.section, err, tc.want)
		}
	}
}

func TestLikelySlipsDrawAWarning(t *testing.T) {
	for _, tc := range []struct{ section, want string }{
		{unpriced + "energy: [{buy: 0.2}, {days: weekdays, buy: 0.3}]", ":2: energy[1]: never applies"},
		{unpriced + "energy: [{buy: 28.5}]", "write 0.285"},
		{unpriced + "sell: 0.1\nenergy: [{buy: 0.2, sell: 0}]", ":2: sell: has no effect"},
		{charge("tiers: [{up_to_kw: 3, price_per_kw: 2}, {price_per_kw: 1}]"), "tiers that fall"},
		{"{preset: elvia, values: {supply: 0, sell: 0}}", "written for Europe/Oslo"},
		{"preset: aps-r3", "no export price"},
		{"{preset: aps-r3, sell: 0, fixed_per_month: 14}", "both fixed_per_month and fixed_per_day"},
		{"{preset: srp-e16, demand: [], values: {interval: 30m}}", "values.interval: has no effect"},
	} {
		loaded, err := tryLoad(tc.section, zoneNamed(t, "Etc/GMT+7"))
		if err != nil {
			t.Fatal(err)
		}
		if got := loaded.Warnings(); len(got) != 1 || !strings.Contains(got[0], tc.want) {
			t.Errorf("%s\nwarnings = %q, want one with %q", tc.section, got, tc.want)
		}
	}
}

func TestKeysBesideAPresetOverrideIt(t *testing.T) {
	for _, tc := range []struct {
		section   string
		buy, sell float64
	}{
		{"preset: SRP-E27", 0.0634, 0.0634},
		{"{preset: srp-e27, sell: 0.03}", 0.0634, 0.03},
		{"{preset: srp-e27, energy: [{buy: 0.1, sell: 0.02}]}", 0.1, 0.02},
		{"{preset: srp-e27, energy: [{buy: 0.1}]}", 0.1, 0.1},
		{"{preset: flanders, energy: [{buy: 0.3, sell: 0.04}]}", 0.318, 0.04},
		{"{preset: flanders, values: {buy: 0.3, sell: 0.04, vat_percent: 21}}", 0.363, 0.04},
		{"{preset: elvia, values: {supply: 0.05, sell: 0}, spot: {buy_factor: 1.25, sell_factor: 1, refund: {above: 0.9625, share: 0.9}}}",
			0.314 + 0.05 + 0.9625 + 0.1*(2.5-0.9625), 2},
	} {
		m := newMeter(t, tc.section)
		buy, sell := m.tariff.MarginalPrices(m.at("2026-01-05 03:00"), 2, 0)
		exact(t, tc.section+": buy", buy, tc.buy)
		exact(t, tc.section+": sell", sell, tc.sell)
	}
}

func TestNamedReadsACopyOfAPreset(t *testing.T) {
	text, err := tariff.PresetFile("flanders")
	path := filepath.Join(t.TempDir(), "mine.yaml")
	if err != nil || os.WriteFile(path, text, 0o600) != nil {
		t.Fatal("cannot copy the preset", err)
	}
	loaded, err := tariff.Named(path+",buy=0.5,billing_day=9", nil)
	if err != nil {
		t.Fatal(err)
	}
	at := time.Date(2026, 3, 20, 0, 0, 0, 0, time.UTC)
	buy, _ := loaded.MarginalPrices(at, 0, 0)
	exact(t, "buy", buy, 0.53)
	if got := loaded.PeriodAt(at).Start.Format(time.RFC3339); got != "2026-03-09T00:00:00+01:00" {
		t.Errorf("the period starts at %s", got)
	}
}

func FuzzLoad(f *testing.F) {
	for _, tc := range refusals {
		f.Add(tc.section)
	}
	f.Add(everyRule)
	f.Fuzz(func(t *testing.T, section string) {
		if strings.Contains(section, "urdb") {
			t.Skip("would open files")
		}
		loaded, err := tryLoad(section, zoneNamed(t, "America/Santiago"))
		if err != nil {
			if !usererr.Is(err) {
				t.Fatalf("not a usage error: %v", err)
			}
			return
		}
		m := meter{tariff.NewTally(loaded), t, loaded}
		m.draw(m.at("2026-08-25 00:00"), 20*24*time.Hour, 3)
		if total := m.Bill().Total; math.IsNaN(total) || math.IsInf(total, 0) || len(loaded.Describe()) == 0 {
			t.Errorf("total = %v", total)
		}
	})
}
