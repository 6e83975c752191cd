package main

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/telemetry"
)

func init() { register(newPlanCommand) }

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Solve one value table, and show the day's plan",
		Long: `Solves the value table at one moment of a history, from the rows before it, and shows the
coming day: the mean over sampled days. It also prints how long the solve took on this computer.

The stored energy and the peak so far are those that peakhold would have had, had it run since
the billing period began.`,
		Example: `  peakhold plan --config peakhold.yaml --history usage.csv --at "2026-07-14 05:00"`,
	}
	configuration, files := addConfigFlag(cmd).withTariff().withBattery().offline(), addHistoryFlags(cmd)
	atText := cmd.Flags().String("at", "", "the `time` to plan from, such as 2026-07-14T05:00 (default the history's end)")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := configuration.load()
		if err != nil {
			return err
		}
		if err := cfg.RequireBattery(); err != nil {
			return err
		}
		series, _, err := files.load(cfg)
		if err != nil {
			return err
		}
		at, err := planMoment(*atText, series, cfg.Site.Zone)
		if err != nil {
			return err
		}
		if err := addSpotPrices(cmd, cfg, series, at, at); err != nil {
			return err
		}
		c := backtest.Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, History: series}
		if err := c.Check(); err != nil {
			return err
		}
		bar := newProgress(cmd, "Replaying the period so far")
		planned, err := backtest.PlanAt(cmd.Context(), c, at, time.Now, bar.set)
		bar.finish()
		if err != nil {
			return err
		}
		return printPlan(cmd, planned, *asJSON)
	}
	return cmd
}

func planMoment(text string, series *history.Series, zone *time.Location) (time.Time, error) {
	if text == "" {
		return series.End(), nil
	}
	layouts := []string{
		time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04",
		time.DateTime, "2006-01-02 15:04", time.DateOnly,
	}
	for _, layout := range layouts {
		at, err := time.ParseInLocation(layout, text, zone)
		if err != nil {
			continue
		}
		// A plan for tomorrow morning, from a file that ends tonight, is a fair thing to ask for.
		if at.Before(series.Start) || at.Sub(series.End()) > 7*24*time.Hour {
			return at, usererr.Errorf(
				"--at %s is outside the history, which runs from %s to %s: choose a time in it, or up to a week after it",
				text, series.Start.In(zone).Format("2006-01-02 15:04"), series.End().In(zone).Format("2006-01-02 15:04"))
		}
		return at, nil
	}
	return time.Time{}, usererr.Errorf(
		"--at %q is not a time: write it as 2026-07-14T05:00, with an offset if it is not local", text)
}

func printPlan(cmd *cobra.Command, p *backtest.Planned, asJSON bool) error {
	out := cmd.OutOrStdout()
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(struct {
			SolveSeconds float64       `json:"solve_seconds"`
			EnergyKWh    float64       `json:"energy_kwh"`
			PeakKW       drivers.Value `json:"peak_kw"`
			*telemetry.Plan
		}{p.Solving.Seconds(), p.EnergyKWh, p.PeakKW, p.Plan})
	}
	peak := "no billed peak"
	if kw, known := p.PeakKW.Get(); known {
		peak = fmt.Sprintf("a peak so far of %.2f kW", kw)
	}
	fmt.Fprintf(out, "Plan from %s, with %.1f kWh stored and %s.\n%s\nSolved %.1f days ahead at %g-minute steps in %v.\n\n",
		p.Plan.MadeAt.Format("2006-01-02 15:04"), p.EnergyKWh, peak, p.Plan.Model,
		p.Plan.HorizonHours/24, p.Plan.StepMinutes, p.Solving.Round(100*time.Microsecond))
	return render.Plan(out, p.Plan)
}
