package weatherfeed

import (
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
)

// cachedForecast is the form on disk of the last forecast.
type cachedForecast struct {
	FetchedAt time.Time    `json:"fetched_at"`
	Hours     []cachedHour `json:"hours"`
}

type cachedHour struct {
	Start       time.Time     `json:"start"`
	GHIWm2      drivers.Value `json:"ghi_wm2"`
	TempC       drivers.Value `json:"temp_c"`
	PressureHPa drivers.Value `json:"pressure_hpa"`
}

func newCachedForecast(fetchedAt time.Time, hours []record.Weather) cachedForecast {
	cached := cachedForecast{FetchedAt: fetchedAt}
	for _, h := range hours {
		cached.Hours = append(cached.Hours,
			cachedHour{Start: h.Start, GHIWm2: h.GHIWm2, TempC: h.TempC, PressureHPa: h.PressureHPa})
	}
	return cached
}

func (c cachedForecast) hours() (hours []record.Weather) {
	for _, h := range c.Hours {
		hours = append(hours, record.Weather{Start: h.Start, GHIWm2: h.GHIWm2, TempC: h.TempC, PressureHPa: h.PressureHPa})
	}
	return hours
}
