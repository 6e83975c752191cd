package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/demo"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func init() { register(newSimCommand) }

// simCall is one call of sim, with its flags.
type simCall struct {
	config  *configFlags
	history *historyFlags

	listen, device  string
	replay          string
	loadKW, solarKW float64
	seed            uint64
	delay           time.Duration
	rampKWPerSecond float64
}

func newSimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Serve a simulated house and inverter in real time",
		Long: `Serve a simulated house and inverter in real time, for 'peakhold run' or any Modbus client.

The site and the battery come from the configuration or, before there is one, from the home of
'peakhold demo'. The load is a built-in family home with solar panels, unless --load-kw or --history
gives another. A history repeats outside its dates. The battery self-consumes until it is commanded.

With --replay it serves the replies of a real device instead, from 'peakhold check --record'.`,
		Example: `  peakhold sim --listen 127.0.0.1:5020
  peakhold sim --config home.yaml --device victron --load-kw 4
  peakhold sim --config home.yaml --listen pty
  peakhold sim --replay inverter.json`,
	}
	call := &simCall{config: addConfigFlag(cmd).withBattery().offline(), history: addHistoryFlags(cmd)}
	flags := cmd.Flags()
	flags.StringVar(&call.listen, "listen", "127.0.0.1:5020", "`HOST:PORT` to serve on, or pty for Modbus RTU on a pseudo-terminal")
	flags.StringVar(&call.device, "device", "sunspec", "`name` of the device: "+strings.Join(devices.Names(), ", "))
	flags.Float64Var(&call.loadKW, "load-kw", 0, "a constant load, in `kW`")
	flags.Float64Var(&call.solarKW, "solar-kw", 0, "constant solar power beside --load-kw, in `kW`")
	flags.Uint64Var(&call.seed, "seed", 1, "`number` that picks the built-in home's habits and weather")
	flags.DurationVar(&call.delay, "delay", 500*time.Millisecond, "`time` from a command to its effect")
	flags.Float64Var(&call.rampKWPerSecond, "ramp", 5, "how fast the battery's power moves, in `kW/s`; 0 is at once")
	flags.StringVar(&call.replay, "replay", "", "serve the replies in this `file` from check --record")
	cmd.MarkFlagsMutuallyExclusive("history", "load-kw", "seed")
	for _, simulated := range []string{"device", "history", "load-kw", "solar-kw", "seed", "delay", "ramp"} {
		cmd.MarkFlagsMutuallyExclusive("replay", simulated)
	}
	_ = cmd.RegisterFlagCompletionFunc("device", cobra.FixedCompletions(devices.Names(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return call.run(cmd) }
	return cmd
}

func (c *simCall) check(cmd *cobra.Command) error {
	const most = 1000
	for _, flag := range []struct {
		name  string
		value float64
	}{{"load-kw", c.loadKW}, {"solar-kw", c.solarKW}, {"ramp", c.rampKWPerSecond}} {
		if !(flag.value >= 0 && flag.value <= most) {
			return usererr.Errorf("--%s is %v: give 0 to %d, in kW and not W", flag.name, flag.value, most)
		}
	}
	if c.rampKWPerSecond > 0 && c.rampKWPerSecond < 0.001 {
		return usererr.Errorf("--ramp is %v: give at least 0.001, or 0 for none", c.rampKWPerSecond)
	}
	if c.delay < 0 {
		return usererr.Errorf("--delay is %v: give 0s or more", c.delay)
	}
	if cmd.Flags().Changed("solar-kw") && !cmd.Flags().Changed("load-kw") {
		return usererr.Errorf("--solar-kw goes with --load-kw: give both")
	}
	return nil
}

func (c *simCall) load(cmd *cobra.Command, cfg *config.Config) (sim.Load, error) {
	if cmd.Flags().Changed("load-kw") {
		return sim.Constant{LoadKW: c.loadKW, SolarKW: c.solarKW}, nil
	}
	if !c.history.given() {
		return sim.NewSynthetic(cfg.Site, c.seed, sim.DefaultSolarKWp), nil
	}
	series, _, err := c.history.load(cfg)
	if err != nil {
		return nil, err
	}
	return sim.Replay(series), nil
}

func (c *simCall) run(cmd *cobra.Command) error {
	if err := c.check(cmd); err != nil {
		return err
	}
	if cmd.Flags().Changed("replay") {
		return serveRecording(cmd, c.replay, c.listen)
	}
	cfg, err := c.config.load()
	if errors.Is(err, errNoConfiguration) { // a newcomer starts sim first, to have an address for init
		cfg, err = demo.BuiltInConfig(c.config.options)
	}
	if err != nil {
		return err
	}
	load, err := c.load(cmd, cfg)
	if err != nil {
		return err
	}
	house := sim.NewHouse(sim.Setup{
		Site: cfg.Site, Battery: sim.Sized(cfg.Battery), Load: load, Now: time.Now,
		Delay: c.delay, RampKWPerSecond: c.rampKWPerSecond,
		ImportedKWh: 1000, ExportedKWh: 100, // a counter at zero would read as absent
	})
	server, err := devices.Serve(c.device, house, c.listen)
	if err != nil {
		return explainSimListen(c.listen, err)
	}
	battery := house.Battery()
	fmt.Fprintf(cmd.ErrOrStderr(), "Simulating %s with a %g kWh, %g kW battery. Ctrl-C stops it. To reach it, configure:\n\n",
		c.device, battery.CapacityKWh, battery.DischargeKW)
	err = printSimEntry(cmd.OutOrStdout(), server)
	if err == nil {
		watchSim(cmd, house, cfg.Site.Zone)
		fmt.Fprintf(cmd.ErrOrStderr(), "Stopped after %d writes to the device's flash.\n", server.FlashWrites())
	}
	return errors.Join(err, server.Close())
}

func explainSimListen(listen string, err error) error {
	_, malformed := errors.AsType[*net.AddrError](err)
	_, unresolved := errors.AsType[*net.DNSError](err)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w: stop the program that uses it, or give another --listen", err)
	case errors.Is(err, syscall.EACCES):
		return usererr.Errorf("--listen %s: a port below 1024 needs root; use one such as 5020", listen)
	case malformed, unresolved, errors.Is(err, syscall.EADDRNOTAVAIL):
		return usererr.Errorf("--listen %s: give HOST:PORT on this machine, such as 127.0.0.1:5020, or pty for a Modbus device", listen)
	}
	return err
}

