package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// helpGroups sorts the commands in the help by what the owner is doing.
var helpGroups = []struct {
	title    string
	commands []string
}{
	{"See what it would save:", []string{"demo", "report", "backtest", "compare", "bill", "plan", "import", "tariff"}},
	{"Set it up:", []string{"init", "setup-code", "homeassistant", "login", "check", "sim"}},
	{"Run it:", []string{"run", "release", "peak", "export"}},
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "peakhold",
		Short: "Run a home battery for the lowest bill, demand charge included",
		Long: `Many homes pay for their highest power of the month as well as for energy.
peakhold runs a home battery so that the whole bill is least.

It exits 0 on success, 2 for a wrong call, configuration or file, and 1 for
any other failure.`,
		Example: `  peakhold demo
  peakhold backtest --history usage.csv --tariff aps-r3,sell=0.05554 --battery powerwall-2`,
		Version:           version(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		DisableAutoGenTag: true,
	}
	root.SetVersionTemplate("peakhold {{.Version}}\n")
	root.SetFlagErrorFunc(suggestFlag)
	for _, group := range helpGroups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
	}
	for _, newCommand := range commands {
		command := newCommand()
		for _, group := range helpGroups {
			if slices.Contains(group.commands, command.Name()) {
				command.GroupID = group.title
			}
		}
		root.AddCommand(command)
	}
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		refuseStrayWords(command)
	}
	return root
}

// refuseStrayWords stops cobra from ignoring a word that a command does not take.
func refuseStrayWords(command *cobra.Command) {
	var names []string
	for _, child := range command.Commands() {
		names = append(names, child.Name())
		refuseStrayWords(child)
	}
	switch {
	case !command.Runnable() && names != nil:
		command.Args = cobra.ArbitraryArgs
		command.RunE = func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return usererr.Errorf("unknown command %q; %s", args[0], yamlfile.Suggest(args[0], names))
			}
			return cmd.Help()
		}
	case command.Args == nil:
		command.Args = noWords
	}
}

// noWords is cobra.NoArgs, which would call a file's name an unknown command.
func noWords(command *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	flag := "--history"
	if strings.HasSuffix(args[0], ".yaml") || strings.HasSuffix(args[0], ".yml") {
		flag = "--config"
	}
	if _, err := os.Stat(args[0]); err == nil && command.Flag(flag[2:]) != nil {
		return fmt.Errorf("%q needs a flag of its own: write %s %s", args[0], flag, args[0])
	}
	return fmt.Errorf("unexpected %q: %s takes only flags", args[0], command.Name())
}

func suggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	return fmt.Errorf("%w; %s", err, yamlfile.Suggest("--"+unknown.GetSpecifiedName(), names))
}
