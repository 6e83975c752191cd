package main

import (
	"encoding/json"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/app/admin"
	"peakhold/internal/base/usererr"
)

func init() { register(newPeakCommand) }

func newPeakCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "peak",
		Short: "Show the billing period's peaks, or set one",
		Long: `Shows each day's peak under each demand charge. It works while the daemon runs.

--set replaces one day's peak with your figure, be it higher or lower.
Use it after installing in mid-month, so that the battery does not hold the import
below a peak that will be billed anyway. Where only the highest interval is
billed, any higher peak on an earlier day is lowered to your figure too.`,
		Example: `  peakhold peak --config peakhold.yaml
  peakhold peak --config peakhold.yaml --set 6.2 --at 2026-07-14`,
	}
	flags := addConfigFlag(cmd).offline()
	var typed admin.CorrectionFlags
	cmd.Flags().StringVar(&typed.KW, "set", "", "the peak in `kW`, as your utility shows it")
	cmd.Flags().StringVar(&typed.At, "at", "", "its local `date`, or date and time (default: the charge's latest interval)")
	cmd.Flags().StringVar(&typed.Charge, "charge", "", "the demand charge's `name` or number, where the tariff has several")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.load()
		if err != nil {
			return err
		}
		ledger := admin.Reach(cmd.Context(), cfg)
		if cmd.Flags().Changed("set") {
			correction, err := typed.Correction(cfg.Tariff, time.Now())
			if err == nil {
				err = ledger.SetPeak(cmd.Context(), correction)
			}
			if err != nil {
				return err
			}
		} else if typed != (admin.CorrectionFlags{}) {
			return usererr.Errorf("--at and --charge say which peak to set: add --set with its kW")
		}
		peaks, err := ledger.Peaks(cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			encoder := json.NewEncoder(cmd.OutOrStdout())
			encoder.SetIndent("", "  ")
			return encoder.Encode(peaks)
		}
		return peaks.Write(cmd.OutOrStdout(), cfg.Site.Zone)
	}
	return cmd
}
