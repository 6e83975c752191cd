package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"peakhold/internal/base/usererr"
)

// console asks on standard error, and reads the answers from standard input.
type console struct {
	cmd   *cobra.Command
	lines *bufio.Scanner
}

func newConsole(cmd *cobra.Command) *console { return &console{cmd, bufio.NewScanner(cmd.InOrStdin())} }

func (c *console) Tell(text string) { fmt.Fprintf(c.cmd.ErrOrStderr(), "\n%s\n", text) }

func (c *console) Ask(prompt string, hidden bool) (string, error) {
	fmt.Fprintf(c.cmd.ErrOrStderr(), "\n%s\n> ", prompt)
	if !hidden || !isTerminal(c.cmd.InOrStdin()) {
		return untilDone(c.cmd.Context(), c.readLine)
	}
	terminal := int(c.cmd.InOrStdin().(*os.File).Fd())
	echoing, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(terminal, echoing) }() // an interrupted read would leave the echo off
	defer fmt.Fprintln(c.cmd.ErrOrStderr())
	return untilDone(c.cmd.Context(), func() (string, error) {
		password, err := term.ReadPassword(terminal)
		return string(password), err
	})
}

func (c *console) readLine() (string, error) {
	if c.lines.Scan() {
		return c.lines.Text(), nil
	}
	fmt.Fprintln(c.cmd.ErrOrStderr())
	return "", usererr.Errorf(
		"the input ended before the questions did (%w), and nothing was written: see '%s --help' for the flags",
		io.EOF, c.cmd.CommandPath())
}

// untilDone gives up on a read when ctx ends, so that Ctrl-C works at a prompt.
func untilDone(ctx context.Context, read func() (string, error)) (string, error) {
	var (
		line string
		err  error
	)
	done := make(chan struct{})
	go func() {
		defer close(done)
		line, err = read()
	}()
	select {
	case <-done:
		return line, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
