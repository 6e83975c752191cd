package everydevice

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/clock"
	"peakhold/internal/telemetry"
)

// The test binary is also the daemon's process. These variables tell it so.
const (
	commandVariable = "EVERYDEVICE_COMMAND" // run or release
	configVariable  = "EVERYDEVICE_CONFIG"
	timeVariable    = "EVERYDEVICE_TIME"
)

// The two processes keep one virtual time. The child prints how long it wants to wait, and the parent
// moves the house on by that much and gives one of these answers.
const (
	goOn = "go on"
	stop = "stop"
)

func TestMain(m *testing.M) {
	command := os.Getenv(commandVariable)
	if command == "" {
		os.Exit(m.Run())
	}
	if err := child(context.Background(), command); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// sharedClock is a virtual clock that waits for the parent.
type sharedClock struct {
	*clock.Virtual
	answers *bufio.Scanner
	stopped bool
}

func (c *sharedClock) Sleep(ctx context.Context, length time.Duration) error {
	fmt.Println(length)
	answered := c.answers.Scan()
	c.stopped = c.stopped || !answered || c.answers.Text() == stop
	return c.Virtual.Sleep(ctx, length)
}

// child does what `peakhold run` or `peakhold release` does, on the shared clock.
func child(ctx context.Context, command string) error {
	now, err := time.Parse(time.RFC3339Nano, os.Getenv(timeVariable))
	if err != nil {
		return err
	}
	cfg, err := loader.Load(os.Getenv(configVariable), config.Options{})
	if err != nil {
		return err
	}
	stored, err := store.Open(cfg.StateDir, store.Options{NoSync: true}) // a killed process loses nothing that it has written
	if err != nil {
		return err
	}
	shared := &sharedClock{Virtual: clock.NewVirtual(now), answers: bufio.NewScanner(os.Stdin)}
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	opened, err := daemon.OpenDevices(cfg.Config, drivers.Env{
		Now: shared.Now, Sleep: shared.Sleep, Log: log, Vault: stored.Vault(),
	})
	if err != nil {
		return err
	}
	if command == "release" {
		_, err = daemon.HandBack(ctx, stored, opened, false)
		return err
	}

	settings := daemon.SettingsOf(cfg.Config)
	settings.History = past()
	host := daemon.Host{
		Clock: shared, Store: stored, Board: new(telemetry.Board), Log: log, Solve: daemon.SolveAtOnce, NoOutlook: true,
	}
	running, err := daemon.New(host, settings, opened)
	if err != nil {
		return err
	}
	for !shared.stopped {
		running.Tick(ctx)
		_ = shared.Sleep(ctx, settings.Tick) // the context never ends
	}
	err = running.Release(ctx)
	running.Close()
	return errors.Join(err, stored.Close())
}
