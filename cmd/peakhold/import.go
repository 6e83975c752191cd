package main

import (
	"github.com/spf13/cobra"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
)

func init() { register(newImportCommand) }

func newImportCommand() *cobra.Command {
	options := historyfile.Options{Partial: true}
	var zone string
	var tokenFile *string
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Turn a utility's or an app's export into a clean history",
		Long: `Import reads files, folders and zips as one history, and writes it to standard output as
time,load_kw,solar_kw. Standard error says what was read and what was repaired. FILE - is standard input.

It knows Green Button CSV and XML, APS, the Tesla app, Enphase, SolarEdge, Fluvius, Elhub, NEM12 and
Home Assistant by their content, and reads any other table in CSV, TSV or xlsx. Where a file can be
read two ways, it stops and names the flag that settles it.

In place of files it takes the address of a Home Assistant, and reads its recorder's statistics.

Every --history takes the same files and flags, so importing first is optional.`,
		Example: `  peakhold import usage.csv --timezone America/Denver > history.csv
  peakhold import tesla-days/ > history.csv
  peakhold import http://192.168.1.10:8123 --token-file ha-token > history.csv
  peakhold import log.xlsx --timezone Europe/Oslo --column load=Meter --unit W > history.csv`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if len(paths) == 0 {
				return usererr.Errorf("nothing to import: give a file, folder or zip, as in 'peakhold import usage.csv'")
			}
			if zone != "" {
				if options.Zone, err = config.LoadZone(zone); err != nil {
					return usererr.Errorf("--timezone: %w", err)
				}
			}
			series, summary, err := readHistory(cmd.Context(), paths, *tokenFile, nil, options)
			if err != nil {
				return err
			}
			summary.Print(cmd.ErrOrStderr())
			return historyfile.Write(cmd.OutOrStdout(), series, options.Zone)
		},
	}
	cmd.Flags().StringVar(&zone, "timezone", "",
		"the home's time `zone`, such as Europe/Oslo: for times without an offset, and for the output")
	tokenFile = addTokenFlag(cmd)
	options.AddFlags(cmd.Flags())
	return cmd
}
