package weatherfeed

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/record"
	"peakhold/internal/testkit/feedtest"
)

// world is a feed's host, and what the feed last delivered.
type world struct {
	*feedtest.Host
	deliveries int
	weather    []record.Weather
}

func newWorld(now string) *world { return &world{Host: feedtest.NewHost(now)} }

func near(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

func (w *world) startWeather(t *testing.T, local *feedtest.Server, source string) *Feed {
	t.Helper()
	settings, err := LoadSettings(feedtest.Section(t, fmt.Sprintf("source: %s, url: %q", source, local.URL)),
		&home.Position{Latitude: 63.43049, Longitude: -10.39506})
	if err != nil {
		t.Fatal(err)
	}
	f := New(settings, w.Env(), func(hours []record.Weather) { w.weather, w.deliveries = hours, w.deliveries+1 })
	f.start()
	return f
}

func recordedWeather(t *testing.T, source, file, now string) (hours []record.Weather, irradiance []float64, sum float64) {
	t.Helper()
	w := newWorld(now)
	f := w.startWeather(t, feedtest.Serve(t, feedtest.Reply(http.StatusOK, feedtest.Recorded(t, file))), source)
	if f.step(t.Context()); len(w.weather) == 0 {
		t.Fatal(feedtest.Told(f.Warnings()))
	}
	for _, hour := range w.weather {
		irradiance = append(irradiance, hour.GHIWm2.Or(0))
		sum += hour.GHIWm2.Or(0)
	}
	return w.weather, irradiance, sum
}

func TestRecordedHourlyRadiationBelongsToTheHourBefore(t *testing.T) {
	hours, irradiance, sum := recordedWeather(t, sourceOpenMeteo, "open-meteo/forecast-hourly.json", "2026-03-01T23:10")
	first, last := hours[0], hours[len(hours)-1]
	if len(hours) != 72 || first.Start != feedtest.At("2026-03-01T23:00") || last.Start != feedtest.At("2026-03-04T22:00") ||
		first.TempC != drivers.Known(3.2) || last.TempC != drivers.Known(6) || !first.PressureHPa.IsKnown() || last.GHIWm2.IsKnown() {
		t.Errorf("%d hours, from %+v to %+v", len(hours), first, last)
	}
	dawn := slices.IndexFunc(irradiance, func(wm2 float64) bool { return wm2 > 0 })
	if hours[dawn].Start != feedtest.At("2026-03-02T06:00") || irradiance[dawn] != 21.8 || slices.Max(irradiance) != 530.5 || !near(sum, 9487.3) {
		t.Errorf("dawn %+v, highest %v, sum %v", hours[dawn], slices.Max(irradiance), sum)
	}
}

func TestRecordedInstantRadiationIsAveragedUnshifted(t *testing.T) {
	hours, _, sum := recordedWeather(t, sourceOpenMeteo, "open-meteo/forecast-15min-instant.json", "2025-02-23T20:00")
	first, last := hours[0], hours[len(hours)-1]
	if len(hours) != 288/4 || first.Start != feedtest.At("2025-02-23T23:00") || first.TempC != drivers.Known(-15.4) ||
		!last.GHIWm2.IsKnown() || first.PressureHPa.IsKnown() || !near(sum, 34119.5/4) {
		t.Errorf("%d hours, from %+v to %+v, sum %v", len(hours), first, last, sum)
	}
}

func TestRecordedForecastSolar(t *testing.T) {
	hours, irradiance, sum := recordedWeather(t, sourceForecastSolar, "forecast-solar/estimate.json", "2024-04-26T00:00")
	if hours[0].Start != feedtest.At("2024-04-26T04:00") || hours[len(hours)-1].Start != feedtest.At("2024-04-27T19:00") ||
		irradiance[0] != 89 || hours[20].GHIWm2 != drivers.Known(0) || sum != 11998 {
		t.Errorf("from %v: %v, sum %v", hours[0].Start, irradiance, sum)
	}

	w := newWorld("2024-04-27T00:00")
	local := feedtest.Serve(t, feedtest.Reply(http.StatusTooManyRequests, feedtest.Recorded(t, "forecast-solar/error-429.json")))
	f := w.startWeather(t, local, sourceForecastSolar)
	f.step(t.Context())
	retryAt := feedtest.At("2024-04-27T00:48").Add(53 * time.Second)
	obeyed := !f.schedule.IsDue(retryAt.Add(-time.Second)) && f.schedule.IsDue(retryAt)
	if !obeyed || !strings.Contains(feedtest.Told(f.Warnings()), "Rate limit") {
		t.Errorf("the wait is obeyed: %v; %s", obeyed, feedtest.Told(f.Warnings()))
	}
	if got := local.Asked()[0]; got != "/estimate/63.43/-10.40/0/0/1?time=utc" {
		t.Errorf("asked %s", got)
	}
}

// meteoReply runs from 2027-10-31T00:00Z.
const meteoReply = `{"hourly": {"time": [1824940800, 1824944400, 1824948000, 1824951600, 1825027200],
	"shortwave_radiation": [5, 10, null, 30, 0], "temperature_2m": [1, 2, -999, 4, 5], "surface_pressure": [990, 991, 992, null, 994]}}`

func TestUnknownWeatherStaysUnknown(t *testing.T) {
	w := newWorld("2027-10-31T01:30")
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, meteoReply))
	w.startWeather(t, local, sourceOpenMeteo).step(t.Context())
	want := []record.Weather{
		{Start: feedtest.At("2027-10-31T01:00"), TempC: drivers.Known(2), PressureHPa: drivers.Known(991)},
		{Start: feedtest.At("2027-10-31T02:00"), GHIWm2: drivers.Known(30), PressureHPa: drivers.Known(992)},
		{Start: feedtest.At("2027-10-31T03:00"), TempC: drivers.Known(4)},
	}
	if len(w.weather) != 5 || !slices.Equal(w.weather[:3], want) {
		t.Errorf("got %+v", w.weather)
	}
	const query = "/?forecast_days=7&hourly=shortwave_radiation%2Ctemperature_2m%2Csurface_pressure" +
		"&latitude=63.43&longitude=-10.40&timeformat=unixtime&timezone=GMT"
	if got := local.Asked()[0]; got != query {
		t.Errorf("asked %s", got)
	}
}

