// Peakhold runs a home battery so that the bill, with its charge on the month's highest power, is least.
//
// Each command has a file of its own, which registers it.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // a small system image may have no zone files

	"github.com/spf13/cobra"

	"peakhold/internal/base/usererr"
)

// The exit codes, which users' scripts rely on.
const (
	exitSuccess = 0
	exitFailure = 1
	exitMistake = 2 // a wrong call, configuration or file
)

var commands []func() *cobra.Command

// register adds a command to the program. A command sets RunE, writes through OutOrStdout and
// ErrOrStderr, and ends when its Context does.
func register(newCommand func() *cobra.Command) { commands = append(commands, newCommand) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	os.Exit(execute(ctx, newRootCommand()))
}

// execute runs the command line, reports its error and returns the exit code.
func execute(ctx context.Context, root *cobra.Command) int {
	started := false
	noteStart(root, &started)
	command, err := root.ExecuteContextC(ctx)
	switch stderr := root.ErrOrStderr(); {
	case err == nil:
		return exitSuccess
	case !started:
		fmt.Fprintf(stderr, "peakhold: %v\nSee '%s --help'.\n", err, command.CommandPath())
		return exitMistake
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(stderr, "peakhold: interrupted")
	default:
		fmt.Fprintf(stderr, "peakhold: %v\n", err)
	}
	if usererr.Is(err) {
		return exitMistake
	}
	return exitFailure
}

// noteStart sets started when a command begins to run. An error before that is cobra's, and means a wrong call.
func noteStart(command *cobra.Command, started *bool) {
	if run := command.RunE; run != nil {
		command.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, child := range command.Commands() {
		noteStart(child, started)
	}
}
