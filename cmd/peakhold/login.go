package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/drivers/homewizard"
	"peakhold/drivers/powerwall"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/base/usererr"
)

func init() { register(newLoginCommand) }

func newLoginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "login",
		Short:   "Authorise peakhold with Tesla, or with a HomeWizard meter",
		Example: "  sudo peakhold login tesla",
	}
	cmd.AddCommand(newTeslaLoginCommand(), newHomeWizardLoginCommand())
	return cmd
}

func newTeslaLoginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tesla",
		Short: "Authorise peakhold to command your Powerwall",
		Long: `Prints an address to open in any browser, and asks for the address that Tesla
then sends the browser to. The token goes into the state directory, where a
running daemon finds it and renews it from then on.

You need an application of your own at developer.tesla.com, with its region,
client_id and redirect_uri under devices.battery: see docs/owner/powerwall.md.`,
		Example: `  sudo peakhold login tesla --register example.org
  sudo peakhold login tesla`,
	}
	flags := addConfigFlag(cmd)
	domain := cmd.Flags().String("register", "",
		"first register your application, whose public key this `domain` serves (needed once)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		spec, env, err := deviceToLogIn(flags, "powerwall")
		if err != nil {
			return err
		}
		return powerwall.Login(cmd.Context(), spec, env, newConsole(cmd), *domain)
	}
	return cmd
}

func newHomeWizardLoginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "homewizard",
		Short:   "Get a token from a HomeWizard meter with an https address",
		Example: "  sudo peakhold login homewizard",
	}
	flags := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		spec, env, err := deviceToLogIn(flags, "homewizard")
		if err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "Press the button on the meter within two minutes.")
		if err := homewizard.Login(cmd.Context(), spec, env); err != nil {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), "The token is stored. Try it with `peakhold check`.")
		return nil
	}
	return cmd
}

// deviceToLogIn finds the entry with the driver, and makes sure that its token can be kept.
func deviceToLogIn(flags *configFlags, driver string) (spec drivers.Spec, env drivers.Env, err error) {
	path, err := flags.file()
	if err != nil {
		return spec, env, err
	}
	cfg, err := loader.LoadDevices(path)
	if err != nil {
		return spec, env, err
	}
	for _, entry := range []*drivers.Spec{cfg.Devices.Battery, cfg.Devices.Meter} {
		if entry != nil && entry.Driver == driver {
			return *entry, setupEnv(flags.cmd, cfg), check.Writable(cfg.StateDir)
		}
	}
	return spec, env, usererr.Errorf("%s has no device with driver: %s; add it under devices first", path, driver)
}