func TestWeatherThroughARestartAndAnOutage(t *testing.T) {
	w := newWorld("2027-10-31T00:00")
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, meteoReply))
	f := w.startWeather(t, local, sourceOpenMeteo)
	step := func() { f.step(t.Context()) }
	step()
	f.cache.Save()
	before := w.weather

	local.SwitchTo(feedtest.Reply(http.StatusBadRequest, `{"error": true, "reason": "No data"}`))
	f = w.startWeather(t, local, sourceOpenMeteo)
	if w.PassUntil("2027-10-31T02:59", step); w.deliveries != 2 || !slices.Equal(w.weather, before) || len(local.Asked()) != 1 {
		t.Errorf("after a restart: %d requests, %+v", len(local.Asked()), w.weather)
	}
	if w.PassUntil("2027-10-31T11:59", step); len(f.Warnings()) > 0 {
		t.Errorf("with a forecast that is still good: %s", feedtest.Told(f.Warnings()))
	}
	if w.PassUntil("2027-10-31T13:00", step); !strings.Contains(feedtest.Told(f.Warnings()), `400 Bad Request: "No data"`) {
		t.Errorf("with an old forecast: %q", feedtest.Told(f.Warnings()))
	}
	local.SwitchTo(feedtest.Reply(http.StatusOK, meteoReply))
	if w.PassUntil("2027-10-31T14:00", step); len(f.Warnings()) > 0 || w.deliveries != 2 {
		t.Errorf("with the same forecast again: %d deliveries; %s", w.deliveries, feedtest.Told(f.Warnings()))
	}
	if _, err := Check(t.Context(), f.settings, feedtest.At("2028-01-01T00:00")); err == nil {
		t.Error("a forecast of the past passed the check")
	}
}

func FuzzWeatherReplies(f *testing.F) {
	f.Add([]byte(meteoReply))
	f.Add([]byte(`{"utc_offset_seconds": 3600, "minutely_15": {"time": ["2027-01-01T00:00"], "shortwave_radiation_instant": [1]}}`))
	f.Add([]byte(`{"result": {"watt_hours_period": {"2027-01-01T08:20:00Z": 0, "2027-01-01T09:00:00Z": 40}}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, decode := range []func([]byte) ([]record.Weather, error){decodeOpenMeteo, decodeForecastSolar} {
			hours, _ := decode(body)
			for i, hour := range hours {
				if i > 0 && hour.Start.Unix() <= hours[i-1].Start.Unix() || hour.GHIWm2.Or(0) < 0 {
					t.Fatalf("hour %d is %+v", i, hour)
				}
			}
		}
	})
}

func TestSettings(t *testing.T) {
	for _, tc := range []struct {
		text            string
		position        *home.Position
		source, failure string
	}{
		{"", &home.Position{}, sourceOpenMeteo, ""},
		{"", nil, "", ""},
		{"source: none", &home.Position{}, "", ""},
		{"source: openmeteo", &home.Position{}, "", "open-meteo"},
		{"source: open-meteo", nil, "", "site.latitude"},
	} {
		s, err := LoadSettings(feedtest.Section(t, tc.text), tc.position)
		if s.Source != tc.source || (err != nil) != (tc.failure != "") || err != nil && !strings.Contains(err.Error(), tc.failure) {
			t.Errorf("%q: source %q, %v", tc.text, s.Source, err)
		}
	}
}

func TestAPauseOutlastsARestart(t *testing.T) {
	w := newWorld("2027-10-31T00:00")
	local := feedtest.Serve(t, feedtest.Busy("7200"))
	w.startWeather(t, local, sourceOpenMeteo).step(t.Context())
	restarted := w.startWeather(t, local, sourceOpenMeteo)
	step := func() { restarted.step(t.Context()) }
	w.PassUntil("2027-10-31T02:00", step)
	if len(local.Asked()) != 1 || !strings.Contains(feedtest.Told(restarted.Warnings()), "429") {
		t.Errorf("%d requests; %s", len(local.Asked()), feedtest.Told(restarted.Warnings()))
	}
	if step(); len(local.Asked()) != 2 {
		t.Error("the pause does not end")
	}
}

func TestAFailureInASuccessfulReplyIsQuoted(t *testing.T) {
	local := feedtest.Serve(t, feedtest.Reply(http.StatusOK, `{"error": true, "reason": "The model is down"}`))
	f := newWorld("2027-10-31T00:00").startWeather(t, local, sourceOpenMeteo)
	if f.step(t.Context()); !strings.Contains(feedtest.Told(f.Warnings()), "The model is down") {
		t.Error(feedtest.Told(f.Warnings()))
	}
}
