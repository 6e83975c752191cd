package report

import (
	"html"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

const demandTariff = `{currency: USD, energy: [{buy: 0.1}], demand: [{interval: 60m, price_per_kw: 10}]}`

// newCase is a home without solar that draws 1 kW from 1 March 2027, but 5 kW each day at 18:00 and
// 6 kW at that hour on 10 March. Its battery has no losses, so that bills can be worked out by hand.
func newCase(t *testing.T, tariffYAML string, days int) backtest.Case {
	t.Helper()
	settings, err := config.Parse("home.yaml", []byte(`
site: {timezone: America/Phoenix}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5, charge_efficiency: 1, discharge_efficiency: 1}
tariff: `+tariffYAML), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	series := &history.Series{
		Start: time.Date(2027, 3, 1, 0, 0, 0, 0, settings.Site.Zone), Step: time.Hour,
		LoadKW: slices.Repeat([]float64{1}, days*24), SolarKW: make([]float64, days*24),
	}
	for day := range days {
		if series.LoadKW[day*24+18] = 5; day == 9 {
			series.LoadKW[day*24+18] = 6
		}
	}
	return backtest.Case{Site: settings.Site, Battery: settings.Battery, Tariff: settings.Tariff, History: series}
}

// rest and shave stand in for policies: they give the battery's power for a row.
func rest(float64, float64) float64 { return 0 }

func shave(levelKW float64) func(loadKW, storedKWh float64) float64 {
	return func(loadKW, storedKWh float64) float64 { return min(levelKW-loadKW, 5-storedKWh) }
}

func replay(c backtest.Case, policy backtest.Policy, batteryKW func(loadKW, storedKWh float64) float64) *backtest.Result {
	result := &backtest.Result{Policy: policy, Start: c.History.Start, Step: c.History.Step}
	tally, storedKWh := tariff.NewTally(c.Tariff), c.Battery.InitialKWh
	for row, loadKW := range c.History.LoadKW {
		flow := sim.Flow{LoadKW: loadKW, GridKW: loadKW, EnergyKWh: storedKWh}
		if !math.IsNaN(loadKW) {
			flow = sim.Settle(c.Site, c.Battery, storedKWh, loadKW, 0, batteryKW(loadKW, storedKWh), 1)
		}
		tally.Add(tariff.Usage{Start: c.History.Time(row), Length: time.Hour, ImportKWh: flow.GridKW, Spot: math.NaN()})
		result.Schedule, storedKWh = append(result.Schedule, flow), flow.EnergyKWh
	}
	result.Bill = tally.Bill()
	return result
}

func write(t *testing.T, c backtest.Case, self, ours func(float64, float64) float64, notes ...string) string {
	t.Helper()
	var page strings.Builder
	results := []*backtest.Result{
		replay(c, backtest.None, rest), replay(c, backtest.SelfConsumption, self), replay(c, backtest.TimeBased, rest),
		replay(c, backtest.Stochastic, ours),
	}
	if err := Write(&page, c, results, notes); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func expectWords(t *testing.T, page string, wants ...string) {
	t.Helper()
	text := regexp.MustCompile(`(?s)<style>.*</style>|<script>.*</script>|<[^>]*>`).ReplaceAllString(page, " ")
	text = strings.Join(strings.Fields(html.UnescapeString(text)), " ")
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
	if odd := regexp.MustCompile(`.{0,40}(NaN|\bInf\b|ZgotmplZ|%!).{0,40}`).FindString(text); odd != "" {
		t.Errorf("the page reads %q", odd)
	}
}

func TestFiguresWorkedOutByHand(t *testing.T) {
	// March has 869 kWh and a 6 kW peak, April 840 kWh and 5 kW. Shaving to 2 kW saves 40 and 30,
	// and takes 3 kWh a day out of the battery, and one more on 10 March.
	expectWords(t, write(t, newCase(t, demandTariff, 61), rest, shave(2)),
		"peakhold would have saved $70.00 in 61 days, against self-consumption, the best of the battery's own modes.",
		"That is 25 % of the bill. A whole month saves $35.00 on average.",
		"No battery $281 mean billed peak 5.5 kW", "peakhold $211 mean billed peak 2.0 kW",
		"Mar 2027 146.90 146.90 106.90 40.00", "Total 280.90 280.90 210.90 70.00",
		"The worst day: Wednesday 10 March 2027", "6.00 kW under self-consumption, and 2.00 kW under peakhold",
		"peakhold uses 18 full cycles, 0.30 a day; self-consumption uses 0.", "$0.380 for each extra kWh",
		"1 Mar 2027 to 30 Apr 2027", "1,709 kWh of load", "less than a year", "self-consumption leaves the battery idle")
}

func TestTheHeadlineIsAgainstTheBestOwnMode(t *testing.T) {
	c := newCase(t, demandTariff, 31)
	results := []*backtest.Result{
		replay(c, backtest.None, rest), replay(c, backtest.SelfConsumption, rest), replay(c, backtest.TimeBased, shave(4)),
		replay(c, backtest.Threshold, shave(3)), replay(c, backtest.Stochastic, shave(2)),
	}
	for shavesPeaks, wants := range map[bool][]string{
		false: {"saved $20.00 in 31 days, against time-based control", "No battery Time-based control peakhold Saving",
			"4.00 kW under time-based control", "peak-shaving mode. Against that, peakhold saves $10.00."},
		true: {"saved $10.00 in 31 days, against peak shaving"},
	} {
		var page strings.Builder
		c.ShavesPeaks = shavesPeaks
		if err := Write(&page, c, results, nil); err != nil {
			t.Fatal(err)
		}
		expectWords(t, page.String(), wants...)
	}
}

func TestAPoorSavingIsSaidPlainly(t *testing.T) {
	c := newCase(t, demandTariff, 31)
	expectWords(t, write(t, c, shave(2.1), shave(2)), "would have saved little: $1.00 in 31 days", "Against no battery at all, it saves $40.00.")
	expectWords(t, write(t, c, shave(2), shave(3)), "would not have helped: it costs $10.00 more in 31 days")
	expectWords(t, write(t, newCase(t, `{currency: NOK, energy: [{buy: 1}]}`, 31), rest, shave(2)),
		"would have saved nothing in 31 days", "no demand charge", "no lower than with no battery",
		"Wednesday 10 March 2027 The day of the highest import")
}

func TestWeakHistoriesAreFlagged(t *testing.T) {
	c := newCase(t, strings.Replace(demandTariff, "60m", "15m", 1), 10)
	for row := range 24 {
		c.History.LoadKW[48+row] = math.NaN()
	}
	expectWords(t, write(t, c, rest, shave(2)), "do not scale this saving up", "Mar 2027 9 of 31 days",
		"a row every 60 minutes, but the tariff bills 15-minute peaks", "lacks 10 % of its hours", "No data")
}

func TestEnergyLeftInTheBatteryIsMentionedWhenItMatters(t *testing.T) {
	const caution = "in the battery than self-consumption"
	drain := func(loadKW, _ float64) float64 { return -loadKW }
	expectWords(t, write(t, newCase(t, `{currency: USD, energy: [{buy: 0.1}]}`, 1), drain, rest),
		"it costs $0.50 more", "ends with 5.0 kWh more "+caution+", worth about $0.50")
	if strings.Contains(write(t, newCase(t, demandTariff, 31), drain, shave(2)), caution) {
		t.Error("$0.50 of energy is mentioned beside a saving of $39.50")
	}
}

func TestNotesStayText(t *testing.T) {
	const note = `</dd><script>alert(1)</script>.csv was read`
	page := write(t, newCase(t, demandTariff, 1), rest, rest, note)
	if expectWords(t, page, note); strings.Count(page, "<script>") != 1 {
		t.Error("a note became markup")
	}
}

func TestHeatMapCellsAreWallClockHours(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Oslo")
	if err != nil {
		t.Fatal(err)
	}
	day := time.Date(2027, 3, 28, 0, 0, 0, 0, zone) // 02:00 is skipped
	result := &backtest.Result{Start: day, Step: 30 * time.Minute}
	for _, kw := range []float64{1, 3, -4, 2, 7, math.NaN()} {
		result.Schedule = append(result.Schedule, sim.Flow{GridKW: kw})
	}
	got := hourlyImports(result, [][]time.Time{{day}})
	if got[0] != 2 || got[1] != 1 || !math.IsNaN(got[2]) || got[3] != 7 || !math.IsNaN(got[4]) {
		t.Errorf("got %v, want 2 1 NaN 7 NaN", got[:5])
	}
}

func TestTenYearsStaySmall(t *testing.T) {
	page := write(t, newCase(t, demandTariff, 3653), rest, shave(2))
	if expectWords(t, page, "Each column is 10 days"); len(page) > 1<<20 {
		t.Errorf("%d bytes", len(page))
	}
}

func TestAMissingPolicyWritesNothing(t *testing.T) {
	c := newCase(t, demandTariff, 1)
	var page strings.Builder
	err := Write(&page, c, []*backtest.Result{replay(c, backtest.None, rest), replay(c, backtest.Stochastic, rest)}, nil)
	if err == nil || !strings.Contains(err.Error(), "self-consumption") || page.Len() > 0 {
		t.Errorf("error %v, %d bytes", err, page.Len())
	}
}
