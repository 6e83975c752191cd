package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/app/recorder"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
)

// historyFlags are --history, and the flags that say how to read it.
type historyFlags struct {
	cmd       *cobra.Command
	paths     []string
	options   historyfile.Options
	tokenFile *string
}

func addHistoryFlags(cmd *cobra.Command) *historyFlags {
	f := &historyFlags{cmd: cmd, tokenFile: addTokenFlag(cmd)}
	cmd.Flags().StringArrayVar(&f.paths, "history", nil,
		"the home's past: a `file`, folder or zip that import reads (repeatable), or Home Assistant's address")
	f.options.AddFlags(cmd.Flags())
	return f
}

func (f *historyFlags) given() bool { return len(f.paths) > 0 }

// load reads the history of the home that cfg describes, and says on standard error what it read.
func (f *historyFlags) load(cfg *config.Config) (*history.Series, *historyfile.Summary, error) {
	configured := recorder.Configured(cfg)
	if !f.given() && configured == nil {
		return nil, nil, usererr.Errorf("no history: give --history with the usage file from your utility or your solar app, " +
			"or with the address of your Home Assistant")
	}
	options := f.options
	options.Zone = cfg.Site.Zone
	for _, charge := range cfg.Tariff.Charges() {
		options.DemandInterval = min(cmp.Or(options.DemandInterval, charge.Interval()), charge.Interval())
	}
	series, summary, err := readHistory(f.cmd.Context(), f.paths, *f.tokenFile, configured, options)
	if err != nil {
		return nil, nil, err
	}
	summary.Print(f.cmd.ErrOrStderr())
	return series, summary, nil
}
