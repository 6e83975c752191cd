package demo

import (
	_ "embed"
	"math"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/record"
	"peakhold/sim"
)

const (
	defaultDays = 3
	// learntDays is the past that the built-in home starts with.
	learntDays = 60
	dateLayout = "2006-01-02"
)

//go:embed home.yaml
var builtInHome []byte

// BuiltInConfig is the configuration of a demonstration that was given none.
func BuiltInConfig(options config.Options) (*config.Config, error) {
	return config.Parse("the built-in home", builtInHome, options)
}

// Scene is the home and the days that are played.
type Scene struct {
	Config   *config.Config
	From, To time.Time

	load    sim.Load
	past    *history.Series // nil when there is none
	history *history.Series // nil for the built-in home
}

// NewScene plays a history, or the built-in home when that is nil. A zero from or to is chosen here.
func NewScene(cfg *config.Config, series *history.Series, from, to time.Time) (*Scene, error) {
	s := &Scene{Config: cfg, history: series}
	s.chooseDays(from, to)
	if _, used := cfg.Tariff.Spot(); used && (series == nil || series.PriceSpot == nil) {
		return nil, usererr.Errorf("the tariff follows the spot price: " +
			"give --history with a price_spot column, or with a source under prices")
	}
	if series == nil {
		home := sim.NewSynthetic(cfg.Site, 1, sim.DefaultSolarKWp)
		s.load, s.past = home, home.Series(s.From.AddDate(0, 0, -learntDays), s.From, record.IntervalLength)
		return s, nil
	}
	if !s.From.Before(s.To) {
		return nil, usererr.Errorf("the history runs from %s to %s: choose --from and --to within it",
			series.Start.In(cfg.Site.Zone).Format(dateLayout), series.End().In(cfg.Site.Zone).Format(dateLayout))
	}
	s.load, s.past = sim.Replay(series), head(series, series.Row(s.From))
	return s, nil
}

// chooseDays prefers weekdays, since many tariffs charge no demand at the weekend.
func (s *Scene) chooseDays(from, to time.Time) {
	zone := s.Config.Site.Zone
	switch {
	case !from.IsZero():
	case !to.IsZero() && s.history != nil:
		from = s.history.Start // as a backtest does
	case !to.IsZero():
		from = to.AddDate(0, 0, -defaultDays)
	case s.history == nil:
		from = time.Date(2026, time.August, 4, 0, 0, 0, 0, zone) // a Tuesday, and the first day of the built-in bill
	default:
		year, month, day := s.history.End().In(zone).Date()
		for from = time.Date(year, month, day-defaultDays, 0, 0, 0, 0, zone); from.Weekday() != time.Tuesday; {
			from = from.AddDate(0, 0, -1)
		}
	}
	if s.history != nil && from.Before(s.history.Start) {
		from = s.history.Start
	}
	if to.IsZero() {
		to = from.AddDate(0, 0, defaultDays)
	}
	if s.history != nil && to.After(s.history.End()) {
		to = s.history.End()
	}
	s.From, s.To = from.In(zone), to.In(zone)
}

// head is the first rows of a series, or nil when there is none.
func head(series *history.Series, rows int) *history.Series {
	if rows == 0 {
		return nil
	}
	cut := *series
	for _, column := range []*[]float64{&cut.LoadKW, &cut.SolarKW, &cut.PriceSpot, &cut.TempC, &cut.GHIWm2, &cut.PressureHPa} {
		*column = (*column)[:min(rows, len(*column))]
	}
	cut.Suspect = cut.Suspect[:min(rows, len(cut.Suspect))]
	return &cut
}

func (s *Scene) spotAt(at time.Time) float64 {
	if s.history == nil || s.history.PriceSpot == nil || at.Before(s.history.Start) || !at.Before(s.history.End()) {
		return math.NaN()
	}
	return s.history.PriceSpot[at.Sub(s.history.Start)/s.history.Step]
}

func (s *Scene) prices(from, to time.Time) (prices []record.Price) {
	for at := from.Truncate(record.IntervalLength); at.Before(to); at = at.Add(record.IntervalLength) {
		if price := s.spotAt(at); !math.IsNaN(price) {
			prices = append(prices, record.Price{Start: at, Length: record.IntervalLength, PerKWh: price})
		}
	}
	return prices
}
