package sim

import (
	"time"

	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/internal/synthetic"
)

// DefaultSolarKWp is the size of the panels on the built-in home.
const DefaultSolarKWp = synthetic.DefaultSolarKWp

// Weather is the air and the sunlight over a synthetic home.
type Weather struct{ TempC, GHIWm2, PressureHPa float64 }

// Synthetic is an invented family home with a heat pump, minute by minute. It is a Load for any date,
// the same for the same seed in whatever order it is asked, and safe for concurrent use.
type Synthetic struct{ home *synthetic.Home }

// NewSynthetic places a home at the site, or at 35° north in the site's time zone if it has no position.
func NewSynthetic(site home.Site, seed uint64, solarKWp float64) *Synthetic {
	return &Synthetic{synthetic.NewHome(site, seed, solarKWp)}
}

// At implements Load.
func (s *Synthetic) At(at time.Time) (loadKW, solarKW float64, until time.Time) { return s.home.At(at) }

// Weather is the true mean weather over length from start.
func (s *Synthetic) Weather(start time.Time, length time.Duration) Weather {
	return Weather(s.home.Weather(start, length))
}

// Series is the home's history from one time up to another, with its weather.
func (s *Synthetic) Series(from, to time.Time, step time.Duration) *history.Series {
	return s.home.Series(from, to, step)
}
