package main

import (
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

func init() { register(newTariffCommand) }

func newTariffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tariff",
		Short:   "List the built-in tariffs, or show one to check against a bill",
		Example: "  peakhold tariff list\n  peakhold tariff show srp-e27",
	}
	cmd.AddCommand(newTariffListCommand(), newTariffShowCommand())
	return cmd
}

func newTariffListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the built-in tariffs",
		Example: "  peakhold tariff list",
		RunE: func(cmd *cobra.Command, _ []string) error {
			var presets []render.Preset
			for _, name := range tariff.Presets() {
				t, err := tariff.Preview(name, nil)
				if err != nil {
					return err
				}
				presets = append(presets, render.Preset{Name: name, Tariff: t})
			}
			return render.Presets(cmd.OutOrStdout(), presets)
		},
	}
}

func newTariffShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show [PRESET | FILE]",
		Short: "Show a tariff's rules and sources, and a week of its prices",
		Long: `Shows a preset, a tariff file (.yaml), an OpenEI rate record (.json) or, with no
argument, the tariff of your configuration.`,
		Example: `  peakhold tariff show srp-e27 --week 2026-07-06
  peakhold tariff show --config peakhold.yaml
  peakhold tariff show rate.json,interval=15m --timezone America/Denver
  peakhold tariff show elvia --yaml > my-tariff.yaml`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: tariff.Presets(),
	}
	configuration := addConfigFlag(cmd).withTariff().offline()
	week := cmd.Flags().String("week", "", "show the week that holds this `date` (default today)")
	asYAML := cmd.Flags().Bool("yaml", false, "print a preset as it is written, to copy and change")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			if configuration.given() {
				return usererr.Errorf("show takes one tariff: give %s, or --config or --tariff, but not both", args[0])
			}
			configuration.options.Tariff = args[0]
		}
		if *asYAML {
			return printPreset(cmd, configuration.options.Tariff)
		}
		t, err := tariffToShow(configuration)
		if err != nil {
			return err
		}
		day, err := startOfDate("--week", *week, t.Zone())
		if err != nil {
			return err
		}
		if day.IsZero() {
			day = time.Now()
		}
		return render.Tariff(cmd.OutOrStdout(), t, day)
	}
	return cmd
}

func printPreset(cmd *cobra.Command, name string) error {
	if name == "" {
		return usererr.Errorf("--yaml prints a preset: name one from 'peakhold tariff list'")
	}
	text, err := tariff.PresetFile(name)
	if err == nil {
		_, err = cmd.OutOrStdout().Write(text)
	}
	return err
}

// tariffToShow lets a tariff that is named on its own lack the prices that it asks for.
func tariffToShow(f *configFlags) (*tariff.Tariff, error) {
	if f.path != "" || f.options.Tariff == "" {
		cfg, err := f.load()
		if err != nil {
			return nil, err
		}
		return cfg.Tariff, nil
	}
	var zone *time.Location
	if f.options.Timezone != "" {
		var err error
		if zone, err = config.LoadZone(f.options.Timezone); err != nil {
			return nil, usererr.Errorf("--timezone: %w", err)
		}
	}
	t, err := tariff.Preview(f.options.Tariff, zone)
	if err == nil {
		warn(f.cmd, t.Warnings()...)
	}
	return t, err
}
