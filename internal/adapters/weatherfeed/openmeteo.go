package weatherfeed

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/feed"
	"peakhold/internal/record"
)

// Bounds beyond which a value is no weather on Earth, and counts as unknown.
var (
	irradianceRange  = [2]float64{0, 1500}
	temperatureRange = [2]float64{-90, 60}
	pressureRange    = [2]float64{400, 1100}
)

type meteoTable struct {
	Time        []json.RawMessage `json:"time"`
	Mean        []*float64        `json:"shortwave_radiation"` // over the step that ends at the time
	Instant     []*float64        `json:"shortwave_radiation_instant"`
	Temperature []*float64        `json:"temperature_2m"`
	Pressure    []*float64        `json:"surface_pressure"`
}

func fetchOpenMeteo(ctx context.Context, s Settings) ([]record.Weather, error) {
	body, err := s.service.Get(ctx, s.service.Address("", url.Values{
		"latitude": {s.latitude}, "longitude": {s.longitude}, "forecast_days": {"7"},
		"hourly": {"shortwave_radiation,temperature_2m,surface_pressure"}, "timeformat": {"unixtime"}, "timezone": {"GMT"},
	}))
	if err != nil {
		return nil, err
	}
	return decodeOpenMeteo(body)
}

// decodeOpenMeteo reads the hourly table or, failing that, the quarter-hourly one.
func decodeOpenMeteo(body []byte) ([]record.Weather, error) {
	var reply struct {
		OffsetSeconds int        `json:"utc_offset_seconds"`
		Hourly        meteoTable `json:"hourly"`
		Quarterly     meteoTable `json:"minutely_15"`
	}
	if err := feed.DecodeJSON(body, &reply, "hourly", "minutely_15"); err != nil {
		return nil, err
	}
	table, step := reply.Hourly, time.Hour
	if len(table.Time) == 0 {
		table, step = reply.Quarterly, 15*time.Minute
	}
	for _, column := range [][]*float64{table.Mean, table.Instant, table.Temperature, table.Pressure} {
		if column != nil && len(column) != len(table.Time) {
			return nil, fmt.Errorf("the reply has %d times but %d values", len(table.Time), len(column))
		}
	}
	hours := hourTable{}
	for i, raw := range table.Time {
		at, err := meteoTime(string(raw), reply.OffsetSeconds)
		if err != nil {
			return nil, err
		}
		if table.Mean != nil {
			hours.addIrradiance(at.Add(-step), step, valueAt(table.Mean, i, irradianceRange))
		} else {
			hours.addIrradiance(at, step, valueAt(table.Instant, i, irradianceRange))
		}
		if hour := hours.of(at); hour.Start.Equal(at) {
			hour.TempC = valueAt(table.Temperature, i, temperatureRange)
			hour.PressureHPa = valueAt(table.Pressure, i, pressureRange)
		}
	}
	return hours.list(), nil
}

func meteoTime(raw string, offsetSeconds int) (time.Time, error) {
	if seconds, err := strconv.ParseInt(raw, 10, 64); err == nil {
		return time.Unix(seconds, 0), nil
	}
	// One offset holds for the whole reply, even across a change of the clocks.
	at, err := time.ParseInLocation("2006-01-02T15:04", strings.Trim(raw, `"`), time.FixedZone("", offsetSeconds))
	if err != nil {
		return at, fmt.Errorf("%.40q is not a time", raw)
	}
	return at, nil
}

func valueAt(column []*float64, i int, bounds [2]float64) drivers.Value {
	if column == nil || column[i] == nil || *column[i] < bounds[0] || *column[i] > bounds[1] {
		return drivers.Value{}
	}
	return drivers.Known(*column[i])
}

// hourTable gathers samples into hours, by their Unix time.
type hourTable map[int64]*gatheredHour

type gatheredHour struct {
	record.Weather
	whPerM2 float64
	covered time.Duration
}

func (t hourTable) of(at time.Time) *gatheredHour {
	start := at.Truncate(time.Hour).UTC()
	if t[start.Unix()] == nil {
		t[start.Unix()] = &gatheredHour{Weather: record.Weather{Start: start}}
	}
	return t[start.Unix()]
}

func (t hourTable) addIrradiance(from time.Time, length time.Duration, wm2 drivers.Value) {
	if value, known := wm2.Get(); known {
		hour := t.of(from)
		hour.whPerM2 += value * length.Hours()
		hour.covered += length
	}
}

// list gives an hour its irradiance only if samples cover all of it, once.
func (t hourTable) list() []record.Weather {
	var hours []record.Weather
	for _, start := range slices.Sorted(maps.Keys(t)) {
		hour := t[start]
		if hour.covered == time.Hour {
			hour.GHIWm2 = drivers.Known(hour.whPerM2)
		}
		hours = append(hours, hour.Weather)
	}
	return hours
}
