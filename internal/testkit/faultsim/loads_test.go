package faultsim

import (
	"compress/gzip"
	"encoding/csv"
	"os"
	"strconv"
	"sync"
	"testing"
	"time"

	"peakhold/internal/history"
	"peakhold/internal/record"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
)

// chooseLoad gives the world the synthetic home of its seed, and the model that home's past.
func (w *world) chooseLoad() {
	home := sim.NewSynthetic(w.cfg.Site, w.seed, pick(w.random, 0, 4.0, 8))
	var load sim.Load = home
	if w.realistic {
		period := pick(w.random, 6, 14, time.Duration(45)) * time.Second
		load = pick[sim.Load](w.random, home, cycling{home, period, w.cfg.Site.Zone}, underSky{sim.Replay(secondsOfLoad(w.t)), home})
	}
	if w.load = load; !w.realistic {
		w.load = stepped{load, w.tick}
	}
	if w.learntDays > 0 {
		until := w.start.Truncate(time.Hour)
		w.settings.History = quarterHours(load, until.AddDate(0, 0, -w.learntDays), until)
	}
}

func quarterHours(load sim.Load, from, to time.Time) *history.Series {
	series := &history.Series{Start: from, Step: record.IntervalLength}
	for at := from; at.Before(to); {
		var loadKW, solarKW float64
		for end := at.Add(series.Step); at.Before(end); {
			nowKW, sunKW, until := load.At(at)
			length := min(until.Sub(at), end.Sub(at))
			share := float64(length) / float64(series.Step)
			loadKW, solarKW, at = loadKW+share*nowKW, solarKW+share*sunKW, at.Add(length)
		}
		series.LoadKW, series.SolarKW = append(series.LoadKW, loadKW), append(series.SolarKW, solarKW)
	}
	return series
}

// stepped changes a load only half-way between two ticks, so that each tick sees each change.
type stepped struct {
	sim.Load
	tick time.Duration
}

func (s stepped) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	nearest := at.Round(s.tick)
	loadKW, solarKW, _ = s.Load.At(nearest)
	return loadKW, solarKW, nearest.Add(s.tick / 2)
}

// cycling adds a 2 kW element that switches on or off once a period, from 14:00 to 20:00.
type cycling struct {
	sim.Load
	period time.Duration
	zone   *time.Location
}

func (c cycling) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	loadKW, solarKW, until = c.Load.At(at)
	if hour := at.In(c.zone).Hour(); hour < 14 || hour >= 20 {
		return loadKW, solarKW, until
	}
	if at.Sub(at.Truncate(2*c.period)) < c.period {
		loadKW += 2
	}
	if next := at.Truncate(c.period).Add(c.period); next.Before(until) {
		until = next
	}
	return loadKW, solarKW, until
}

// underSky is one home's load with another's solar power.
type underSky struct{ load, sky sim.Load }

func (u underSky) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	loadKW, _, until = u.load.At(at)
	_, solarKW, sunUntil := u.sky.At(at)
	if sunUntil.Before(until) {
		until = sunUntil
	}
	return loadKW, solarKW, until
}

var seconds struct {
	sync.Mutex
	series *history.Series
}

// secondsOfLoad is a real home that was measured every 8 s.
func secondsOfLoad(t testing.TB) *history.Series {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	seconds.Lock()
	defer seconds.Unlock()
	if seconds.series != nil {
		return seconds.series
	}
	file, err := os.Open(testenv.Data(t, "seconds", "refit-02-8s.csv.gz"))
	must(err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	must(err)
	rows, err := csv.NewReader(text).ReadAll()
	must(err)
	series := &history.Series{Step: 8 * time.Second}
	series.Start, err = time.Parse(time.RFC3339, rows[1][0])
	must(err)
	for _, row := range rows[1:] {
		kw, err := strconv.ParseFloat(row[1], 64)
		must(err)
		series.LoadKW = append(series.LoadKW, kw)
	}
	seconds.series = series
	return series
}
