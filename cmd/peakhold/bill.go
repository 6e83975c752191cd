package main

import (
	"github.com/spf13/cobra"

	"peakhold/internal/app/render"
	"peakhold/internal/replay/backtest"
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
		if err := addSpotPrices(cmd, cfg, series, from, to); err != nil {
			return err
		}
		bill, err := backtest.BillWithoutBattery(backtest.Case{Site: cfg.Site, Tariff: cfg.Tariff, History: series, From: from, To: to})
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
