package store

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"peakhold/drivers"
)

// The first release's daemon wrote this store. It ran a simulated home with a load of 2 kW for 17
// minutes, with local stand-ins for the feeds, took two orders over MQTT, and was then killed.
func TestAStoreWrittenByTheFirstReleaseOpensWhole(t *testing.T) {
	s := open(t, unpack(t, "first-release.zip"), quick)
	utc := func(day, hour, minute, second int) time.Time {
		return time.Date(2026, time.December, day, hour, minute, second, 0, time.UTC)
	}

	o := s.Checkpoint().Overrides
	if o.ReservePct != drivers.Known(37.5) || !o.ReserveUntil.Equal(utc(26, 19, 42, 55)) ||
		!o.FullBy.Equal(utc(24, 6, 0, 0)) || !o.FullUntil.Equal(utc(24, 18, 0, 0)) || !o.PausedUntil.IsZero() {
		t.Errorf("overrides %+v", o)
	}
	onDisk := s.db.get(metaTable, checkpointKey)
	if stored, _ := decodeCheckpoint(onDisk); len(stored.Memory) == 0 || !bytes.Equal(stored.encode(nil), onDisk) {
		t.Errorf("the checkpoint is written as\n%q\nand was\n%q", stored.encode(nil), onDisk)
	}

	intervals := slices.Collect(s.Intervals(time.Time{}))
	if len(intervals) != 2 || !intervals[0].Estimated {
		t.Fatalf("intervals %+v", intervals)
	}
	last := intervals[1]
	if last.Start != utc(23, 19, 45, 0) || last.Estimated || math.Abs(4*last.ImportKWh.Or(0)-1.99509) > 1e-5 ||
		math.Abs(last.PriceSpot.Or(0)-0.24) > 1e-6 {
		t.Errorf("the measured interval is %+v", last)
	}
	prices, weather := s.Prices(), s.Weather()
	if len(prices) != 9*intervalsPerDay || prices[0].Start != utc(15, 23, 0, 0) || math.Abs(prices[0].PerKWh-0.28) > 1e-12 {
		t.Errorf("%d prices from %+v", len(prices), prices[0])
	}
	if len(weather) != 49 || weather[0].TempC != drivers.Known(-3.5) || weather[0].PressureHPa.IsKnown() {
		t.Errorf("%d hours of weather from %+v", len(weather), weather[0])
	}
	for rows, same := range map[string]bool{
		"interval": bytes.Equal(encodeInterval(last), s.db.get(intervalTable, keyOf(last.Start))),
		"price":    bytes.Equal(encodePrice(prices[0]), s.db.get(priceTable, keyOf(prices[0].Start))),
		"weather":  bytes.Equal(encodeWeather(weather[0]), s.db.get(weatherTable, keyOf(weather[0].Start))),
	} {
		if !same {
			t.Errorf("a row of %s is no longer written as it was", rows)
		}
	}

	owner, err := s.Owner()
	if err != nil || owner == nil || owner.Device.Serial != "SIM-1" || !bytes.Contains(owner.Settings, []byte("ChaGriSet")) {
		t.Errorf("owner %+v, %v", owner, err)
	}
	must(t, s.Sync())
	if aside := s.SetAside(); len(aside) > 0 {
		t.Errorf("%v taken for damaged", aside)
	}
}
