package main

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/replay/report"
)

func init() { register(newBacktestCommand) }

// backtestFlags are the flags of backtest alone.
type backtestFlags struct {
	policy, schedule, report, device string
	asJSON                           bool
	modeDelay                        time.Duration
}

func newBacktestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backtest",
		Short: "Replay a history, and show what peakhold would have saved",
		Long: `Replays a home's history with a battery, and bills it under each policy:

  none              no battery
  self-consumption  stores spare solar power for the next load, as most batteries do
  time-based        covers the load in the peak hours, and charges in the others
  threshold         holds imports under one fixed level
  daily             plans each day alone, as the paper does
  stochastic        peakhold's own controller; tables call it peakhold
  prescient         knows the future, which no controller can

Rows before --from are the past to learn from. No policy but prescient sees a row before its time.`,
		Example: `  peakhold backtest --history usage.csv --tariff srp-e27 --battery powerwall-2 --report saving.html
  peakhold backtest --config peakhold.yaml --history usage.csv --policy stochastic --schedule schedule.csv`,
	}
	configuration, files, span := addConfigFlag(cmd).withTariff().withBattery().offline(), addHistoryFlags(cmd), addSpanFlags(cmd)
	var f backtestFlags
	cmd.Flags().StringVar(&f.policy, "policy", "", "run only this `policy` (default all)")
	_ = cmd.RegisterFlagCompletionFunc("policy", cobra.FixedCompletions(policyNames(), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().StringVar(&f.schedule, "schedule", "", "write each row's powers to this CSV `file`, for --policy or else stochastic")
	cmd.Flags().StringVar(&f.report, "report", "", "write a report to this HTML `file`")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&f.device, "device", "",
		"command the battery as this `driver` does, with its delay and write budget and a meter that lags by 5 s, "+
			"or as an ideal one (default: as its model is, or else ideal)")
	_ = cmd.RegisterFlagCompletionFunc("device", cobra.FixedCompletions(catalog.Batteries(), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().DurationVar(&f.modeDelay, "mode-delay", 0,
		"command the battery as a Powerwall is: by modes, not watts, each acting after this `delay`, such as 10s")
	cmd.MarkFlagsMutuallyExclusive("device", "mode-delay")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		f.policy = policyOf(f.policy)
		if err := f.check(files.paths); err != nil {
			return err
		}
		cfg, err := configuration.load()
		if err != nil {
			return err
		}
		if err := cfg.RequireBattery(); err != nil {
			return err
		}
		c := backtest.Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}
		if c.From, c.To, err = span.in(cfg.Site.Zone); err != nil {
			return err
		}
		series, summary, err := files.load(cfg)
		if err != nil {
			return err
		}
		if err := addSpotPrices(cmd, cfg, series, c.From, c.To); err != nil {
			return err
		}
		c.History = series
		notes := slices.Concat(cfg.Warnings, summary.Warnings, summary.Notes)
		var how string
		if c, how, err = f.withDevice(cmd, c, cfg.BatteryModel); err != nil {
			return err
		}
		if how != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), how)
			notes = append([]string{how}, notes...)
		}
		return f.run(cmd, c, notes)
	}
	return cmd
}

// idealDevice is the value of --device for a battery that follows any power at once.
const idealDevice = "ideal"

// withDevice settles how the battery is commanded: as a flag says, or else as its model is.
func (f *backtestFlags) withDevice(cmd *cobra.Command, c backtest.Case, model string) (_ backtest.Case, how string, err error) {
	switch {
	case cmd.Flags().Changed("mode-delay"):
		c.Device = powerwallModes(f.modeDelay, c.Battery.CapacityKWh, c.Battery.ChargeKW)
	case f.device == "":
		return c.WithModel(model)
	case f.device != idealDevice:
		if c, err = c.WithDevice(f.device); err != nil {
			return c, "", usererr.Errorf("--device %s: %w", f.device, err)
		}
	}
	return c, "", nil
}

// policyOf also takes the name that tables give to peakhold's own policy.
func policyOf(name string) string {
	if name == "peakhold" {
		return string(backtest.Stochastic)
	}
	return name
}

func policyNames() (names []string) {
	for _, policy := range backtest.Policies() {
		names = append(names, string(policy))
	}
	return names
}

