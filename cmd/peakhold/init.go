package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"peakhold/internal/app/config"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/base/usererr"
)

func init() { register(newInitCommand) }

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a commented configuration, from a few questions or from flags",
		Long: `Write a commented configuration. With --tariff it asks nothing, and takes a
default for each flag that is left out. Otherwise it asks for the rest.`,
		Example: `  sudo peakhold init
  peakhold init --tariff aps-r3 --battery powerwall-2 --driver sunspec --address tcp://127.0.0.1:5020`,
	}
	cmd.Flags().SortFlags = false
	interview := wizard.NewInterview(cmd.Flags())
	path := cmd.Flags().StringP("config", "c", "",
		fmt.Sprintf("the `file` to write (default ./%s; for root, once the package is installed, %s)",
			config.LocalPath, config.SystemPath))
	force := cmd.Flags().Bool("force", false, "replace the file if it exists, and keep the old one beside it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return runInit(cmd, interview, cmp.Or(*path, defaultInitPath()), *force)
	}
	return cmd
}

func defaultInitPath() string {
	if _, err := os.Stat(filepath.Dir(config.SystemPath)); err == nil && os.Geteuid() == 0 {
		return config.SystemPath
	}
	return config.LocalPath
}

func runInit(cmd *cobra.Command, interview *wizard.Interview, path string, force bool) error {
	if err := checkWritable(path, force); err != nil { // before the owner has typed anything
		return err
	}
	var person wizard.Person
	if !cmd.Flags().Changed("tariff") {
		person = newConsole(cmd)
		person.Tell(fmt.Sprintf("This writes %s. Enter takes the answer in brackets, or skips the question.", path))
	}
	draft, err := interview.Run(cmd.Context(), path, person)
	if err != nil {
		return err
	}
	cfg, err := draft.Config()
	if err != nil {
		return err
	}
	kept, err := draft.Save()
	if kept != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "Kept the old file as %s.\n", kept)
	}
	if err != nil {
		return err
	}
	warn(cmd, cfg.Warnings...)
	printNextSteps(cmd.OutOrStdout(), draft, cfg.Config)
	return nil
}

func checkWritable(path string, force bool) error {
	switch info, err := os.Stat(path); {
	case err == nil && !info.Mode().IsRegular():
		return usererr.Errorf("%s is not a file: give --config a name such as %s", path, config.LocalPath)
	case err == nil && !force:
		return usererr.Errorf("%s exists already: edit it, or give --force to start again", path)
	}
	if err := unix.Access(filepath.Dir(path), unix.W_OK); err != nil {
		return usererr.Errorf("cannot write in %s: %w; use sudo, or give --config another place", filepath.Dir(path), err)
	}
	return nil
}

func printNextSteps(w io.Writer, draft *wizard.Draft, cfg *config.Config) {
	fmt.Fprintf(w, "Wrote %s.\n", cfg.Path)
	switch driver, fitting := draft.Answer(wizard.Inverter.Driver), draft.FittingDriver(); {
	case driver == "sim" && fitting != "":
		fmt.Fprintf(w, "Its battery is simulated: for the real one, give the driver %s and its address under devices.\n", fitting)
	case driver == "sim":
		fmt.Fprintln(w, "Its battery is simulated: name your inverter under devices when you are ready.")
	case cfg.Control.Observe:
		fmt.Fprintln(w, "peakhold will only watch. Once the check passes and the plan looks right, set control.observe to false.")
	}
	if token := draft.FileOf(wizard.WebToken); token != "" {
		fmt.Fprintf(w, "The dashboard's token is in %s.\n", token)
	}
	switch cfg.Path {
	case config.SystemPath:
		fmt.Fprintln(w, "Next:\n  sudo peakhold check\n  sudo systemctl enable peakhold\n  sudo systemctl restart peakhold")
	case config.LocalPath:
		fmt.Fprintln(w, "Next:\n  peakhold check\n  peakhold run")
	default:
		fmt.Fprintf(w, "Next:\n  peakhold check --config %[1]q\n  peakhold run --config %[1]q\n", cfg.Path)
	}
}
