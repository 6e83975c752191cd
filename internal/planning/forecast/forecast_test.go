package forecast

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/record"
	"peakhold/internal/testkit/testenv"
)

var monday = time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)

// pastOf is some days before monday, with a load that is flat within each hour.
func pastOf(days int, netKW func(at time.Time) float64) Past {
	var past Past
	for at, kw := monday.AddDate(0, 0, -days), 0.0; at.Before(monday); at = at.Add(record.IntervalLength) {
		if at.Minute() == 0 {
			kw = netKW(at)
		}
		past.Add(at, kw, 0)
	}
	return past
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.4f, want %.4f ± %g", what, got, want, within)
	}
}

// Each day's model is fitted on the days before it, and judged one hour ahead.
func TestRealLoadsPassTheir95PercentQuantileOneTimeInTwenty(t *testing.T) {
	for _, home := range []string{"citylearn-01", "citylearn-10", "phoenix-aps", "europe-enphase", "ausgrid-012", "wisconsin-enphase", "seattle-tesla"} {
		series, _, err := historyfile.Load([]string{testenv.Data(t, "homes", home+".csv")}, historyfile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		var past Past
		for at := series.Start; at.Before(series.End()); at = at.Add(record.IntervalLength) {
			row := int(at.Sub(series.Start) / series.Step)
			past.Add(at, series.LoadKW[row]-series.SolarKW[row], series.SolarKW[row])
		}
		over, hours := 0.0, 0.0
		for now := series.Start.Add(30 * day); now.Before(series.End().Add(-day)); now = now.Add(2 * day) {
			model := Fit(past, Weather{}, now, time.Hour, time.UTC)
			for at, state := now, model.State(); at.Sub(now) < day; at = at.Add(time.Hour) {
				const score95 = 1.645
				if hours++; past.Mean(at, time.Hour) > model.NetKW(state, at, score95) {
					over++
				}
				state = model.After(state, at, past.Mean(at, time.Hour))
			}
		}
		t.Logf("%s: %.1f%%", home, 100*over/hours)
		near(t, home, over/hours, 0.05, 0.025)
	}
}

func TestTheChainKeepsTheMeanAndTheMemory(t *testing.T) {
	random, w := rand.New(rand.NewPCG(1, 1)), 0.0
	past := pastOf(60, func(time.Time) float64 { w = 0.7*w + math.Sqrt(0.51)*random.NormFloat64(); return 3 + w })
	model := Fit(past, Weather{}, monday, time.Hour, time.UTC)
	for _, steps := range []int{1, 4} {
		chain, chances := model.Chain(), map[int]float64{}
		for _, share := range model.Shares(nil, State{last: 2}) {
			chances[share.State] += share.Weight
		}
		for stage := range 24 {
			next, meanKW, total := map[int]float64{}, 0.0, 0.0
			for _, outcome := range chain.Next(steps) {
				for _, from := range outcome.From {
					chance := chances[from.State] * from.Weight
					meanKW, total = meanKW+chance*outcome.NetKW, total+chance
					for _, to := range outcome.To {
						next[to.State] += chance * to.Weight
					}
				}
			}
			near(t, "the total probability", total, 1, 1e-9)
			if chances = next; stage == 0 && steps == 1 {
				near(t, "the mean after a high hour", meanKW, 3+0.7*2, 0.35)
			} else if stage > 12 {
				near(t, "the mean much later", meanKW, 3, 0.45)
			}
		}
	}
}

func TestASharpRoutineIsNotSmeared(t *testing.T) {
	past := pastOf(21, func(at time.Time) float64 { return 1 + map[int]float64{18: 5}[at.Hour()] })
	model := Fit(past, Weather{}, monday, time.Hour, time.UTC)
	near(t, "17:00", model.HighKW(monday.Add(17*time.Hour)), 1, 0.01)
	near(t, "18:00", model.NetKW(State{}, monday.Add(18*time.Hour), -1), 6, 0.01)
}

func TestWithoutHistoryThePriorIsCautious(t *testing.T) {
	for name, past := range map[string]Past{"empty": {}, "all gaps": pastOf(9, func(time.Time) float64 { return math.NaN() })} {
		model := Fit(past, Weather{}, monday, 15*time.Minute, time.UTC)
		if !model.Young() || !strings.Contains(model.Description(), "cautious") || !(model.HighKW(monday) > 4) || !(model.NetKW(model.State(), monday.Add(12*time.Hour), -1) > 0) {
			t.Errorf("%s: %q, high %v kW", name, model.Description(), model.HighKW(monday))
		}
	}
}

func TestEarlierYearsGiveTheSeasonsTrend(t *testing.T) {
	past := pastOf(800, func(at time.Time) float64 { return 4 + 3*math.Cos(2*math.Pi*float64(at.YearDay())/365) })
	model, inApril := Fit(past, Weather{}, monday, time.Hour, time.UTC), monday.AddDate(0, 1, 0)
	near(t, "April's load", model.NetKW(State{}, inApril, 0), 4, 0.6)
}

func TestTheForecastWeatherMovesTheLoad(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var hours []record.Weather
	forecast := func(at time.Time, tempC float64) {
		hours = append(hours, record.Weather{Start: at, GHIWm2: drivers.Known(0), TempC: drivers.Known(tempC)})
	}
	past := pastOf(30, func(at time.Time) float64 {
		tempC := 4 * random.NormFloat64()
		forecast(at, tempC)
		return 4 - 0.2*tempC + 0.1*random.NormFloat64()
	})
	forecast(monday, -10)
	weather, _ := Weather{}.With(hours)
	if _, changed := weather.With(hours[700:]); changed {
		t.Error("the same forecast counts as a change")
	}
	model := Fit(past, weather, monday, time.Hour, time.UTC)
	near(t, "a cold hour", model.NetKW(State{}, monday, 1), 6.1, 0.25)
	near(t, "an hour with no forecast", model.NetKW(State{}, monday.Add(time.Hour), 1), 4.8, 0.4)
}

func TestPricesBeyondThePublishedFollowTheUsualDay(t *testing.T) {
	var list []record.Price
	for at := monday.AddDate(0, 0, -20); at.Before(monday); at = at.Add(15 * time.Minute) {
		price := record.Price{Start: at, Length: 15 * time.Minute, PerKWh: 0.1 + map[int]float64{18: 0.3}[at.Hour()] + float64(at.Minute())/1500}
		if monday.Sub(at) <= day {
			price.PerKWh += 0.2
		}
		list = append(list, price)
	}
	prices, _ := record.Prices{}.With(list)
	if _, changed := prices.With(append(list[5:9], record.Price{Start: monday, Length: time.Hour, PerKWh: math.NaN()})); changed {
		t.Error("known prices and a NaN count as a change")
	}
	f := NewPriceForecast(prices, monday, time.Hour, time.UTC)
	near(t, "a published hour", f.At(monday.Add(-time.Hour)), 0.315, 1e-9)
	near(t, "the next hour", f.At(monday), 0.315, 0.03)
	near(t, "an evening in three weeks", f.At(monday.Add(21*day+18*time.Hour)), 0.415, 0.03)
}

func TestMergeFillsOnlyGaps(t *testing.T) {
	var ours Past
	ours.Add(monday.Add(-2*time.Hour), 5, 0)
	ours.Add(monday, 7, 0)
	merged := ours.Merge(pastOf(1, func(time.Time) float64 { return 1 }))
	for at, want := range map[time.Duration]float64{-3 * time.Hour: 1, -2 * time.Hour: 5, -time.Hour: 1, 0: 7} {
		near(t, at.String(), merged.Mean(monday.Add(at), record.IntervalLength), want, 0)
	}
}
