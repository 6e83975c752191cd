package main

import (
	"cmp"
	"log/slog"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/web"
	"peakhold/internal/app/config"
	"peakhold/internal/app/demo"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/telemetry"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func init() { register(newDemoCommand) }

// longestNarration is the longest run at full speed that prints a line each hour. A longer one shows a progress bar.
const longestNarration = 7 * 24 * time.Hour

type demoFlags struct {
	config  *configFlags
	history *historyFlags
	span    *spanFlags

	device, speed, listen, broker, prefix string
	json                                  bool
}

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch the real daemon run a simulated home",
		Long: `Runs the daemon against a simulated inverter over Modbus TCP, on a fast clock,
serves the dashboard, and ends with the bill with and without peakhold. By default
it plays three days of a built-in home in a minute, chosen because the battery runs
short on them. On milder days a battery does as well by itself; for a fair figure,
play a whole billing period. It never touches the devices, broker or state that a
configuration names.`,
		Example: `  peakhold demo
  peakhold demo --from 2026-07-04 --to 2026-08-04 --speed max
  peakhold demo --config peakhold.yaml --history usage.csv --from 2026-07-01 --to 2026-08-01 --speed max`,
	}
	f := &demoFlags{
		config: addConfigFlag(cmd).withTariff().withBattery().offline(), history: addHistoryFlags(cmd), span: addSpanFlags(cmd),
	}
	cmd.Flags().Lookup("config").Usage = "configuration `file` (default: a built-in home)"
	cmd.Flags().StringVar(&f.device, "device", "sunspec", "the simulated battery's `kind`: "+strings.Join(devices.Names(), ", "))
	cmd.Flags().StringVar(&f.speed, "speed", "4320", "`times` faster than real time, or max")
	cmd.Flags().StringVar(&f.listen, "listen", "", "`HOST:PORT` of the dashboard (default "+web.DefaultListen+", or a free port)")
	cmd.Flags().StringVar(&f.broker, "mqtt", "", "also publish to this broker's `URL`, such as tcp://127.0.0.1:1883")
	cmd.Flags().StringVar(&f.prefix, "mqtt-prefix", "peakhold",
		"first part of each MQTT `topic`; /demo is added if a real home uses it")
	cmd.Flags().BoolVar(&f.json, "json", false, "print the bills as JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command) error {
	options, err := f.options()
	if err != nil {
		return err
	}
	scene, err := f.scene()
	if err != nil {
		return err
	}
	stderr, length := cmd.ErrOrStderr(), scene.To.Sub(scene.From)
	options.Log = slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	options.Started = func(url string) { scene.Introduce(stderr, f.device, url) }
	options.EachHour = (&demo.Narrator{Out: stderr}).Hour
	finish := func() {}
	if math.IsInf(options.Speed, 1) && length > longestNarration {
		bar := newProgress(cmd, "Playing")
		finish = bar.finish
		options.EachHour = func(start time.Time, _ sim.Flow, _ telemetry.State) {
			bar.set(float64(start.Sub(scene.From)) / float64(length))
		}
	}
	end, bills, err := demo.Play(cmd.Context(), scene, options)
	finish()
	switch {
	case err != nil:
		return err
	case !f.json:
		return scene.Conclude(cmd.OutOrStdout(), end, bills)
	case end.Before(scene.To):
		return cmd.Context().Err() // a script must not take part of a bill for the whole
	}
	return render.JSON(cmd.OutOrStdout(), scene.Config.Tariff.Currency(), bills)
}

func (f *demoFlags) options() (options demo.Options, err error) {
	options = demo.Options{Device: f.device, Speed: math.Inf(1), AnyPort: f.listen == ""}
	if !strings.EqualFold(f.speed, "max") {
		options.Speed, err = strconv.ParseFloat(strings.TrimSuffix(f.speed, "x"), 64)
		if err != nil || !(options.Speed >= 1) {
			return options, usererr.Errorf("--speed %q: give a number from 1 up, such as 3600 for an hour a second, or max", f.speed)
		}
	}
	options.Services.Web.Listen = cmp.Or(f.listen, web.DefaultListen)
	_, port, _ := net.SplitHostPort(options.Services.Web.Listen)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return options, usererr.Errorf("--listen %q is not HOST:PORT: write it like %s", f.listen, web.DefaultListen)
	}
	options.Services.MQTT, err = f.mqtt()
	return options, err
}

func (f *demoFlags) mqtt() (settings mqttapi.Settings, err error) {
	if f.broker == "" {
		if f.config.cmd.Flags().Changed("mqtt-prefix") {
			err = usererr.Errorf("--mqtt-prefix works only with --mqtt, which names the broker")
		}
		return settings, err
	}
	if settings, err = settings.WithBroker(f.broker); err != nil {
		return settings, usererr.Errorf("--mqtt: %w", err)
	}
	if settings, err = settings.WithPrefix(f.prefix); err != nil {
		return settings, usererr.Errorf("--mqtt-prefix: %w", err)
	}
	settings.Version, settings.Demo = version(), true
	return settings, nil
}

func (f *demoFlags) scene() (*demo.Scene, error) {
	load := f.config.load
	if !f.config.cmd.Flags().Changed("config") && !f.config.given() {
		load = func() (*config.Config, error) { return demo.BuiltInConfig(f.config.options) }
	}
	cfg, err := load()
	if err != nil {
		return nil, err
	}
	from, to, err := f.span.in(cfg.Site.Zone)
	if err != nil {
		return nil, err
	}
	var series *history.Series
	if f.history.given() {
		if series, _, err = f.history.load(cfg); err != nil {
			return nil, err
		}
		if err := addSpotPrices(f.config.cmd, cfg, series, from, to); err != nil {
			return nil, err
		}
	}
	return demo.NewScene(cfg, series, from, to)
}
