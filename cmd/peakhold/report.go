package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/web"
	"peakhold/internal/app/service"
	"peakhold/internal/app/setup/webui"
	"peakhold/internal/base/usererr"
	"peakhold/internal/telemetry"
)

func init() { register(newReportCommand) }

func newReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report",
		Short: "See in a browser what peakhold would save, from your usage file",
		Long: `Serves a few pages to this computer's browser. Choose your tariff, drop in your usage
file, and see the saving with batteries of several sizes. It needs no battery and no
configuration, and saves nothing. Ctrl-C ends it.`,
		Example: "  peakhold report --serve",
	}
	serve := cmd.Flags().Bool("serve", false, "serve the pages until stopped")
	listen := cmd.Flags().String("listen", "127.0.0.1:0", "serve at this loopback `HOST:PORT`; port 0 is any that is free")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if !*serve {
			return usererr.Errorf("give --serve to use a browser, or write the report to a file with 'peakhold backtest --report'")
		}
		if !isLoopback(*listen) {
			return usererr.Errorf("--listen %q: these pages have no password, so give an address of this computer alone, "+
				"such as 127.0.0.1:8381", *listen)
		}
		scratchDir, err := os.MkdirTemp("", "peakhold-report-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratchDir)
		log := service.NewLog(cmd.ErrOrStderr(), slog.LevelWarn)
		noOrders := func(telemetry.Order) error { return errors.ErrUnsupported }
		server := web.New(web.Settings{Listen: *listen}, new(telemetry.Board), noOrders, log)
		server.Setup = webui.NewReport(cmd.Context(), scratchDir, log)
		if err := server.Listen(); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Open %s in your browser. Ctrl-C ends this.\n", server.URL())
		server.Run(cmd.Context())
		return nil
	}
	return cmd
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, _ := netip.ParseAddr(host)
	return web.IsListenAddress(address) && (host == "localhost" || ip.IsLoopback())
}
