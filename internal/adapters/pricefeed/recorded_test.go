package pricefeed

import (
	"math"
	"net/http"
	"slices"
	"testing"
	"time"

	"peakhold/internal/testkit/feedtest"
)

// The figures are in each source's own unit, and were decoded independently of this package.
func TestRecordedPrices(t *testing.T) {
	const (
		entsoe  = "source: entsoe, area: BE, token_file: token"
		awattar = "source: awattar, area: AT"
		charts  = "source: energy-charts, area: AT"
	)
	for _, tc := range []struct {
		file, settings, start    string
		count, minutes           int
		first, last, lowest, sum float64
		inAll                    int // quarter-hours in the file, where the case covers a part
	}{
		{"entsoe/be-60min.xml", entsoe, "2024-10-07T22:00", 24, 60, 64.98, 50, 47.05, 1691.96, 0},
		{"entsoe/be-60-and-15min.xml", entsoe, "2024-10-05T22:00", 96, 15, 55.35, 52.33, -0.01, 3694.72, 288},
		{"entsoe/be-60-and-15min.xml", entsoe, "2024-10-06T22:00", 96, 15, 34.58, 77.18, 29.48, 7066.28, 288},
		{"entsoe/be-60-and-15min.xml", entsoe, "2024-10-07T22:00", 24, 60, 64.98, 50, 47.05, 1691.96, 288},
		{"entsoe/de-60-15-overlap.xml", entsoe, "2024-10-05T22:00", 48, 60, 67.04, 79.12, -0.01, 3326.83, 0},
		{"entsoe/de-two-sequences.xml", entsoe, "2026-02-01T23:00", 192, 15, 100.41, 88.92, 76.02, 19797.06, 0},
		{"entsoe/es-switch-to-15min.xml", entsoe, "2025-09-28T22:00", 48, 60, 51.60, 101.50, 21.90, 3404.73, 384},
		{"entsoe/es-switch-to-15min.xml", entsoe, "2025-09-30T22:00", 192, 15, 105.10, 103.27, 6.67, 16632.97, 384},
		{"nordpool/prices-se3-60min.json", "source: nordpool, area: SE3", "2024-11-04T23:00", 24, 60, 21.54, 24.84, 5.30, 1857.17, 0},
		{"nordpool/indices-fi-15min.json", "source: nordpool, area: FI", "2025-05-06T22:00", 96, 15, 22.34, 94.16, 12.59, 7027.88, 0},
		{"nordpool/indices-multi-area.json", "source: nordpool, area: se3", "2025-05-06T22:00", 24, 60, 56.85, 93.80, 48.66, 2057.59, 0},
		{"awattar/at-2026-05-01-negative.json", awattar, "2026-04-30T22:00", 24, 60, 114.17, 106.82, -496.86, -0.56, 0},
		{"awattar/at-2025-10-26-dst-autumn.json", awattar, "2025-10-25T22:00", 24, 60, 92.02, 87.07, 7.66, 1890.27, 0},
		{"awattar/at-2026-03-29-dst-spring.json", awattar, "2026-03-28T23:00", 24, 60, 116.67, 99.91, 6.59, 2005.34, 0},
		{"energy-charts/de-lu-60min.json", charts, "2024-12-09T23:00", 48, 60, 92.85, 135.96, 83.70, 9995.35, 0},
		{"energy-charts/rebuilt-at-2025-10-26-dst-autumn.json", charts, "2025-10-25T22:00", 100, 15, 104.96, 3.44, 3.28, 7711.63, 0},
		{"energy-charts/rebuilt-at-2026-03-29-dst-spring.json", charts, "2026-03-28T23:00", 92, 15, 125.88, 40.28, 5.63, 7621.57, 0},
		{"energy-charts/rebuilt-at-2026-05-01-negative.json", charts, "2026-04-30T22:00", 96, 15, 120.74, 91.29, -498.65, -2.33, 0},
		{"octopus/agile-negative.json", agile, "2020-05-23T00:00", 11, 30, 0, -5.817, -8.82, -59.8395, 0},
		{"tibber/rebuilt-priceinfo-60min.json", tibber, "2021-10-10T22:00", 48, 60, 0.2494, 0.5252, 0.2099, 23.0928, 0},
	} {
		t.Run(tc.file+"@"+tc.start, func(t *testing.T) {
			currency, scale := "EUR", 1000.0
			switch tc.settings {
			case agile:
				currency, scale = "GBP", 100
			case tibber:
				scale = 1
			}
			w := newWorld(tc.start)
			p := w.startPrices(t, feedtest.Serve(t, feedtest.Reply(http.StatusOK, feedtest.Recorded(t, tc.file))), currency, tc.settings)
			p.step(t.Context())
			perSlot := tc.minutes / 15
			if want := max(tc.inAll, tc.count*perSlot); len(w.prices) != want {
				t.Fatalf("%d quarter-hours, want %d. %s", len(w.prices), want, feedtest.Told(p.Warnings()))
			}
			part := w.prices[feedtest.At(tc.start).Sub(w.prices[0].Start)/quarter:][:tc.count*perSlot]
			values, sum := make([]float64, len(part)), 0.0
			for i, price := range part {
				if want := feedtest.At(tc.start).Add(time.Duration(i) * quarter); !price.Start.Equal(want) || price.Length != quarter {
					t.Fatalf("quarter %d is %+v, want it at %v", i, price, want)
				}
				values[i] = price.PerKWh * scale
				sum += values[i] / float64(perSlot)
			}
			got, want := []float64{values[0], values[len(values)-1], slices.Min(values), sum}, []float64{tc.first, tc.last, tc.lowest, tc.sum}
			if !slices.EqualFunc(got, want, near) {
				t.Errorf("first, last, lowest and sum are %v, want %v", got, want)
			}
		})
	}
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

func TestRecordedUnpublishedDayIsNoFailure(t *testing.T) {
	w := newWorld("2025-05-10T08:00")
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, feedtest.Recorded(t, "nordpool/indices-not-published.json")))
	p := w.startPrices(t, local, "EUR", "source: nordpool, area: FI")
	p.step(t.Context())
	if warnings := p.Warnings(); w.deliveries != 0 || len(warnings) != 1 || warnings[0].Code != warnPricesOverdue {
		t.Errorf("%d deliveries; %s", w.deliveries, feedtest.Told(warnings))
	}
}

func TestRecordedLongRatesAreCutIntoQuarters(t *testing.T) {
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, feedtest.Recorded(t, "octopus/fixed-open-ended.json")))
	for now, want := range map[string]string{
		"2017-01-11T12:00": "10:00 0.189×628",                       // to a week from today
		"2020-11-01T12:00": "23:00 0.19383×1348, 00:00 0.21672×188", // the open rate, to the end of tomorrow
	} {
		w := newWorld(now)
		w.startPrices(t, local, "GBP", agile).step(t.Context())
		if got := listed(w.prices); got != want {
			t.Errorf("at %s: %s, want %s", now, got, want)
		}
	}
}
