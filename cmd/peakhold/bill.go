package main

import (
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

func init() { register(newBillCommand) }

func newBillCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bill",
		Short: "Itemise the bill of a history, without a battery",
		Long: `Bills a history line by line, and names the interval that set each demand charge.
Lay it beside a real bill to check the tariff before you trust a saving.

A billing period that the dates cut is billed whole for demand and fixed charges.`,
		Example: `  peakhold bill --history usage.csv --tariff srp-e27
  peakhold bill --config peakhold.yaml --history usage.csv --from 2026-07-01 --to 2026-08-01`,
	}
	configuration, files, span := addConfigFlag(cmd).withTariff().offline(), addHistoryFlags(cmd), addSpanFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := configuration.load()
		if err != nil {
			return err
		}
		from, to, err := span.in(cfg.Site.Zone)
		if err != nil {
			return err
		}
		series, _, err := files.load(cfg)
		if err != nil {
			return err
		}
		bill, err := billWithoutBattery(cfg, series, from, to)
		if err != nil {
			return err
		}
		warn(cmd, bill.Warnings()...)
		if *asJSON {
			return render.JSON(cmd.OutOrStdout(), cfg.Tariff.Currency(), []render.Result{{Policy: "none", Bill: bill}})
		}
		return render.Itemised(cmd.OutOrStdout(), cfg.Tariff.Currency(), bill)
	}
	return cmd
}

// billWithoutBattery bills the rows that start between from and to. A zero time sets no limit.
func billWithoutBattery(cfg *config.Config, series *history.Series, from, to time.Time) (tariff.Bill, error) {
	first, end := series.Row(from), series.Len()
	if !to.IsZero() {
		end = series.Row(to)
	}
	tally, hours := tariff.NewTally(cfg.Tariff), series.Step.Hours()
	noBattery := home.Battery{ChargeEfficiency: 1, DischargeEfficiency: 1, RetentionPerHour: 1}
	for row := first; row < end; row++ {
		gridKW := sim.Settle(cfg.Site, noBattery, 0, series.LoadKW[row], series.SolarKW[row], 0, hours).GridKW
		used := tariff.Usage{
			Start: series.Time(row), Length: series.Step,
			ImportKWh: max(gridKW, 0) * hours, ExportKWh: max(-gridKW, 0) * hours, Spot: math.NaN(),
		}
		if series.PriceSpot != nil {
			used.Spot = series.PriceSpot[row]
		}
		tally.Add(used)
	}
	bill := tally.Bill()
	known := func(p tariff.PeriodBill) bool { return p.Known > 0 }
	exports := func(p tariff.PeriodBill) bool { return p.ExportKWh > 0 }
	switch _, usesSpot := cfg.Tariff.Spot(); {
	case !slices.ContainsFunc(bill.Periods, known):
		return bill, usererr.Errorf("the history has no usage on those dates: it runs from %s to %s, so change --from and --to",
			series.Start.In(cfg.Site.Zone).Format(time.DateOnly), series.End().Add(-time.Second).In(cfg.Site.Zone).Format(time.DateOnly))
	case usesSpot && series.PriceSpot == nil:
		return bill, usererr.Errorf("the tariff follows the spot price, and the history has none: add a price_spot column, or remove tariff.spot")
	case slices.ContainsFunc(bill.Periods, exports):
		return bill, cfg.Tariff.RequireExportPrice()
	}
	return bill, nil
}
