package tariff_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

// month books a month's imports evenly over ten days, and its exports over the next ten.
func (m meter) month(yearMonth string, importKWh, exportKWh float64) {
	const length = 240 * time.Hour
	start := m.at(yearMonth + "-05 00:00")
	m.draw(start, length, importKWh/240)
	m.draw(start.Add(length), length, -exportKWh/240)
}

func (m meter) wantTotals(want ...float64) {
	m.t.Helper()
	m.total()
	periods := m.Bill().Periods
	if len(periods) != len(want) {
		m.t.Fatalf("%d periods, want %d", len(periods), len(want))
	}
	for i, p := range periods {
		near(m.t, p.Start.Format("January 2006"), p.Total, want[i], 0.005)
	}
}

func linesOf(p tariff.PeriodBill) (text string) {
	for _, l := range p.Lines {
		text += fmt.Sprintf("%s: %s %.0f %.2f\n", l.Kind, l.Name, l.Quantity, l.Amount)
	}
	return text
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// A peak of 6 kW costs 6 x 54.2009816 / 12 = 27.10. The cap leaves 0.3276168 - 0.0522864 = 0.2753304 a kWh for it.
func TestFlandersCap(t *testing.T) {
	const values = ", values: {buy: 0, sell: 0, vat_percent: 0}}"
	year := func(m meter, importKWh ...float64) {
		for i, kWh := range importKWh {
			month := fmt.Sprintf("2026-%02d", 13-len(importKWh)+i)
			m.draw(m.at(month+"-02 18:00"), 15*time.Minute, 6)
			m.month(month, kWh-1.5, 0)
		}
	}
	m := newMeter(t, "{preset: flanders-capped"+values)
	year(m, 20, 60, 300)
	m.wantTotals(5.51, 16.52, 27.10)
	wantIn(t, linesOf(m.Bill().Periods[0]), "capacity, down to the cap of 0.3276168 per kWh 0 -21.59")
	exact(t, "the charge's own amount", m.Bill().Periods[0].Charges[0].Amount, 20*0.2753304)

	// Three months of 2.5 kW cost 33.88, and December makes up what the capped months lack of that.
	m = newMeter(t, "{preset: flanders-capped"+values)
	year(m, 20, 20, 20)
	m.wantTotals(5.51, 5.51, 33.88-2*5.507)

	m = newMeter(t, "{preset: flanders"+values)
	year(m, 20)
	m.wantTotals(27.10)

	m = newMeter(t, `{currency: EUR, energy: [{buy: 0}], taxes: [{percent: 10}],
		demand: [{interval: 15m, floor_kw: 2, price_per_kw: 5, cap: {per_kwh: 0.3}}]}`)
	year(m, 20, 60, 300)
	m.wantTotals(1.1*10, 1.1*18, 1.1*30)
}

const banked = "currency: USD, fixed_per_month: 10, energy: [{buy: 0.2}], true_up_month: 9, "

func TestBankedKWhPayForLaterImportsUntilTheTrueUp(t *testing.T) {
	m := newMeter(t, "{"+banked+"banking: {sell: 0.03}}")
	m.month("2026-06", 300, 800) // 500 go in
	m.month("2026-07", 700, 100) // 500 come out, and 100 are bought
	m.month("2026-08", 200, 600) // 400 go in
	m.month("2026-09", 350, 200) // 150 come out, and 250 are paid out
	m.month("2026-10", 300, 100) // a new year
	m.month("2026-11", 100, 140)
	m.wantTotals(10, 10+20, 10, 10-7.5, 10+40, 10)
	bill := m.Bill()
	wantIn(t, linesOf(bill.Periods[0]), "bank: put in the bank 500 0.00", "bank: left in the bank 500")
	wantIn(t, linesOf(bill.Periods[3]), "bank: taken from the bank 150", "export: true-up of the bank 250 -7.50")
	exact(t, "July's kWh towards tiers", m.TierKWh(m.period("2026-07-01")), 100)
	if warnings := bill.Warnings(); len(warnings) != 2 {
		t.Errorf("warnings: %q", warnings)
	}
	wantIn(t, strings.Join(bill.Warnings(), "\n"), "banked before the period from 2026-06-01 are unknown", "40.0 kWh are still banked")
}

func TestAStatedBalanceOpensTheBank(t *testing.T) {
	m := newMeter(t, "{"+banked+"banking: {sell: 0, balances: [{date: 2026-07-20, kwh: 450}]}}")
	m.month("2026-07", 700, 100)
	m.wantTotals(10 + 30)
	if warnings := m.Bill().Warnings(); len(warnings) > 0 {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestEachTimeOfUseHasItsOwnBankAcrossSeasons(t *testing.T) {
	m := newMeter(t, `{currency: USD, banking: {sell: 0}, riders: [{per_kwh: 0.01}], energy: [
		{name: summer peak, months: [6], hours: ["16:00-20:00"], buy: 0.4}, {name: peak, hours: ["16:00-20:00"], buy: 0.3},
		{name: summer, months: [6], buy: 0.15}, {name: other, tiers: [{up_to_kwh: 20, buy: 0.1}, {buy: 0.2}]}]}`)
	m.hour("2026-06-10 12:00", -50)
	m.hour("2026-06-10 17:00", 10) // the midday surplus does not pay for this
	m.hour("2026-07-10 12:00", 90) // 50 come from June, and 40 are bought in two tiers
	m.wantTotals(10*0.41, 20*0.11+20*0.21)
	wantIn(t, fmt.Sprint(m.tariff.Describe()), "one bank is for summer peak and peak", "one bank is for summer and other")
}

func TestBankingReplacesAPresetsExportPrice(t *testing.T) {
	m := newMeter(t, "{preset: aps-r3, banking: {sell: 0.029}}")
	if err := m.tariff.RequireExportPrice(); err != nil || len(m.tariff.Warnings()) > 0 {
		t.Errorf("%v, %q", err, m.tariff.Warnings())
	}
}

func TestYearlyMinimum(t *testing.T) {
	const section = `{currency: USD, energy: [{buy: 0.2, sell: 0.1}], taxes: [{percent: 10}],
		minimum_per_month: 2, minimum_per_year: 120, true_up_month: 3}`
	m := newMeter(t, section)
	var want []float64
	for month := range 12 {
		m.month(time.Date(2026, time.April+time.Month(month), 1, 0, 0, 0, 0, time.UTC).Format("2006-01"), 50, 20)
		want = append(want, 10*1.1-2)
	}
	want[11] += (120 - 12*8) * 1.1
	m.month("2027-04", 0, 0)
	m.wantTotals(append(want, 2*1.1)...)

	// Two known periods owe two twelfths of it.
	m = newMeter(t, section)
	m.month("2026-02", 0, 0)
	m.month("2026-03", 25, 0)
	m.wantTotals(2*1.1, (20-2)*1.1)
	wantIn(t, linesOf(m.Bill().Periods[1]), "yearly minimum of 20.00 for the 2 of 12 periods that are known")

	m = newMeter(t, section)
	m.month("2026-03", 100, 0)
	m.wantTotals(20 * 1.1)
}

// The daemon forgets old periods as it runs, and after a restart adds two years of stored quarter-hours to a new tally.
func TestYearlyRulesSurviveForgettingAndARestart(t *testing.T) {
	const yearly = `currency: EUR, energy: [{hours: ["16:00-21:00"], buy: 0.1}, {buy: 0.05}], riders: [{per_kwh: 0.01}],
		true_up_month: 5, minimum_per_year: 900, banking: {sell: 0.02},
		demand: [{interval: 15m, floor_kw: 1, mean_of_periods: 3, price_per_kw: 30, cap: {per_kwh: 0.1, floor: year}}]`
	for _, cycle := range []string{"billing_day: 17", "meter_readings: [2025-03-20, 2025-04-28, 2025-06-03, 2025-06-29]"} {
		running, whole := newMeter(t, "{"+cycle+", "+yearly+"}"), newMeter(t, "{"+cycle+", "+yearly+"}")
		random, seen := rand.New(rand.NewPCG(3, 3)), ""
		var stored []tariff.Usage
		for at := running.at("2025-01-01 00:00"); at.Before(running.at("2027-08-01 00:00")); at = at.Add(3 * time.Hour) {
			period := running.tariff.PeriodAt(at)
			kWh := 3 * (random.NormFloat64()/2 + math.Cos(float64(at.YearDay())/58)/2)
			u := tariff.Usage{Start: at, Length: 15 * time.Minute, ImportKWh: max(kWh, 0), ExportKWh: max(-kWh, 0)}
			stored = append(stored, u)
			running.Add(u)
			whole.Add(u)
			running.Forget(period.Start)
			if at.Add(3 * time.Hour).Before(period.End) {
				continue
			}
			restarted := tariff.NewTally(running.tariff)
			for _, u := range stored[max(len(stored)-2*365*8, 0):] {
				restarted.Add(u)
			}
			want := whole.PeriodBill(period)
			seen += linesOf(want)
			for name, got := range map[string]tariff.PeriodBill{"running": running.PeriodBill(period), "restarted": restarted.PeriodBill(period)} {
				if !reflect.DeepEqual(got.Lines, want.Lines) {
					t.Fatalf("%s, from %v, %s:\n%swant\n%s", cycle, period.Start, name, linesOf(got), linesOf(want))
				}
			}
		}
		wantIn(t, seen, "true-up of", "taken from", "down to the cap", "over the year")
		if settled := strings.Count(seen, "yearly minimum"); settled != 3 {
			t.Errorf("%s: %d true-ups in three years", cycle, settled)
		}
		if whole.PeriodBill(whole.period("2025-02-10")).Known == 0 || running.PeriodBill(whole.period("2026-01-10")).Known > 0 {
			t.Errorf("%s: a settled year is never dropped", cycle)
		}
	}
}

func TestMistakesInYearlyRules(t *testing.T) {
	const twoPrices = `energy: [{name: day, hours: ["08:00-20:00"], buy: 0.3}, {name: night, buy: 0.1}]`
	const capped = "demand: [{interval: 15m, price_per_kw: 1, cap: "
	for keys, want := range map[string]string{
		"banking: {}":                                                "give sell",
		"banking: ":                                                  "give sell",
		"banking: true":                                              "banking",
		"banking: {sell: 0}, sell: 0.1":                              "a kind of net metering",
		"banking: {sell: 0}, netting: hourly":                        "a kind of net metering",
		"banking: {sell: 0}, spot: on":                               "remove banking or spot",
		"banking: {sell: 0, banks: [[day, nihgt]]}":                  "night",
		"banking: {sell: 0, banks: [[day], [day]]}":                  "listed twice",
		"banking: {sell: 0, banks: [[]]}":                            "is empty",
		"banking: {sell: 0, balances: [{kwh: 5}]}":                   "give a date",
		"minimum_per_year: 5, true_up_month: 13":                     "from 1 to 12",
		"minimum_per_year: -5":                                       "negative",
		capped + "{network_per_kwh: 0.1}}]":                          "give per_kwh",
		capped + "{per_kwh: 0}}]":                                    "leaves nothing",
		capped + "{per_kwh: 0.3, floor: monthly}}]":                  "not a choice",
		"spot: 1.25":                                                 "write spot: on",
		"banking: {sell: 0, balances: [{date: 2026-01-01, kwh: 5}]}": "there are 2 banks",
	} {
		_, err := tryLoad("{currency: EUR, "+twoPrices+", "+keys+"}", time.UTC)
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "home.yaml:1") {
			t.Errorf("%s: %v, want %q", keys, err, want)
		}
	}
}

// At a spot price of 2 NOK, Elvia's customers pay 2.5 with VAT, less 90 % of what is above 0.9625.
func TestAPresetSwitchesSpotOn(t *testing.T) {
	night := time.Date(2026, 8, 1, 1, 0, 0, 0, time.UTC)
	for argument, want := range map[string]float64{
		"elvia,supply=0,sell=0,spot=on":   0.314 + 2.5 - 0.9*(2.5-0.9625),
		"elvia,supply=0,sell=0,spot=off":  0.314,
		"elvia,supply=0,sell=0":           0.314,
		"flanders,buy=0.1,sell=0,spot=on": 2.1 * 1.06,
	} {
		loaded, err := tariff.Named(argument, nil)
		if err != nil {
			t.Fatal(err)
		}
		buy, _ := loaded.MarginalPrices(night, 2, 0)
		exact(t, argument, buy, want)
	}
}
