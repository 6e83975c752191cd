package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"peakhold/internal/base/buildinfo"
)

func init() { register(newVersionCommand) }

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Name this build",
		Example: "  peakhold version",
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "peakhold %s (%s, %s/%s)\n",
				version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}

func version() string { return buildinfo.Version() }
