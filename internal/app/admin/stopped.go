package admin

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/base/clock"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// stopped is the Ledger of a daemon that is not running. It opens the store through a daemon without a device.
type stopped struct{ cfg *config.Config }

func (s stopped) with(options store.Options, use func(*daemon.Daemon, *telemetry.Board) error) error {
	stored, err := store.Open(daemon.StateDir(s.cfg), options)
	if err != nil {
		return err
	}
	defer stored.Abandon()
	host := daemon.Host{
		Clock: clock.NewVirtual(time.Now().Round(0)), Store: stored, Board: new(telemetry.Board), Log: slog.New(slog.DiscardHandler),
		Inline: true, Solve: func(context.Context, *controller.Job, chan<- daemon.Solved) {},
	}
	settings := daemon.SettingsOf(s.cfg)
	settings.Observe = true
	d, err := daemon.New(host, settings, daemon.Devices{Battery: noDevice{}})
	if err != nil {
		return err
	}
	defer d.Close()
	return use(d, host.Board)
}

// Peaks ticks once to bring the ledger to the present period, and keeps nothing of that.
func (s stopped) Peaks(ctx context.Context) (peaks Peaks, err error) {
	err = s.with(store.Options{ReadOnly: true}, func(d *daemon.Daemon, board *telemetry.Board) error {
		d.Tick(ctx)
		peaks, err = PeaksOn(board)
		return err
	})
	return peaks, err
}

func (s stopped) SetPeak(_ context.Context, c Correction) error {
	return s.with(store.Options{}, func(d *daemon.Daemon, _ *telemetry.Board) error { return d.SetPeak(c.Charge, c.At, c.KW) })
}

func (s stopped) Intervals(_ context.Context, from time.Time) iter.Seq2[record.Interval, error] {
	return func(yield func(record.Interval, error) bool) {
		stored, err := store.Open(daemon.StateDir(s.cfg), store.Options{ReadOnly: true})
		if err != nil {
			yield(record.Interval{}, err)
			return
		}
		defer stored.Abandon()
		for interval := range stored.Intervals(from) {
			if !yield(interval, nil) {
				return
			}
		}
	}
}

// noDevice is a battery that is never reached.
type noDevice struct{}

var errNotRunning = errors.New("the daemon is not running")

func (noDevice) Identify(context.Context) (drivers.Identity, error) {
	return drivers.Identity{}, errNotRunning
}
func (noDevice) Read(context.Context) (drivers.Reading, error) {
	return drivers.Reading{}, errNotRunning
}
func (noDevice) Capabilities() drivers.Capabilities                      { return drivers.Capabilities{TakesPower: true} }
func (noDevice) OwnerSettings(context.Context) (drivers.Settings, error) { return nil, errNotRunning }
func (noDevice) Apply(context.Context, drivers.Command) error            { return errNotRunning }
func (noDevice) Restore(context.Context, drivers.Settings) error         { return errNotRunning }
func (noDevice) Close() error                                            { return nil }
