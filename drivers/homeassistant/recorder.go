package homeassistant

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
	"peakhold/internal/base/usererr"
)

// The recorder keeps hourly rows for good, and rows of five minutes for ten days unless told otherwise.
const (
	hourSeconds    = 3600
	quarterSeconds = 900
	fineSeconds    = 300
)

// WriteHistory writes the home's load and solar power between two times as a clean history, from the
// recorder's statistics of the Energy dashboard's counters. Its rows are hours, and quarters of an hour
// where the recorder still has them. The entry needs only an address and a token.
// It returns sentences on what a reader of the history should know.
func WriteHistory(ctx context.Context, spec drivers.Spec, from, to time.Time, w io.Writer) (warnings []string, err error) {
	client, _, err := connect(ctx, spec)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	flows, err := readDashboard(ctx, client)
	if err != nil {
		return nil, err
	}
	if len(flows[grid].from) == 0 {
		return nil, usererr.Errorf("the Energy dashboard in Home Assistant has no counter of grid consumption; " +
			"add one under Settings, Dashboards, Energy, or give a file as the history")
	}
	r := recording{flows: flows}
	if r.hourly, err = readStatistics(ctx, client, r.counters(), hourSeconds, from, to); err != nil {
		return nil, err
	}
	if r.fine, err = readStatistics(ctx, client, r.counters(), fineSeconds, from, to); err != nil {
		return nil, err
	}
	return r.write(w)
}

// counter is what one counter gained in each row of its statistics.
type counter struct {
	kWh         map[int64]float64 // by the row's start, in Unix seconds
	first, last int64
	rowSeconds  int64
}

// gain is NaN for a row that is missing, and for the one after, which may hold all that the counter
// gained while the recorder was down. A loss is a counter's reset.
func (c *counter) gain(start int64) float64 {
	if c == nil {
		return math.NaN()
	}
	kWh, recorded := c.kWh[start]
	_, follows := c.kWh[start-c.rowSeconds]
	if !recorded || !follows || kWh < 0 {
		return math.NaN()
	}
	return kWh
}

// readStatistics asks for the newest rows first, in parts that a Raspberry Pi answers in good time.
func readStatistics(ctx context.Context, client *wsapi.Client, ids []string, rowSeconds int64, from, to time.Time) (
	map[string]*counter, error,
) {
	const rowsPerPart = 2000
	period, part := "hour", rowsPerPart*time.Duration(rowSeconds)*time.Second
	if rowSeconds == fineSeconds {
		period = "5minute"
	}
	counters := map[string]*counter{}
	for end := to; end.After(from); end = end.Add(-part) {
		var rows map[string][]struct {
			Start  float64 // Unix milliseconds
			Change *float64
		}
		start := slices.MaxFunc([]time.Time{from, end.Add(-part)}, time.Time.Compare)
		err := client.Call(ctx, wsapi.Request{
			"type": "recorder/statistics_during_period", "statistic_ids": ids, "period": period,
			"start_time": start.UTC().Format(time.RFC3339), "end_time": end.UTC().Format(time.RFC3339),
			"types": []string{"change"}, "units": map[string]string{"energy": "kWh"},
		}, &rows)
		if err != nil {
			return nil, err
		}
		if len(rows) == 0 && rowSeconds == fineSeconds {
			break // the older ones have been purged
		}
		for id, list := range rows {
			for _, row := range list {
				if row.Change != nil {
					counters[id] = counters[id].with(int64(row.Start/1000), *row.Change, rowSeconds)
				}
			}
		}
	}
	return counters, nil
}

// with adds a row. The counter may be nil.
func (c *counter) with(start int64, kWh float64, rowSeconds int64) *counter {
	if c == nil {
		c = &counter{kWh: map[int64]float64{}, first: start, last: start, rowSeconds: rowSeconds}
	}
	c.kWh[start], c.first, c.last = kWh, min(c.first, start), max(c.last, start)
	return c
}

// recording is the statistics of the dashboard's counters, by id.
type recording struct {
	flows        dashboard
	hourly, fine map[string]*counter
}