// powerwallModes scales what one Powerwall 2 can do to a battery's size.
func powerwallModes(delay time.Duration, capacityKWh, chargeKW float64) *drivers.Capabilities {
	const blockKWPerKWh = 3.3 / 13.5
	return &drivers.Capabilities{
		BlockChargeKW: min(blockKWPerKWh*capacityKWh, chargeKW), Delay: delay, LeastPeriod: 30 * time.Second, WritesPerDay: 200,
	}
}

// check refuses a wrong call before any long work.
func (f *backtestFlags) check(inputs []string) error {
	if f.policy != "" && !slices.Contains(policyNames(), f.policy) {
		return usererr.Errorf("there is no policy %q; the nearest is %q. The policies are %s",
			f.policy, yamlfile.Nearest(f.policy, policyNames()), strings.Join(policyNames(), ", "))
	}
	if f.modeDelay < 0 || f.modeDelay > time.Hour {
		return usererr.Errorf("--mode-delay %v must be between 0s and 1h", f.modeDelay)
	}
	if f.schedule != "" && filepath.Clean(f.schedule) == filepath.Clean(f.report) {
		return usererr.Errorf("--schedule and --report both name %s: give each its own file", f.report)
	}
	for _, path := range []string{f.schedule, f.report} {
		if err := checkOutput(path, inputs); err != nil {
			return err
		}
	}
	return nil
}

func (f *backtestFlags) run(cmd *cobra.Command, c backtest.Case, notes []string) error {
	shown, scheduled := backtest.Policies(), backtest.Stochastic
	if f.policy != "" {
		shown, scheduled = []backtest.Policy{backtest.Policy(f.policy)}, backtest.Policy(f.policy)
	}
	policies := slices.DeleteFunc(backtest.Policies(), func(p backtest.Policy) bool {
		return !slices.Contains(shown, p) && (f.report == "" || !slices.Contains(report.Policies(), p))
	})
	if f.schedule != "" {
		c.EveryRow = scheduled
	}
	bar := newProgress(cmd, "Replaying")
	results, err := backtest.RunAll(cmd.Context(), c, policies, bar.set)
	bar.finish()
	if err != nil {
		return err
	}
	warn(cmd, results[0].Bill.Warnings()...)
	var bills []render.Result
	bestOwn := c.BestOwnMode(results)
	for _, result := range results {
		if slices.Contains(shown, result.Policy) {
			bills = append(bills, render.Result{Policy: string(result.Policy), Bill: result.Bill, BestOwnMode: result == bestOwn})
		}
	}
	write := render.Policies
	if f.asJSON {
		write = render.JSON
		// Scripts may read the results by position, so the newest policy goes last.
		if i := slices.Index(shown, backtest.TimeBased); i >= 0 {
			bills = slices.Concat(bills[:i], bills[i+1:], bills[i:i+1])
		}
	}
	if err := write(cmd.OutOrStdout(), c.Tariff.Currency(), bills); err != nil {
		return err
	}
	if at := slices.Index(policies, backtest.Stochastic); at >= 0 && f.device != "" && f.device != idealDevice {
		if err := f.writeDeviceCost(cmd, c, results[at]); err != nil {
			return err
		}
	}
	schedule := func(w io.Writer) error {
		return backtest.WriteSchedule(w, results[slices.Index(policies, scheduled)], c.Site.Zone)
	}
	if err := writeOutput(cmd, f.schedule, schedule); err != nil {
		return err
	}
	return writeOutput(cmd, f.report, func(w io.Writer) error { return report.Write(w, c, results, notes) })
}

// writeDeviceCost says how much of an ideal battery's saving the device keeps.
func (f *backtestFlags) writeDeviceCost(cmd *cobra.Command, c backtest.Case, result *backtest.Result) error {
	cost, err := backtest.CostOfDevice(cmd.Context(), c, result)
	if err != nil || math.IsNaN(cost.Kept) {
		return err
	}
	out := cmd.OutOrStdout()
	if f.asJSON {
		out = cmd.ErrOrStderr()
	}
	_, err = fmt.Fprintf(out,
		"\nWith the driver %s, peakhold keeps %.1f%% of what it would save with an ideal battery, in %.0f commands a day.\n",
		f.device, 100*cost.Kept, cost.CommandsPerDay)
	return err
}
