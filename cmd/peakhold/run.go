package main

import (
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/service"
)

func init() { register(newRunCommand) }

// daemonGCPercent trades processor time, of which the daemon uses almost none, for resident memory.
const daemonGCPercent = 25

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Control the battery until stopped",
		Long: `Reads the meter and the battery, plans, commands the battery, and serves the
dashboard and MQTT. SIGHUP reloads the configuration. On SIGINT or SIGTERM the
battery goes back to its own settings.`,
		Example: "  peakhold run --config peakhold.yaml",
	}
	flags := addConfigFlag(cmd)
	verbose := cmd.Flags().BoolP("verbose", "v", false, "log each plan and command too")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reload := make(chan os.Signal, 1)
		signal.Notify(reload, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end control
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(daemonGCPercent)
		}
		path, err := flags.file()
		if err != nil {
			return err
		}
		level := slog.LevelInfo
		if *verbose {
			level = slog.LevelDebug
		}
		return service.Run(cmd.Context(), service.Options{
			Load:   func() (*loader.Config, error) { return loader.Load(path, config.Options{}) },
			Reload: reload, Log: service.NewLog(cmd.ErrOrStderr(), level), Version: version(),
		})
	}
	return cmd
}
