package faultsim

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"strings"
)

// BenchmarkDevices measures money, not time. It runs two real homes through the whole daemon, with each driver's own
// capabilities and a meter that lags by 5 s, and reports the share of an ideal battery's saving that is kept.
//
//	go test ./internal/testkit/faultsim -run '^$' -bench Devices -benchtime 1x -timeout 0
func BenchmarkDevices(b *testing.B) {
	for _, home := range []struct{ file, zone, from, to string }{
		{"refit-20-1min", "UTC", "2014-05-01", "2014-07-01"},
		{"seattle-tesla", "America/Los_Angeles", "2022-10-01", "2022-12-01"},
	} {
		for _, tariffName := range []string{"onpeak", "allday"} {
			for _, driver := range shippedDrivers {
				b.Run(fmt.Sprintf("%s/%s/%s", home.file, tariffName, driver), func(b *testing.B) {
					must := func(err error) {
						if err != nil {
							b.Fatal(err)
						}
					}
					text, err := os.ReadFile(filepath.Join(testenv.Data(b), "..", "bench", tariffName+".yaml"))
					must(err)
					yaml := strings.NewReplacer("Etc/GMT+8", home.zone, "60m", "30m").Replace(string(text))
					cfg, err := config.Parse(tariffName, []byte(yaml), config.Options{})
					must(err)
					c := backtest.Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}
					c.History, _, err = historyfile.Load([]string{testenv.Data(b, "homes", home.file+".csv")}, historyfile.Options{Zone: cfg.Site.Zone})
					must(err)
					c.From, err = time.ParseInLocation(time.DateOnly, home.from, cfg.Site.Zone)
					must(err)
					c.To, err = time.ParseInLocation(time.DateOnly, home.to, cfg.Site.Zone)
					must(err)
					reportDevice(b, c, yaml, driver)
				})
			}
		}
	}
}

func reportDevice(b *testing.B, c backtest.Case, yaml, driver string) {
	results, err := backtest.RunAll(b.Context(), c, []backtest.Policy{backtest.None, backtest.Stochastic}, func(float64) {})
	if err != nil {
		b.Fatal(err)
	}
	none, ideal := results[0].Bill.Total, results[1].Bill.Total
	w := newWorld(b, scenario{
		config: yaml, start: c.From, load: sim.Replay(c.History), can: capabilitiesOf(b, driver),
		flaws: sim.Faults{MeterLag: 5 * time.Second}, hasCounters: true, realistic: true,
	})
	past := *c.History
	past.LoadKW = past.LoadKW[:past.Row(c.From)]
	w.settings.History = &past
	w.unchecked = true
	w.run(c.To.Sub(c.From))
	w.house.State()
	days := c.To.Sub(c.From).Hours() / 24
	b.ReportMetric((none-w.utility.tally.Bill().Total)/(none-ideal), "kept")
	b.ReportMetric(float64(w.inverter.changes)/days, "commands/day")
	b.ReportMetric(float64(w.inverter.applies-w.inverter.changes)/days, "renewals/day")
	b.ReportMetric(0, "ns/op")
}
