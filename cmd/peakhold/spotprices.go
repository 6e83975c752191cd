package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/pastprices"
	"peakhold/internal/history"
)

// addSpotPrices fetches the past prices that the tariff needs and the history lacks, and says so on standard error.
func addSpotPrices(cmd *cobra.Command, cfg *config.Config, series *history.Series, from, to time.Time) error {
	bar := newProgress(cmd, "Fetching prices")
	request := pastprices.Request{From: from, To: to, Log: setupEnv(cmd, cfg).Log, Progress: bar.set}
	note, err := pastprices.Add(cmd.Context(), cfg, series, request)
	bar.finish()
	if note != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), note)
	}
	return err
}
