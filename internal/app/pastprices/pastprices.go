// Package pastprices gives a history the spot prices that its tariff needs, from the configured source.
package pastprices

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/record"
)

// Request says which part of a history will be used. A zero From or To stands for that end of it.
type Request struct {
	From, To time.Time
	Log      *slog.Logger
	Progress func(done float64)
}

// Add fills the history's spot prices, and returns a sentence that says where they are from. It does
// nothing unless the tariff follows the spot price, the history has none, and a source is configured.
func Add(ctx context.Context, cfg *config.Config, series *history.Series, r Request) (note string, err error) {
	if _, used := cfg.Tariff.Spot(); !used || series.PriceSpot != nil {
		return "", nil
	}
	// A command that talks to no device has read the configuration without its token.
	settings, err := pricefeed.LoadSettings(cfg.Section("prices"), cfg.Dir(), cfg.Tariff.Currency(), cfg.Site.Zone)
	if err != nil || !settings.Enabled() {
		return "", err
	}
	// A plan learns from the prices before it, and sees those of the next day.
	from, to := series.Start, series.End()
	if !r.From.IsZero() {
		from = r.From.Add(-record.PriceMemory)
	}
	if !r.To.IsZero() {
		to = r.To.AddDate(0, 0, 2)
	}
	if !from.Before(series.End()) || !to.After(series.Start) {
		return "", nil // the caller refuses those dates
	}

	env := drivers.Env{Now: time.Now, Log: r.Log}
	if dir, err := os.UserCacheDir(); err == nil {
		env.Vault = store.NewVault(filepath.Join(dir, "peakhold"))
	}
	unpriced, err := pricefeed.FillHistory(ctx, settings, env, series, from, to, r.Progress)
	switch {
	case err != nil:
		return "", err
	case unpriced > 0:
		return fmt.Sprintf("The spot prices are from %s, which has none for %d of the history's rows.", settings.Source, unpriced), nil
	}
	return fmt.Sprintf("The spot prices are from %s.", settings.Source), nil
}
