package feeds

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

const testToken = "s3cret/token+1"

func at(text string) time.Time {
	moment, err := time.Parse("2006-01-02T15:04", text)
	if err != nil {
		panic(err)
	}
	return moment
}

func section(t testing.TB, text string) yamlfile.Node {
	t.Helper()
	node, err := yamlfile.Parse("test.yaml", []byte("section: {"+text+"}"))
	if err != nil {
		t.Fatal(err)
	}
	return node.At("section")
}

// loadPrices reads settings in a folder that has a file named token.
func loadPrices(t testing.TB, currency, text string) (PriceSettings, error) {
	t.Helper()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "token"), testToken+"\n")
	return LoadPriceSettings(section(t, text), dir, currency, marketZone())
}

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// server is a local stand-in for a service, which notes what it is asked.
type server struct {
	url      string
	mu       sync.Mutex
	answer   http.HandlerFunc
	requests []string
}

func serve(t testing.TB, answer http.HandlerFunc) *server {
	s := &server{answer: answer}
	local := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r.URL.RequestURI())
		answer := s.answer
		s.mu.Unlock()
		answer(w, r)
	}))
	t.Cleanup(local.Close)
	s.url = local.URL
	return s
}

func (s *server) switchTo(answer http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answer = answer
}

func (s *server) asked() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func recorded(t testing.TB, name string) string {
	t.Helper()
	body, err := os.ReadFile(testenv.Data(t, "feeds", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

// world is a feed's clock, cache and log, and what it last delivered.
type world struct {
	now        time.Time
	cache      map[string][]byte
	log        bytes.Buffer
	saves      int
	deliveries int
	prices     []record.Price
	weather    []record.Weather
}

func newWorld(now string) *world { return &world{now: at(now), cache: map[string][]byte{}} }

func (w *world) Get(name string) ([]byte, error) { return w.cache[name], nil }

func (w *world) Put(name string, value []byte) error {
	w.cache[name] = value
	w.saves++
	return nil
}

func (w *world) env() drivers.Env {
	return drivers.Env{Now: func() time.Time { return w.now }, Log: slog.New(slog.NewTextHandler(&w.log, nil)), Vault: w}
}

// startPrices starts a feed that asks local, which is nil for a price list.
func (w *world) startPrices(t testing.TB, local *server, currency, text string) *Prices {
	t.Helper()
	if local != nil {
		text += fmt.Sprintf(", url: %q", local.url)
	}
	settings, err := loadPrices(t, currency, text)
	if err != nil {
		t.Fatal(err)
	}
	p := NewPrices(settings, w.env(), func(prices []record.Price) { w.prices, w.deliveries = prices, w.deliveries+1 })
	p.start()
	return p
}

// passUntil steps a feed once a minute.
func (w *world) passUntil(end string, step func()) {
	for ; w.now.Before(at(end)); w.now = w.now.Add(time.Minute) {
		step()
	}
}

func told(warnings []telemetry.Warning) string {
	var lines []string
	for _, w := range warnings {
		lines = append(lines, w.Code+": "+w.Message+" "+w.Cure)
	}
	return strings.Join(lines, "\n")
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
