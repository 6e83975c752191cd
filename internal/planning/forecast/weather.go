package forecast

import (
	"slices"
	"time"

	"peakhold/internal/record"
)

// Weather is hourly forecasts in time order, the past ones as they were last forecast. It is immutable.
type Weather struct{ hours []record.Weather }

// With returns the weather with more in it, each of which replaces the forecast for its hour, and
// whether that changed any.
func (w Weather) With(more []record.Weather) (Weather, bool) {
	hours, changed := slices.Clone(w.hours), false
	for _, hour := range more {
		i, found := slices.BinarySearchFunc(hours, hour.Start, compareStart)
		if !found {
			hours = slices.Insert(hours, i, record.Weather{})
		}
		hour.Start = hour.Start.UTC()
		changed = changed || hours[i] != hour
		hours[i] = hour
	}
	if !changed {
		return w, false
	}
	const forecastDays = 16
	oldest, _ := slices.BinarySearchFunc(hours, hours[len(hours)-1].Start.Add(-time.Duration(recentDays+forecastDays)*day), compareStart)
	return Weather{hours[oldest:]}, !slices.Equal(hours[oldest:], w.hours)
}

func compareStart(hour record.Weather, at time.Time) int { return hour.Start.Compare(at) }
