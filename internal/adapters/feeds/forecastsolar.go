package feeds

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/drivers"
	"peakhold/internal/record"
)

// fetchForecastSolar asks for the output of a level array of 1 kWp. Its watts are the irradiance in
// W/m² less the array's losses, and the model learns the scale from the home anyway.
func fetchForecastSolar(ctx context.Context, s WeatherSettings) ([]record.Weather, error) {
	body, err := s.service.get(ctx, s.service.at("estimate/"+s.latitude+"/"+s.longitude+"/0/0/1", url.Values{"time": {"utc"}}))
	if refusal, ok := errors.AsType[*statusError](err); ok && refusal.retryAt.IsZero() {
		refusal.retryAt = gjson.GetBytes(refusal.body, "message.ratelimit.retry-at").Time()
	}
	if err != nil {
		return nil, err
	}
	return decodeForecastSolar(body)
}

func decodeForecastSolar(body []byte) ([]record.Weather, error) {
	var reply struct {
		Result struct {
			// Each entry is the energy since the one before: a full hour, or sunrise.
			WattHours map[time.Time]*float64 `json:"watt_hours_period"`
		} `json:"result"`
	}
	if err := decodeJSON(body, &reply, "result.watt_hours_period"); err != nil {
		return nil, err
	}
	ends := slices.SortedFunc(maps.Keys(reply.Result.WattHours), time.Time.Compare)
	if len(ends) == 0 {
		return nil, nil
	}
	first := ends[0].Add(-time.Second).Truncate(time.Hour).UTC()
	if ends[len(ends)-1].Sub(first) > 16*day {
		return nil, fmt.Errorf("the reply runs from %s to %s", stamp(first), stamp(ends[len(ends)-1]))
	}
	var hours []record.Weather
	for _, end := range ends {
		at := int(end.Add(-time.Second).Sub(first) / time.Hour)
		for len(hours) <= at { // the night has no entries
			hours = append(hours, record.Weather{Start: first.Add(time.Duration(len(hours)) * time.Hour), GHIWm2: drivers.Known(0)})
		}
		hours[at].GHIWm2 = hours[at].GHIWm2.Plus(valueAt([]*float64{reply.Result.WattHours[end]}, 0, irradianceRange))
	}
	return hours, nil
}
