package weatherfeed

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
	"peakhold/internal/adapters/feed"
	"peakhold/internal/record"
)

// fetchForecastSolar asks for the output of a level array of 1 kWp. Its watts are the irradiance in
// W/m² less the array's losses, and the model learns the scale from the home anyway.
func fetchForecastSolar(ctx context.Context, s Settings) ([]record.Weather, error) {
	path := "estimate/" + s.latitude + "/" + s.longitude + "/0/0/1"
	body, err := s.service.Get(ctx, s.service.Address(path, url.Values{"time": {"utc"}}))
	if refusal, ok := errors.AsType[*feed.StatusError](err); ok && refusal.RetryAt.IsZero() {
		refusal.RetryAt = gjson.GetBytes(refusal.Body, "message.ratelimit.retry-at").Time()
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
	if err := feed.DecodeJSON(body, &reply, "result.watt_hours_period"); err != nil {
		return nil, err
	}
	ends := slices.SortedFunc(maps.Keys(reply.Result.WattHours), time.Time.Compare)
	if len(ends) == 0 {
		return nil, nil
	}
	first := ends[0].Add(-time.Second).Truncate(time.Hour).UTC()
	if ends[len(ends)-1].Sub(first) > farthestForecast {
		return nil, fmt.Errorf("the reply runs from %s to %s", first.Format(time.RFC3339), ends[len(ends)-1].Format(time.RFC3339))
	}
	var hours []record.Weather
	for _, end := range ends {
		at := int(end.Add(-time.Second).Sub(first) / time.Hour)
		for len(hours) <= at { // the night has no entries
			hours = append(hours,
				record.Weather{Start: first.Add(time.Duration(len(hours)) * time.Hour), GHIWm2: drivers.Known(0)})
		}
		hours[at].GHIWm2 = hours[at].GHIWm2.Plus(valueAt([]*float64{reply.Result.WattHours[end]}, 0, irradianceRange))
	}
	return hours, nil
}
