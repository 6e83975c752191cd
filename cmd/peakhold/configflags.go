package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

var errNoConfiguration = errors.New("no configuration")

// configFlags are --config, and the flags that override the file or stand in for it.
type configFlags struct {
	cmd     *cobra.Command
	path    string
	options config.Options
}

func addConfigFlag(cmd *cobra.Command) *configFlags {
	f := &configFlags{cmd: cmd}
	cmd.Flags().StringVarP(&f.path, "config", "c", "",
		fmt.Sprintf("configuration `file` (default ./%s, then %s)", config.LocalPath, config.SystemPath))
	_ = cmd.MarkFlagFilename("config", "yaml", "yml")
	return f
}

// withTariff adds --tariff and --timezone, with which no file is needed.
func (f *configFlags) withTariff() *configFlags {
	f.cmd.Flags().StringVar(&f.options.Tariff, "tariff", "",
		"a preset's `name`, an OpenEI record (.json) or a tariff file (.yaml); settings may follow, as in flanders,buy=0.3")
	_ = f.cmd.RegisterFlagCompletionFunc("tariff", cobra.FixedCompletions(tariff.Presets(), cobra.ShellCompDirectiveDefault))
	f.cmd.Flags().StringVar(&f.options.Timezone, "timezone", "", "IANA time `zone` of the home, such as America/Phoenix")
	return f
}

// withBattery adds --battery.
func (f *configFlags) withBattery() *configFlags {
	f.cmd.Flags().StringVar(&f.options.Battery, "battery", "",
		"a `model` such as powerwall-2, or a size and power such as 10kWh/5kW")
	_ = f.cmd.RegisterFlagCompletionFunc("battery", cobra.FixedCompletions(config.Models(), cobra.ShellCompDirectiveNoFileComp))
	return f
}

// offline is for a command that talks to no device or service, and so reads no passwords.
func (f *configFlags) offline() *configFlags {
	f.options.Offline = true
	return f
}

// given reports whether the call names a configuration or a tariff.
func (f *configFlags) given() bool { return f.path != "" || f.options.Tariff != "" }

// load reads the configuration, and prints its warnings.
func (f *configFlags) load() (*config.Config, error) {
	cfg, err := f.loadWithServices()
	if err != nil {
		return nil, err
	}
	return cfg.Config, nil
}

// loadWithServices is load for a command that needs the settings of the broker or the feeds.
func (f *configFlags) loadWithServices() (*loader.Config, error) {
	path, err := f.file()
	if err != nil {
		return nil, err
	}
	cfg, err := loader.Load(path, f.options)
	if err != nil {
		return nil, err
	}
	warn(f.cmd, cfg.Warnings...)
	return cfg, nil
}

// file returns the path to read. It is empty when --tariff stands in for a file: an answer to
// "what would this save?" must not depend on a file that the call does not name.
func (f *configFlags) file() (string, error) {
	if f.cmd.Flags().Changed("config") && f.path == "" {
		return "", usererr.Errorf("--config is empty: name a file")
	}
	if f.given() {
		return f.path, nil
	}
	for _, path := range []string{config.LocalPath, config.SystemPath} {
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			fmt.Fprintf(f.cmd.ErrOrStderr(), "Using %s.\n", path)
			return path, nil
		}
	}
	cures := []string{"give --config", "write one with 'peakhold init'"}
	if f.cmd.Flags().Lookup("tariff") != nil {
		cures[0] += " or --tariff"
	}
	return "", usererr.Errorf("%w in ./%s or %s: %s",
		errNoConfiguration, config.LocalPath, config.SystemPath, strings.Join(cures, ", or "))
}

// warn prints sentences on standard error.
func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
}
