package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/recorder"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
)

func init() { register(newHomeAssistantCommand) }

func newHomeAssistantCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "homeassistant [ADDRESS]",
		Short: "Print the configuration for the battery or meter in your Home Assistant",
		Long: `Looks in Home Assistant for a battery that a profile fits, and otherwise at the sensors in the
Energy dashboard's settings. It prints the lines for your configuration, and changes nothing.

Create a long-lived access token under Security in your Home Assistant profile, and save it in a file.`,
		Example: "  peakhold homeassistant http://192.168.1.10:8123 --token-file ha-token",
		Args:    cobra.MaximumNArgs(1),
	}
	tokenFile := addTokenFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var address string // an add-on needs none
		if len(args) > 0 {
			address = args[0]
		}
		if *tokenFile != "" { // the configuration may be in another folder
			if *tokenFile, err = filepath.Abs(*tokenFile); err != nil {
				return err
			}
		}
		suggestion, err := homeassistant.Suggest(cmd.Context(), recorder.At(address, *tokenFile))
		if err != nil {
			return err
		}
		for _, note := range suggestion.Notes {
			fmt.Fprintln(cmd.ErrOrStderr(), note)
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), suggestion.YAML)
		return err
	}
	return cmd
}

func addTokenFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("token-file", "", "`file` with a long-lived access token, for the address of a Home Assistant")
}

// readHistory reads the named files, or the Home Assistant at the one address among the names.
// With no name it reads the configured Home Assistant.
func readHistory(ctx context.Context, names []string, tokenFile string, configured *drivers.Spec, options historyfile.Options) (
	*history.Series, *historyfile.Summary, error,
) {
	hasAddress := slices.ContainsFunc(names, recorder.IsAddress)
	switch {
	case hasAddress && len(names) > 1:
		return nil, nil, usererr.Errorf("Home Assistant's address must be the only history: " +
			"write it to a file with 'peakhold import' first, and give that beside the others")
	case hasAddress:
		return recorder.Load(ctx, recorder.At(names[0], tokenFile), options)
	case tokenFile != "":
		return nil, nil, usererr.Errorf("--token-file goes with the address of a Home Assistant as the history, " +
			"such as http://192.168.1.10:8123")
	case len(names) == 0 && configured != nil:
		return recorder.Load(ctx, *configured, options)
	}
	return historyfile.Load(names, options)
}
