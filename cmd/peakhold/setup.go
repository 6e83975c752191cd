package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/store"
	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/owner"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/service"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/app/setup/discover"
	"peakhold/internal/app/setup/webui"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/base/usererr"
)

func init() { register(newSetupCodeCommand) }

// setupListen is the home network, since a Raspberry Pi has no screen. The one-time code guards it.
const setupListen = "0.0.0.0:8380"

func newSetupCodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "setup-code",
		Short: "Print the one-time code that sets the owner's password",
		Long: `Prints the code that the browser asks for at the first visit. If you have forgotten
the password, it prints a new code, which sets another within the next hour.`,
		Example: "  sudo peakhold setup-code",
	}
	flags := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		path, err := flags.fileOrNew()
		if err != nil {
			return err
		}
		account, err := openAccount(path)
		if err != nil {
			return err
		}
		code, err := account.Code()
		if errors.Is(err, fs.ErrPermission) {
			return usererr.Errorf("%w; use sudo", err)
		} else if err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), code)
		return err
	}
	return cmd
}

// fileOrNew is file, or else where a first configuration goes: with the package's files, if it is installed.
func (f *configFlags) fileOrNew() (string, error) {
	path, err := f.file()
	if !errors.Is(err, errNoConfiguration) {
		return path, err
	}
	if _, err := os.Stat(filepath.Dir(config.SystemPath)); err == nil {
		return config.SystemPath, nil
	}
	return config.LocalPath, nil
}

// openAccount finds the owner's password in the state directory that the file names, or that a new one would.
func openAccount(path string) (*owner.Account, error) {
	cfg, err := config.LoadDevices(path)
	if errors.Is(err, fs.ErrNotExist) {
		var first *loader.Config
		first, err = wizard.New(path).Config()
		if err == nil {
			cfg = first.Config
		}
	}
	if err != nil {
		return nil, err
	}
	return owner.New(store.NewVault(cfg.StateDir), time.Now), nil
}

func (f *runFlags) newSetup(cmd *cobra.Command, path string, log *slog.Logger) (service.Setup, error) {
	account, err := openAccount(path)
	if err != nil {
		return service.Setup{}, err
	}
	if _, absent := os.Lstat(path); absent != nil && check.Writable(filepath.Dir(path)) != nil {
		return service.Setup{}, usererr.Errorf("set-up could not write %s: use sudo, or give --config another place", path)
	}
	if !account.HasPassword() {
		// A full or read-only disk must not keep a configured daemon from starting.
		if code, err := account.Code(); err != nil {
			log.Warn("cannot make the one-time code for the browser", "error", err)
		} else {
			log.Info("the browser asks for a one-time code at the first visit", "code", code)
		}
	}
	listen, changes := cmp.Or(f.listen, setupListen), make(service.Changes)
	pages := webui.New(cmd.Context(), webui.Options{
		Path: path, Listen: listen, Observe: f.observe, Account: account, Daemon: changes, Network: discover.Home, Log: log,
		Check: func(ctx context.Context, cfg *loader.Config, exercise bool, tell func(check.Finding)) (check.Report, error) {
			report, _, err := checkInstallation(ctx, setupEnv(cmd, cfg.Config), cfg.Config, servicesToCheck(cfg.Services), exercise, tell)
			return report, err // a mistake in the configuration is among the findings
		},
	})
	return service.Setup{Pages: pages, Changes: changes, Web: web.Settings{Listen: listen, IngressProxy: f.ingressProxy}}, nil
}
