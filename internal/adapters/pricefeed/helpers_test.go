package pricefeed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/testkit/feedtest"
)

const testToken = "s3cret/token+1"

// loadPrices reads settings in a folder that has a file named token.
func loadPrices(t testing.TB, currency, text string) (Settings, error) {
	t.Helper()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "token"), testToken+"\n")
	return LoadSettings(feedtest.Section(t, text), dir, currency, marketZone())
}

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// world is a feed's host, and what the feed last delivered.
type world struct {
	*feedtest.Host
	deliveries int
	prices     []record.Price
}

func newWorld(now string) *world { return &world{Host: feedtest.NewHost(now)} }

// startPrices starts a feed that asks local, which is nil for a price list.
func (w *world) startPrices(t testing.TB, local *feedtest.Server, currency, text string) *Feed {
	t.Helper()
	if local != nil {
		text += fmt.Sprintf(", url: %q", local.URL)
	}
	settings, err := loadPrices(t, currency, text)
	if err != nil {
		t.Fatal(err)
	}
	p := New(settings, w.Env(), func(prices []record.Price) { w.prices, w.deliveries = prices, w.deliveries+1 })
	p.start()
	return p
}

// listed writes each run of quarter-hours with one price as "start price×count".
func listed(prices []record.Price) string {
	var runs []string
	for i := 0; i < len(prices); {
		first, count := prices[i], 0
		for i < len(prices) && prices[i].PerKWh == first.PerKWh && prices[i].Start.Equal(first.Start.Add(time.Duration(count)*quarter)) {
			i, count = i+1, count+1
		}
		runs = append(runs, fmt.Sprintf("%s %.6g×%d", first.Start.Format("15:04"), first.PerKWh, count))
	}
	return strings.Join(runs, ", ")
}
