package main

import (
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/web"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/service"
	"peakhold/internal/base/usererr"
)

func init() { register(newRunCommand) }

// daemonGCPercent trades processor time, of which the daemon uses almost none, for resident memory.
const daemonGCPercent = 25

type runFlags struct {
	configuration           *configFlags
	verbose, observe, setup bool
	listen                  string
	ingressProxy            netip.Addr
}

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Control the battery until stopped",
		Long: `Reads the meter and the battery, plans, commands the battery, and serves the
dashboard and MQTT. SIGHUP reloads the configuration. On SIGINT or SIGTERM the
battery goes back to its own settings.

With --setup it leads through set-up in a browser for as long as the configuration
file does not exist, and afterwards offers the settings there.`,
		Example: `  peakhold run --config peakhold.yaml --observe
  peakhold run --setup --listen 127.0.0.1:8380`,
	}
	f := runFlags{configuration: addConfigFlag(cmd)}
	flags := cmd.Flags()
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "log each plan and command too")
	flags.BoolVar(&f.observe, "observe", false, "read, plan and publish, but command nothing, whatever control.observe says")
	flags.BoolVar(&f.setup, "setup", false, "serve set-up and settings in a browser")
	flags.StringVar(&f.listen, "listen", "", "serve at `HOST:PORT` instead of web.listen (default during set-up "+setupListen+")")
	flags.Func("ingress-proxy", "the IP `address` of a proxy that logs the owner in, instead of web.ingress_proxy",
		func(text string) (err error) {
			f.ingressProxy, err = netip.ParseAddr(text)
			return err
		})
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command) error {
	if f.listen != "" && !web.IsListenAddress(f.listen) {
		return usererr.Errorf("--listen %q is not HOST:PORT; write %s for the home network", f.listen, setupListen)
	}
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end control
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(daemonGCPercent)
	}
	findFile := f.configuration.file
	if f.setup {
		findFile = f.configuration.fileOrNew
	}
	path, err := findFile()
	if err != nil {
		return err
	}
	level := slog.LevelInfo
	if f.verbose {
		level = slog.LevelDebug
	}
	options := service.Options{
		Load:   func() (*loader.Config, error) { return loader.Load(path, config.Options{}) },
		Reload: reload, Log: service.NewLog(cmd.ErrOrStderr(), level), Version: version(), Override: f.override,
	}
	if f.setup {
		if options.Setup, err = f.newSetup(cmd, path, options.Log); err != nil {
			return err
		}
	}
	return service.Run(cmd.Context(), options)
}

func (f *runFlags) override(cfg *loader.Config) {
	cfg.Control.Observe = cfg.Control.Observe || f.observe
	if f.listen != "" {
		cfg.Web.Listen = f.listen
	}
	if f.ingressProxy.IsValid() {
		cfg.Web.IngressProxy = f.ingressProxy
	}
}
