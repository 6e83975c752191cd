package pricefeed

import (
	"fmt"
	"math"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/testkit/feedtest"
)

// fill prices 40 days of hourly rows from 1 December 2026 on the market's clock, or their part from a later time.
func (w *world) fill(t *testing.T, settings, from string) (series *history.Series, unpriced int, err error) {
	t.Helper()
	s, err := loadPrices(t, "EUR", settings)
	if err != nil {
		t.Fatal(err)
	}
	series = &history.Series{Start: feedtest.At("2026-11-30T23:00"), Step: time.Hour, LoadKW: make([]float64, 40*24)}
	unpriced, err = FillHistory(t.Context(), s, w.Env(), series, feedtest.At(from), feedtest.At("2030-01-01T00:00"), func(float64) {})
	return series, unpriced, err
}

func wantDatesAsPrices(t *testing.T, series *history.Series, firstRow int) {
	t.Helper()
	for row, price := range series.PriceSpot {
		want := float64(series.Time(row).In(marketZone()).Day()) / 1000
		if row < firstRow && !math.IsNaN(price) || row >= firstRow && !near(price, want) {
			t.Fatalf("row %d has %v", row, price)
		}
	}
}

func TestAHistoryGetsPastPricesOnce(t *testing.T) {
	w := newWorld("2027-03-01T00:00")
	local := feedtest.Serve(t, auction(w, 14))
	settings := fmt.Sprintf("%s, url: %q", austria, local.URL)
	for _, stage := range []struct {
		from               string
		firstRow, requests int
	}{{"2026-12-20T23:00", 20 * 24, 2}, {"2020-01-01T00:00", 0, 4}, {"2020-01-01T00:00", 0, 4}} {
		series, unpriced, err := w.fill(t, settings, stage.from)
		if err != nil || unpriced > 0 || len(local.Asked()) != stage.requests {
			t.Fatalf("from %s: %d rows unpriced after %d requests, %v", stage.from, unpriced, len(local.Asked()), err)
		}
		wantDatesAsPrices(t, series, stage.firstRow)
	}
}

func TestPastPricesObeyRetryAfterAndResume(t *testing.T) {
	w := newWorld("2027-03-01T00:00")
	var local *feedtest.Server
	local = feedtest.Serve(t, func(out http.ResponseWriter, r *http.Request) {
		if wait, busy := map[int]string{1: "1", 3: "3600"}[len(local.Asked())]; busy {
			feedtest.Busy(wait)(out, r)
		} else {
			auction(w, 14)(out, r)
		}
	})
	settings := fmt.Sprintf("%s, url: %q", austria, local.URL)
	began := time.Now()
	for range 2 {
		_, _, err := w.fill(t, settings, "2020-01-01T00:00")
		if !strings.Contains(fmt.Sprint(err), "429") || len(local.Asked()) != 3 || time.Since(began) < time.Second {
			t.Fatalf("%d requests in %v: %v", len(local.Asked()), time.Since(began), err)
		}
	}
	w.Now = w.Now.Add(time.Hour)
	series, _, err := w.fill(t, settings, "2020-01-01T00:00")
	if err != nil || len(local.Asked()) != 5 {
		t.Fatalf("%d requests: %v", len(local.Asked()), err)
	}
	wantDatesAsPrices(t, series, 0)
}

func TestPastPricesComeFromTheFallbackInAnOutage(t *testing.T) {
	w := newWorld("2027-03-01T00:00")
	first, second := feedtest.Serve(t, feedtest.Reply(http.StatusNotFound, "")), feedtest.Serve(t, auction(w, 14))
	series, _, err := w.fill(t, fmt.Sprintf("%s, url: %q, fallback: {%s, url: %q}", belgium, first.URL, austria, second.URL), "2020-01-01T00:00")
	if err != nil || len(first.Asked()) != 1 {
		t.Fatalf("%d requests to the failing source: %v", len(first.Asked()), err)
	}
	wantDatesAsPrices(t, series, 0)
}

func TestPastPricesFromAFileAreMeansOfWholeRows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "prices.csv")
	write(t, path, "time,price\n2026-12-01 00:00,0.1\n2026-12-01 00:30,0.3\n2026-12-01 01:00,0.5\n")
	series, unpriced, err := newWorld("2027-03-01T00:00").fill(t, fmt.Sprintf("source: file, file: %q", path), "2020-01-01T00:00")
	if err != nil || !near(series.PriceSpot[0], 0.2) || unpriced != series.Len()-1 {
		t.Errorf("%d rows unpriced, %v", unpriced, err)
	}
}

func TestASourceWithoutThePastSaysSo(t *testing.T) {
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, `{"data": []}`))
	for settings, want := range map[string]string{
		fmt.Sprintf("%s, url: %q", tibber, local.URL):  "has no past prices",
		"source: mqtt, topic: a":                       "has no past prices",
		fmt.Sprintf("%s, url: %q", austria, local.URL): "has no prices from 2026-12-01 to 2027-01-10",
	} {
		_, _, err := newWorld("2027-03-01T00:00").fill(t, settings, "2020-01-01T00:00")
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", settings, err)
		}
	}
}