func printSimEntry(w io.Writer, server sim.Server) error {
	entry, err := devices.Entry(server)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, entry)
	return err
}

// isBound reports whether a command limits the battery's power more than its ratings do.
func isBound(state sim.State, battery home.Battery) bool {
	const slack = 0.01
	order := state.Order
	return order.LowKW > slack-battery.DischargeKW || order.HighKW < battery.ChargeKW-slack || order.GridKW != 0 ||
		order.FloorKWh > max(state.EnergyKWh-slack, battery.ReserveKWh)
}

// watchSim prints a line when the house has changed, and at least one a minute, until the command is stopped.
func watchSim(cmd *cobra.Command, house *sim.House, zone *time.Location) {
	ticker := time.NewTicker(2 * time.Second)
	defer ticker.Stop()
	var shown string
	var shownAt time.Time
	for {
		state := house.State()
		control := "self-consuming"
		if isBound(state, house.Battery()) {
			control = "commanded"
		}
		line := fmt.Sprintf("load %5.1f  solar %5.1f  battery %5.1f  grid %5.1f kW  %3.0f%%  %s",
			state.LoadKW, state.ProducedKW(), state.BatteryKW, state.GridKW, 100*state.StateOfCharge, control)
		line = strings.ReplaceAll(line, "-0.0", " 0.0")
		if line != shown || state.At.Sub(shownAt) >= time.Minute {
			fmt.Fprintf(cmd.ErrOrStderr(), "%s  %s\n", state.At.In(zone).Format(time.TimeOnly), line)
			shown, shownAt = line, state.At
		}
		select {
		case <-cmd.Context().Done():
			return
		case <-ticker.C:
		}
	}
}
