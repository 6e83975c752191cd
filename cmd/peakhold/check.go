package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/device/pool"
	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/adapters/recording"
	"peakhold/internal/adapters/store"
	"peakhold/internal/adapters/weatherfeed"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/base/clock"
	"peakhold/internal/base/usererr"
)

func init() { register(newCheckCommand) }

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Try the configuration, the devices and the broker",
		Long: `Names each device, puts its readings into words, and looks for a reversed
meter or a wrong unit. It also tries the broker, the prices and the weather.

It commands nothing unless you give --exercise. Then it charges and discharges
for a moment, confirms both on the meter, and hands the battery back.

With --record it also saves the devices' replies, without secrets or serial
numbers. 'peakhold sim --replay' serves them again.

It exits 0 when nothing failed, even with warnings.`,
		Example: `  peakhold check --config home.yaml
  sudo peakhold check --exercise
  sudo peakhold check --exercise --record inverter.json`,
	}
	flags := addConfigFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print what was read and found as JSON")
	exercise := cmd.Flags().Bool("exercise", false, "also charge and discharge briefly, at 1 kW where the battery takes watts")
	cmd.Flags().String("record", "", "save the devices' replies in this `file`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.loadWithServices()
		if err != nil {
			return err
		}
		return runCheck(cmd, cfg.Config, servicesToCheck(cfg.Services), *exercise, *asJSON)
	}
	return cmd
}

// checkInstallation opens the devices and checks them. mistake is an error in the configuration that showed on the way.
func checkInstallation(
	ctx context.Context, env drivers.Env, cfg *config.Config, services []check.Service, exercise bool, tell func(check.Finding),
	changes ...func(*check.Installation) error, // made once the devices are open
) (report check.Report, mistake, err error) {
	installation := check.Installation{
		Config: cfg, Services: services, Now: env.Now, Sleep: env.Sleep,
		ClockUnsynchronised: !clock.NewSystem(readOnlyVault{env.Vault}).Trusted(),
		Tell:                tell,
	}
	if exercise {
		if installation.Exercise, err = check.OpenForExercise(cfg); err != nil {
			return report, nil, err
		}
		defer installation.Exercise.Close()
	}
	if spec := cfg.Devices.Battery; spec != nil {
		if installation.Battery, err = pool.Open(*spec, env, catalog.OpenBattery); err != nil {
			return report, nil, err
		}
		defer installation.Battery.Close()
	}
	if spec := cfg.Devices.Meter; spec != nil {
		if installation.Meter, err = catalog.OpenMeter(*spec, env); err != nil {
			return report, nil, err
		}
		defer installation.Meter.Close()
	}
	for _, change := range changes {
		if err := change(&installation); err != nil {
			return report, nil, err
		}
	}
	report, mistake = check.Check(ctx, installation)
	return report, mistake, nil
}

func runCheck(cmd *cobra.Command, cfg *config.Config, services []check.Service, exercise, asJSON bool) (err error) {
	rows := cmd.OutOrStdout()
	if asJSON {
		rows = cmd.ErrOrStderr()
	}
	tell := func(finding check.Finding) { fmt.Fprintln(rows, finding) }
	var recorder *recording.Recorder
	recordFlag := cmd.Flags().Lookup("record")
	record := func(installation *check.Installation) (err error) {
		if recordFlag.Changed {
			recorder, err = startRecording(cmd, installation, recordFlag.Value.String())
		}
		return err
	}
	report, mistake, err := checkInstallation(cmd.Context(), setupEnv(cmd, cfg), cfg, services, exercise, tell, record)
	if err != nil {
		return err
	}
	if recorder != nil { // a check that fails is the one most worth recording
		defer func() { err = errors.Join(err, saveRecording(cmd, recorder, recordFlag.Value.String())) }()
	}
	if asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	}
	err = cmp.Or(err, cmd.Context().Err())
	switch {
	case err != nil:
		return err
	case mistake != nil:
		return usererr.Errorf("%w", mistake)
	case !report.OK:
		return errors.New("the check failed: " + report.FirstFailure())
	}
	return nil
}

// readOnlyVault lets check judge the clock as the daemon would, and leave no note of it.
type readOnlyVault struct{ drivers.Vault }

func (readOnlyVault) Put(string, []byte) error { return nil }

func servicesToCheck(cfg loader.Services) (services []check.Service) {
	add := func(enabled bool, name string, try func(context.Context) (string, error)) {
		if enabled {
			services = append(services, check.Service{Name: name, Try: try})
		}
	}
	add(cfg.MQTT.Enabled(), "broker", func(ctx context.Context) (string, error) {
		return fmt.Sprintf("%s passed a test message on", cfg.MQTT.Broker), mqttapi.Check(ctx, cfg.MQTT)
	})
	add(cfg.Prices.Enabled(), "prices", func(ctx context.Context) (string,
		error) {
		return pricefeed.Check(ctx, cfg.Prices, time.Now())
	})
	add(cfg.Weather.Enabled(), "weather", func(ctx context.Context) (string,
		error) {
		return weatherfeed.Check(ctx, cfg.Weather, time.Now())
	})
	return services
}

// setupEnv is for a command that uses a driver beside the daemon: it shares the vault, and takes no lock.
func setupEnv(cmd *cobra.Command, cfg *config.Config) drivers.Env {
	return drivers.Env{
		Now: time.Now, Vault: store.NewVault(cfg.StateDir),
		Log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn})),
		Sleep: func(ctx context.Context, d time.Duration) error {
			pause, cancel := context.WithTimeout(ctx, d)
			defer cancel()
			<-pause.Done()
			return ctx.Err()
		},
	}
}
