package backtest

import (
	"slices"
	"testing"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/tariff"
)

func TestTimeBasedControl(t *testing.T) {
	const (
		flat     = `energy: [{buy: 0.1}]`
		twoRates = `energy: [{hours: ["02:00-04:00"], buy: 0.3}, {buy: 0.1}]`
		allDay   = `, demand: [{interval: 60m, price_per_kw: 10}]`
		window   = `, demand: [{hours: ["03:00-05:00"], interval: 60m, price_per_kw: 10}]`
	)
	// The home draws 1 kW, and the battery starts with 2 of its 4 kWh.
	for _, tc := range []struct {
		name, tariff, battery string
		wantKW                []float64
	}{
		{"covers the dear hours", twoRates, "", []float64{2, 0, -1, -1, 2, 0}},
		{"covers the demand window first", twoRates + window, "", []float64{2, 0, 0, -1, -1, 2}},
		{"follows prices under an all-day charge", twoRates + allDay, "", []float64{2, 0, -1, -1, 2, 0}},
		{"is self-consumption without peak hours", flat + allDay, "", []float64{-1, -1, 0, 0, 0, 0}},
		{"keeps the rule against grid charging", twoRates, ", grid_charging: false", []float64{0, 0, -1, -1, 0, 0}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			cfg, err := config.Parse("home.yaml", []byte(`
site: {timezone: UTC}
battery: {capacity_kwh: 4, charge_kw: 2, discharge_kw: 2, charge_efficiency: 1, discharge_efficiency: 1`+tc.battery+`}
tariff: {currency: USD, `+tc.tariff+`}`), config.Options{})
			if err != nil {
				t.Fatal(err)
			}
			series := &history.Series{
				Start: time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC), Step: time.Hour,
				LoadKW: slices.Repeat([]float64{1}, 24), SolarKW: make([]float64, 24),
			}
			result, err := Run(t.Context(), Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, History: series}, TimeBased, nil)
			if err != nil {
				t.Fatal(err)
			}
			for hour, want := range tc.wantKW {
				if got := result.Schedule[hour].BatteryKW; got != want {
					t.Errorf("at %02d:00 the battery runs at %v kW, want %v", hour, got, want)
				}
			}
		})
	}
}

func TestTheBestOwnModeIsOneThatTheBatteryHas(t *testing.T) {
	results := []*Result{
		{Policy: SelfConsumption, Bill: tariff.Bill{Total: 30}}, {Policy: TimeBased, Bill: tariff.Bill{Total: 20}},
		{Policy: Threshold, Bill: tariff.Bill{Total: 10}}, {Policy: Stochastic, Bill: tariff.Bill{Total: 5}},
	}
	if best := (Case{}).BestOwnMode(results); best.Policy != TimeBased {
		t.Errorf("without peak shaving the best is %s", best.Policy)
	}
	if best := (Case{ShavesPeaks: true}).BestOwnMode(results); best.Policy != Threshold {
		t.Errorf("with peak shaving the best is %s", best.Policy)
	}
}
