package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/admin"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/secret"
)

func init() { register(newReleaseCommand) }

// serviceResult is set when systemd runs this after a stop. Nobody has then asked for more than
// peakhold's own tidying.
const serviceResult = "SERVICE_RESULT"

func newReleaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "release",
		Short: "Hand the battery back to its own control",
		Long: `Restores the settings that the battery had before peakhold commanded it.
A running daemon is paused for a day, or until 'peakhold release --undo'.`,
		Example: "  peakhold release --config peakhold.yaml",
	}
	flags := addConfigFlag(cmd)
	undo := cmd.Flags().Bool("undo", false, "end the running daemon's pause")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		path, err := flags.file()
		if err != nil {
			return err
		}
		cfg, err := loader.LoadDevices(path)
		if err != nil {
			return err
		}
		said, err := release(cmd, cfg, *undo)
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), said)
		}
		return err
	}
	return cmd
}

func release(cmd *cobra.Command, cfg *config.Config, undo bool) (said string, err error) {
	afterService := os.Getenv(serviceResult) != ""
	running, isRunning := admin.Dial(cmd.Context(), daemon.StateDir(cfg))
	switch {
	case undo && !isRunning:
		return "", fmt.Errorf("no daemon answers in %s: start it first, and run this as its user", daemon.StateDir(cfg))
	case undo:
		return "The daemon is in control again.", running.Resume(cmd.Context())
	case !isRunning:
		return releaseStopped(cmd, cfg, afterService)
	case afterService:
		return "Another peakhold is in control of the battery, and is left alone.", nil
	}
	until, err := running.Release(cmd.Context())
	return fmt.Sprintf("The battery is under its own control. The daemon is paused until %s, or until `peakhold release --undo`.",
		until.Local().Format("Mon 2 Jan 15:04 MST")), err
}

func releaseStopped(cmd *cobra.Command, cfg *config.Config, afterService bool) (said string, err error) {
	stored, err := store.Open(daemon.StateDir(cfg), store.Options{})
	if errors.Is(err, store.ErrInUse) {
		return "", fmt.Errorf("%w, and does not answer: stop it, which hands the battery back", err)
	} else if err != nil {
		return "", err
	}
	defer stored.Abandon()
	cfg.Devices.Meter = nil
	if err := secret.UseCredentialsIn(store.KeptCredentials(daemon.StateDir(cfg))); err != nil {
		return "", err
	}
	devices, err := daemon.OpenDevices(cfg, drivers.Env{Vault: stored.Vault()})
	if err != nil {
		return "", err
	}
	defer devices.Close()
	crashed := os.Getenv(serviceResult) != "success"
	sweep := !cfg.Control.Observe && (!afterService || crashed && devices.Battery.Capabilities().TakesPower)
	switch restored, err := daemon.HandBack(cmd.Context(), stored, devices, sweep); {
	case err != nil:
		return "", fmt.Errorf("the battery could not be handed back: %w", err)
	case restored:
		return "The battery is back on your own settings.", nil
	case sweep:
		return "The battery is under its own control.", nil
	}
	return "peakhold has no hold on the battery, and wrote nothing to it.", nil
}
