package recorder

import (
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/sim"
	mock "peakhold/sim/homeassistant"
)

func TestTheFirstMonthsAreCopiedOnceAndNeverStopAStart(t *testing.T) {
	now := time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)
	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	clock := func() time.Time { return now }
	house := sim.NewHouse(sim.Setup{Site: site, Battery: sim.Sized(home.Battery{}), Load: sim.Constant{}, Now: clock})
	server, err := mock.Serve(house, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	server.(*mock.Server).SetQuirks(mock.Quirks{Past: sim.Constant{LoadKW: 1.25}})
	cfg := &config.Config{Site: site, StateDir: t.TempDir(), Devices: config.Devices{Meter: new(server.Spec())}}
	var logged strings.Builder
	start := func() *history.Series {
		return FirstMonths(t.Context(), cfg, now, slog.New(slog.NewTextHandler(&logged, nil)))
	}
	wantMonths := func(when string) {
		t.Helper()
		series := start()
		if series == nil || series.End().Sub(series.Start) < 89*24*time.Hour || series.LoadKW[series.Len()/2] != 1.25 {
			t.Fatalf("%s there are no three months at 1.25 kW\n%s", when, &logged)
		}
	}

	house.SetFaults(sim.Faults{Silent: true})
	if start() != nil || !strings.Contains(logged.String(), "while Home Assistant restarts") {
		t.Errorf("while Home Assistant restarts, it logged %s", &logged)
	}
	house.SetFaults(sim.Faults{})
	wantMonths("at the next start")
	house.SetFaults(sim.Faults{Silent: true})
	wantMonths("from the copy")

	house.SetFaults(sim.Faults{})
	if err := os.WriteFile(filepath.Join(cfg.StateDir, copyName), []byte("\x00\x00"), 0o600); err != nil {
		t.Fatal(err)
	}
	wantMonths("after damage to the copy")

	declined, _ := yamlfile.Parse("entry", []byte("history: false"))
	cfg.Devices.Meter = &drivers.Spec{Driver: driver, Options: func(into any) error { return declined.Decode(into) }}
	if start() != nil {
		t.Error("history: false was not heeded")
	}
}