func (r *recording) counters() []string {
	f := r.flows
	return slices.Concat(f[grid].from, f[grid].to, f[solar].from, f[batteryPower].from, f[batteryPower].to)
}

// quarters is a mean power in each quarter of an hour, in kW. NaN is unknown.
type quarters [hourSeconds / quarterSeconds]float64

// meanKW adds up some counters in one hour, and reports whether all had rows of five minutes.
// A counter adds nothing before its first row, when it was not yet installed, nor after its last
// if another has taken its place.
func (r *recording) meanKW(ids []string, hour int64) (sum quarters, isFine bool) {
	isFine = true
	isReplaced := slices.ContainsFunc(ids, func(id string) bool { return r.hourly[id] != nil && r.hourly[id].last >= hour })
	for _, id := range ids {
		c := r.hourly[id]
		if c == nil || hour < c.first || hour > c.last && isReplaced {
			continue
		}
		var own quarters
		for offset := int64(0); offset < hourSeconds; offset += fineSeconds {
			own[offset/quarterSeconds] += r.fine[id].gain(hour+offset) * hourSeconds / quarterSeconds
		}
		if slices.ContainsFunc(own[:], math.IsNaN) {
			kW := c.gain(hour)
			own, isFine = quarters{kW, kW, kW, kW}, false
		}
		for i := range sum {
			sum[i] += own[i]
		}
	}
	return sum, isFine
}

// house is the load and the solar power in one hour. The battery's own work is taken out of the load.
func (r *recording) house(hour int64) (loadKW, solarKW quarters, isFine bool) {
	importKW, isFine := r.meanKW(r.flows[grid].from, hour)
	exportKW, _ := r.meanKW(r.flows[grid].to, hour)
	dischargeKW, _ := r.meanKW(r.flows[batteryPower].from, hour)
	chargeKW, _ := r.meanKW(r.flows[batteryPower].to, hour)
	solarKW, _ = r.meanKW(r.flows[solar].from, hour)
	for i := range loadKW {
		netKW := importKW[i] - exportKW[i] + dischargeKW[i] - chargeKW[i]
		// The meter is trusted over the solar counter: no load is negative.
		solarKW[i] = max(solarKW[i], -netKW)
		loadKW[i] = netKW + solarKW[i]
	}
	return loadKW, solarKW, isFine
}

// importHours lists the hours in which any import counter has a row.
func (r *recording) importHours() []int64 {
	var hours []int64
	for _, id := range r.flows[grid].from {
		if c := r.hourly[id]; c != nil {
			hours = slices.AppendSeq(hours, maps.Keys(c.kWh))
		}
	}
	slices.Sort(hours)
	return slices.Compact(hours)
}

func (r *recording) write(w io.Writer) (warnings []string, err error) {
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, "time,load_kw,solar_kw")
	row := func(start int64, loadKW, solarKW float64) {
		fmt.Fprintf(out, "%s,%.4f,%.4f\n", time.Unix(start, 0).UTC().Format(time.RFC3339), loadKW, solarKW)
	}
	known := 0
	for _, hour := range r.importHours() {
		loadKW, solarKW, isFine := r.house(hour)
		switch {
		case slices.ContainsFunc(loadKW[:], math.IsNaN):
			continue
		case isFine:
			for i := range loadKW {
				row(hour+int64(i)*quarterSeconds, loadKW[i], solarKW[i])
			}
		default:
			row(hour, loadKW.mean(), solarKW.mean())
		}
		known++
	}
	if known == 0 {
		return nil, usererr.Errorf("the recorder in Home Assistant has no statistics of %s yet; wait a day, or give a file",
			strings.Join(r.flows[grid].from, " or "))
	}
	for _, id := range r.counters() {
		if r.hourly[id] == nil {
			warnings = append(warnings, fmt.Sprintf("the Energy dashboard's %s has no statistics, and counts as 0", id))
		}
	}
	return warnings, out.Flush()
}

func (q quarters) mean() float64 { return (q[0] + q[1] + q[2] + q[3]) / 4 }
