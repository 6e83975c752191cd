package compare

import (
	"math"
	"testing"
	"time"

	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
)

func TestPerYearCountsACutPeriodByItsShare(t *testing.T) {
	month := func(m time.Month, days int, demand float64) tariff.PeriodBill {
		start := time.Date(2025, m, 1, 0, 0, 0, 0, time.UTC)
		return tariff.PeriodBill{
			Period: tariff.Period{Start: start, End: start.AddDate(0, 1, 0)},
			Known:  time.Duration(days) * 24 * time.Hour, Energy: 2 * float64(days), Demand: demand, Fixed: 10,
		}
	}
	// May whole, and a tenth of June: 2 a day for energy, and (50 + 0.1 × 17) / 1.1 = 47 a month.
	got := perYear(tariff.Bill{Periods: []tariff.PeriodBill{month(time.May, 31, 40), month(time.June, 3, 7)}})
	if want := 2*365.25 + 12*47; math.Abs(got-want) > 1e-9 {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestABatteryGetsNoCreditForAChangeOfTariff(t *testing.T) {
	outcome := func(tariff, battery string, price, perYear float64) Outcome {
		return Outcome{Choice: Choice{Tariff: tariff, Battery: battery, Price: price}, PerYear: perYear}
	}
	ranking := rank([]Outcome{
		outcome("demand", "", math.NaN(), 2000), outcome("demand", "large", 4000, 1000), outcome("demand", "small", 1000, 1600),
		outcome("flat", "", math.NaN(), 1500),
	}, backtest.Stochastic)
	best, small := ranking.Outcomes[0], ranking.Outcomes[2]
	if ranking.Baseline != "flat" || best.Battery != "large" || best.SavingPerYear != 500 || best.PaybackYears() != 8 {
		t.Errorf("against %s the best is %+v", ranking.Baseline, best)
	}
	if !math.IsInf(small.PaybackYears(), 1) || !math.IsNaN(ranking.Outcomes[1].PaybackYears()) {
		t.Errorf("paybacks: %v for a battery that loses, and %v for none", small.PaybackYears(), ranking.Outcomes[1].PaybackYears())
	}
}
