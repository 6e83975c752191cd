package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/record"
)

// addSpotPrices fetches past prices from the configured source, if the tariff follows the spot price
// and the history has none. A zero from or to stands for that end of the history.
func addSpotPrices(cmd *cobra.Command, cfg *config.Config, series *history.Series, from, to time.Time) error {
	if _, used := cfg.Tariff.Spot(); !used || series.PriceSpot != nil {
		return nil
	}
	// The configuration was read without its token, which is needed after all.
	settings, err := pricefeed.LoadSettings(cfg.Section("prices"), cfg.Dir(), cfg.Tariff.Currency(), cfg.Site.Zone)
	if err != nil || !settings.Enabled() {
		return err
	}
	// A plan learns from the prices before it, and sees those of the next day.
	if !from.IsZero() {
		from = from.Add(-record.PriceMemory)
	}
	if to.IsZero() {
		to = series.End()
	}
	to = to.AddDate(0, 0, 2)
	if !from.Before(series.End()) || !to.After(series.Start) {
		return nil // the command refuses those dates
	}

	env := setupEnv(cmd, cfg)
	env.Vault = nil
	if dir, err := os.UserCacheDir(); err == nil {
		env.Vault = store.NewVault(filepath.Join(dir, "peakhold"))
	}
	bar := newProgress(cmd, "Fetching prices")
	unpriced, err := pricefeed.FillHistory(cmd.Context(), settings, env, series, from, to, bar.set)
	bar.finish()
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "The spot prices are from %s.\n", settings.Source)
	if unpriced > 0 {
		warn(cmd, fmt.Sprintf("%s has no price for %d of the history's rows", settings.Source, unpriced))
	}
	return nil
}
