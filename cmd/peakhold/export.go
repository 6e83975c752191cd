package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/admin"
	"peakhold/internal/app/daemon"
)

func init() { register(newExportCommand) }

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write the recorded history as a clean CSV",
		Long: `Writes the home's load and solar for each recorded quarter-hour, in the form
that --history reads. What was not measured is left out. It works while the
daemon runs.`,
		Example: "  peakhold export --config peakhold.yaml --from 2026-07-01 > history.csv",
	}
	flags, span := addConfigFlag(cmd).offline(), addSpanFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.load()
		if err != nil {
			return err
		}
		from, to, err := span.in(cfg.Site.Zone)
		if err != nil {
			return err
		}
		if to.IsZero() {
			to = time.Now() // later rows can only be from a clock that was wrong
		}
		series, err := admin.History(cmd.Context(), admin.Reach(cmd.Context(), cfg), from, to)
		if err != nil {
			return err
		}
		if series.Len() == 0 {
			return fmt.Errorf("%s holds no measured quarter-hour for these dates: the daemon records each one as it ends",
				daemon.StateDir(cfg))
		}
		return historyfile.Write(cmd.OutOrStdout(), series, cfg.Site.Zone)
	}
	return cmd
}
