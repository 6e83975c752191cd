package feeds

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
)

// CheckPrices asks the source once, and says in a line what it has. It touches no cache.
func CheckPrices(ctx context.Context, s PriceSettings, now time.Time) (string, error) {
	if s.Source == sourceMQTT {
		return "not tried: the running daemon listens on " + s.Topic, nil
	}
	p := NewPrices(s, drivers.Env{Log: slog.New(slog.DiscardHandler)}, func([]record.Price) {})
	var err error
	if s.Source == sourceFile {
		err = p.readList(now)
	} else {
		err = p.fetch(ctx, span{marketHour(now, 0, 0), marketHour(now, 2, 0)}, now)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w. %s", s.Source, err, p.cure(err))
	}
	until := knownUntil(p.held, now)
	if !until.After(now) {
		return "", fmt.Errorf("%s has no price for the present. %s", s.Source, p.missingCure())
	}
	coming := slices.DeleteFunc(p.held, func(price record.Price) bool { return !price.Start.Add(quarter).After(now) })
	cheaper := func(a, b record.Price) int { return cmp.Compare(a.PerKWh, b.PerKWh) }
	return fmt.Sprintf("%s: %.4f per kWh now, and from %.4f to %.4f until %s", s.Source, coming[0].PerKWh,
		slices.MinFunc(coming, cheaper).PerKWh, slices.MaxFunc(coming, cheaper).PerKWh, until.In(s.zone).Format("2 Jan 15:04")), nil
}

// CheckWeather asks for one forecast, and says in a line what it has.
func CheckWeather(ctx context.Context, s WeatherSettings, now time.Time) (string, error) {
	hours, err := s.forecast(ctx, now)
	if err != nil {
		return "", fmt.Errorf("%s: %w. %s", s.Source, err, weatherCure)
	}
	return fmt.Sprintf("%s: a forecast of %d hours", s.Source, len(hours)), nil
}
