package backtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/testkit/testenv"
)

// The studies behind docs/reference/benchmarks.md. They measure money, not time:
//
//	go test ./internal/replay/backtest -run '^$' -bench Study -benchtime 1x

type studyHome struct{ file, zone, from, to string }

// The first six are those that the referee scores.
var studyHomes = []studyHome{
	{"citylearn-01", "Etc/GMT+8", "2016-09-01", "2017-08-01"},
	{"citylearn-05", "Etc/GMT+8", "2016-09-01", "2017-08-01"},
	{"citylearn-10", "Etc/GMT+8", "2016-09-01", "2017-08-01"},
	{"citylearn-17", "Etc/GMT+8", "2016-09-01", "2017-08-01"},
	{"phoenix-aps", "America/Phoenix", "2021-01-01", "2021-11-01"},
	{"europe-enphase", "Europe/Amsterdam", "2023-02-01", "2023-12-31"},
	{"ausgrid-012", "Etc/GMT-10", "2011-08-01", "2012-07-01"},
	{"wisconsin-enphase", "Etc/GMT+6", "2024-06-01", "2025-05-01"},
	{"seattle-tesla", "America/Los_Angeles", "2022-02-01", "2023-01-01"},
	{"trondheim-1", "Etc/GMT-1", "2020-02-01", "2021-01-01"},
}

var studyTariffs = []struct{ name, battery, tariff string }{
	{"onpeak", "grid_export: true", onPeak},
	{"allday", "", fmt.Sprintf(allDay, `{interval: 60m, price_per_kw: 10}`)},
}

// load gives a case its home. A step that is not zero averages the rows to it.
func (h studyHome) load(t testing.TB, c Case, step time.Duration) Case {
	t.Helper()
	series, _, err := historyfile.Load([]string{testenv.Data(t, "homes", h.file+".csv")}, historyfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	c.History = series
	if rows := int(step / series.Step); rows > 1 {
		c.History = &history.Series{Start: series.Start, Step: step, LoadKW: make([]float64, series.Len()/rows), SolarKW: make([]float64, series.Len()/rows)}
		for row := range c.History.Len() * rows {
			c.History.LoadKW[row/rows] += series.LoadKW[row] / float64(rows)
			c.History.SolarKW[row/rows] += series.SolarKW[row] / float64(rows)
		}
	}
	c.From, _ = time.ParseInLocation(time.DateOnly, h.from, c.Site.Zone)
	c.To, _ = time.ParseInLocation(time.DateOnly, h.to, c.Site.Zone)
	return c
}

func total(t testing.TB, c Case, policy Policy) float64 { return run(t, c, policy).Bill.Total }

func BenchmarkStudyHomes(b *testing.B) {
	for _, each := range studyTariffs {
		for _, home := range studyHomes {
			b.Run(each.name+"/"+home.file, func(b *testing.B) {
				c := home.load(b, caseIn(b, home.zone, each.battery, each.tariff), time.Hour)
				none, best := total(b, c, None), run(b, c, Prescient).Bill
				for _, policy := range []Policy{SelfConsumption, Threshold, Daily} {
					b.ReportMetric((none-total(b, c, policy))/(none-best.Total), string(policy))
				}
				ours, worst := run(b, c, Stochastic).Bill, 0.0
				for i, period := range ours.Periods {
					worst = max(worst, period.Total-best.Periods[i].Total)
				}
				b.ReportMetric((none-ours.Total)/(none-best.Total), string(Stochastic))
				b.ReportMetric((ours.Energy-best.Energy)/(none-best.Total), "energy-gap")
				b.ReportMetric((ours.Demand-best.Demand)/(none-best.Total), "peak-gap")
				b.ReportMetric(worst/(ours.Total-best.Total), "worst-month")
			})
		}
	}
}

// BenchmarkStudyColdStart starts each scored home afresh in each month.
func BenchmarkStudyColdStart(b *testing.B) {
	for _, each := range studyTariffs {
		b.Run(each.name, func(b *testing.B) {
			saved, possible := map[int]float64{}, 0.0
			for _, home := range studyHomes[:6] {
				whole := home.load(b, caseIn(b, home.zone, each.battery, each.tariff), 0)
				for c := whole; c.From.Before(whole.To); c.From = c.To {
					c.To, c.History = c.From.AddDate(0, 1, 0), whole.History
					none := total(b, c, None)
					possible += none - total(b, c, Prescient)
					for _, days := range []int{0, 7, 30} {
						h, first := whole.History, whole.History.Row(c.From.AddDate(0, 0, -days))
						c.History = &history.Series{Start: h.Time(first), Step: h.Step, LoadKW: h.LoadKW[first:], SolarKW: h.SolarKW[first:]}
						saved[days] += none - total(b, c, Stochastic)
					}
				}
			}
			for days, amount := range saved {
				b.ReportMetric(amount/possible, fmt.Sprintf("%d-days", days))
			}
		})
	}
}

// BenchmarkStudyPresets uses example prices where a preset asks for them.
func BenchmarkStudyPresets(b *testing.B) {
	phoenix, ausgrid, trondheim, europe := studyHomes[4], studyHomes[6], studyHomes[9], studyHomes[5]
	for _, each := range []struct {
		tariff string
		home   studyHome
	}{
		{"srp-e27", phoenix}, {"srp-e16", phoenix}, {"paper", phoenix},
		{"srp-e15,summer_per_kw=19.29,summer_peak_per_kw=21.94,winter_per_kw=8.13", phoenix},
		{"aps-r3,sell=0.06171", phoenix}, {"georgia-tou-rd,sell=0.04", phoenix},
		{"flanders,buy=0.3,sell=0.04", europe},
		{"elvia,supply=0.5,sell=0.4", trondheim}, {"sollentuna,buy=1.8,sell=0.5", trondheim},
		{"ausgrid,buy=0.28,sell=0.05,demand_per_kw_day=0.35,supply_per_day=1.1", ausgrid},
	} {
		name, _, _ := strings.Cut(each.tariff, ",")
		b.Run(name, func(b *testing.B) {
			cfg, err := config.LoadWith("", config.Options{Tariff: each.tariff, Timezone: each.home.zone, Battery: "powerwall-2"})
			if err != nil {
				b.Fatal(err)
			}
			c := each.home.load(b, Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}, 0)
			for _, policy := range []Policy{None, SelfConsumption, Threshold, Stochastic, Prescient} {
				b.ReportMetric(total(b, c, policy), string(policy))
			}
		})
	}
}
