package pricefeed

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

// Check asks the source and its fallback once each, and says in a line what they have. It touches no cache.
func Check(ctx context.Context, s Settings, now time.Time) (string, error) {
	summary, err := checkSource(ctx, s, false, now)
	if err != nil || s.fallback == nil {
		return summary, err
	}
	other, err := checkSource(ctx, *s.fallback, true, now)
	if err != nil {
		return "", fmt.Errorf("the fallback %w", err)
	}
	return summary + "; the fallback " + other, nil
}

func checkSource(ctx context.Context, s Settings, isFallback bool, now time.Time) (string, error) {
	if s.Source == sourceMQTT {
		return "not tried: the running daemon listens on " + s.Topic, nil
	}
	f := New(s, drivers.Env{Log: slog.New(slog.DiscardHandler)}, func([]record.Price) {})
	tried := f.main
	tried.isFallback = isFallback
	if s.Source == sourceFile {
		f.readList(now)
	} else {
		tried.err = f.fetch(ctx, tried, span{marketHour(now, 0, 0), marketHour(now, 2, 0)}, now)
	}
	if tried.err != nil {
		return "", fmt.Errorf("%s: %w. %s", s.Source, tried.err, tried.cure(tried.err))
	}
	until := knownUntil(f.held, now)
	if !until.After(now) {
		return "", fmt.Errorf("%s has no price for the present. %s", s.Source, tried.missingCure())
	}
	coming := slices.DeleteFunc(f.held, func(price record.Price) bool { return !price.Start.Add(quarter).After(now) })
	cheaper := func(a, b record.Price) int { return cmp.Compare(a.PerKWh, b.PerKWh) }
	lowest, highest := slices.MinFunc(coming, cheaper).PerKWh, slices.MaxFunc(coming, cheaper).PerKWh
	return fmt.Sprintf("%s: %.4f per kWh now, and from %.4f to %.4f until %s",
		s.Source, coming[0].PerKWh, lowest, highest, until.In(s.zone).Format("2 Jan 15:04")), nil
}
