package backtest

import (
	"math"
	"testing"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/replay/foresight"
)

// longCase is five months of minutes, with an evening peak that differs from day to day.
func longCase(t *testing.T, tariffYAML string) Case {
	t.Helper()
	cfg, err := config.Parse("home.yaml", []byte(`
site: {timezone: UTC}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: `+tariffYAML), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	const rows = 151 * 24 * 60
	series := &history.Series{
		Start: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), Step: time.Minute, LoadKW: make([]float64, rows), SolarKW: make([]float64, rows),
	}
	for row := range rows {
		series.LoadKW[row] = 1 + float64(row%7)/10
		if row/60%24 == 18 {
			series.LoadKW[row] += float64(row / (24 * 60) % 5)
		}
	}
	return Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, History: series}
}

func TestALongScheduleIsAveragedAndKeepsItsBill(t *testing.T) {
	c := longCase(t, `{currency: USD, energy: [{buy: 0.1}], demand: [{interval: 15m, price_per_kw: 10}]}`)
	c.History.LoadKW[15] = math.NaN()
	averaged, err := Run(t.Context(), c, SelfConsumption, nil)
	if err != nil {
		t.Fatal(err)
	}
	c.EveryRow = SelfConsumption
	whole, err := Run(t.Context(), c, SelfConsumption, nil)
	if err != nil {
		t.Fatal(err)
	}
	if len(whole.Schedule) != c.History.Len() || len(averaged.Schedule) != c.History.Len()/15 || averaged.Bill.Total != whole.Bill.Total {
		t.Fatalf("%d and %d rows, for bills of %v and %v", len(whole.Schedule), len(averaged.Schedule), whole.Bill.Total, averaged.Bill.Total)
	}
	// The second quarter-hour has fourteen known minutes: two whole cycles of 1.0 to 1.6 kW.
	if got := averaged.Schedule[1]; math.Abs(got.LoadKW-1.3) > 1e-9 || got.EnergyKWh != whole.Schedule[29].EnergyKWh {
		t.Errorf("the second quarter-hour is %+v", got)
	}
}

func TestForesightInPartsCostsWhatTheWholeDoes(t *testing.T) {
	// Energy is cheap only late in the evening, so each part must hand a full battery to the next.
	c := longCase(t, `{currency: USD, energy: [{hours: ["21:00-24:00"], buy: 0.1}, {buy: 0.3}]}`)
	inParts, err := Run(t.Context(), c, Prescient, nil)
	if err != nil {
		t.Fatal(err)
	}
	h := newHouse(c)
	powerKW, err := foresight.Solve(t.Context(), h.problem(newHouse(c), 0, c.History.Len()), func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	for row, kW := range powerKW {
		h.run(row, c.History.Time(row), c.History.Step, kW)
	}
	if whole := h.tally.Bill().Total; math.Abs(inParts.Bill.Total-whole) > 0.005 {
		t.Errorf("in parts it costs %.3f, and whole %.3f", inParts.Bill.Total, whole)
	}
}
