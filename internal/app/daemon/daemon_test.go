package daemon

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

// These tests run the workers on real goroutines, in virtual time. Package faultsim tests what the daemon decides.

type bubbleClock struct{ started time.Time }

func (c bubbleClock) Now() time.Time        { return time.Now() }
func (c bubbleClock) Uptime() time.Duration { return time.Since(c.started) }
func (c bubbleClock) Trusted() bool         { return true }

// slowDevice takes its time over each request, and gives up only when it is cancelled.
type slowDevice struct {
	*sim.Driver
	read, write atomic.Int64 // nanoseconds
	panics      atomic.Bool
}

func pause(ctx context.Context, nanos *atomic.Int64) error {
	select {
	case <-time.After(time.Duration(nanos.Load())):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (d *slowDevice) Read(ctx context.Context) (drivers.Reading, error) {
	if d.panics.Load() {
		panic("a fault in the driver")
	}
	if err := pause(ctx, &d.read); err != nil {
		return drivers.Reading{}, err
	}
	return d.Driver.Read(ctx)
}

func (d *slowDevice) Apply(ctx context.Context, command drivers.Command) error {
	if err := pause(ctx, &d.write); err != nil {
		return err
	}
	return d.Driver.Apply(ctx, command)
}

// stepLoad is a load that the test can change.
type stepLoad struct{ watts atomic.Int64 }

func (l *stepLoad) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	return float64(l.watts.Load()) / 1000, 0, at.Add(100 * time.Millisecond)
}

type rig struct {
	*Daemon
	t              *testing.T
	house          *sim.House
	load           stepLoad
	battery, meter *slowDevice
	board          telemetry.Board
	diskStuck      atomic.Pointer[chan struct{}]
}

// inBubble runs a test in a home whose battery covers the load by set-points, since that is all there is to do.
func inBubble(t *testing.T, can drivers.Capabilities, tick time.Duration, test func(*rig)) {
	cfg, err := config.Parse("daemon.yaml", []byte(`site: {timezone: UTC}
battery: {capacity_kwh: 20, charge_kw: 5, discharge_kw: 5, initial_kwh: 20}
tariff: {currency: EUR, energy: [{hours: ["00:00-02:00"], buy: 0.5}, {buy: 0.1}]}
control: {tick: `+tick.String()+`}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.load.watts.Store(1000)
		r.house = sim.NewHouse(sim.Setup{Site: cfg.Site, Battery: cfg.Battery, Load: &r.load, Now: time.Now})
		r.battery, r.meter = &slowDevice{Driver: sim.NewDriver(r.house, can)}, &slowDevice{Driver: sim.NewDriver(r.house, can)}
		stored, err := store.Open(t.TempDir(), store.Options{NoSync: true, BeforeWrite: func(string, int) error {
			if stuck := r.diskStuck.Load(); stuck != nil {
				<-*stuck
			}
			return nil
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer stored.Abandon()
		host := Host{Clock: bubbleClock{time.Now()}, Store: stored, Board: &r.board, Log: slog.New(slog.DiscardHandler), Solve: SolveAtOnce}
		settings := SettingsOf(cfg)
		settings.Tick = TickFor(settings.Tick, can)
		if r.Daemon, err = New(host, settings, Devices{Battery: r.battery, Meter: r.meter}); err != nil {
			t.Fatal(err)
		}
		defer r.Close()
		r.run(time.Minute)
		test(r)
		if err := r.Release(t.Context()); err != nil || r.house.State().Order.Forces() {
			t.Errorf("the battery was not handed back: %v", err)
		}
		synctest.Wait()
	})
}

// run returns how long the slowest tick took.
func (r *rig) run(length time.Duration) (slowest time.Duration) {
	for end := time.Now().Add(length); time.Now().Before(end); {
		started := time.Now()
		r.Tick(r.t.Context())
		slowest = max(slowest, time.Since(started))
		time.Sleep(r.TickPeriod() - time.Since(started))
	}
	return slowest
}

func (r *rig) state() telemetry.State {
	snapshot, _ := r.board.Latest()
	return snapshot.State
}

func (r *rig) wantBatteryKW(kw float64) {
	r.t.Helper()
	if got := r.house.State().BatteryKW; got < kw-0.01 || got > kw+0.01 {
		r.t.Errorf("the battery runs at %.2f kW, want %g: %s", got, kw, r.state().Reason)
	}
}

var setPoints = drivers.Capabilities{TakesPower: true}

func TestABatteryThatHangsDoesNotStopTheMeter(t *testing.T) {
	inBubble(t, setPoints, 2*time.Second, func(r *rig) {
		r.battery.read.Store(int64(time.Hour))
		r.load.watts.Store(3000)
		slowest := r.run(10 * time.Second)
		if gridKW := r.state().GridKW.Or(0); slowest > time.Second || gridKW < 1.9 {
			t.Errorf("a tick took %v, and the grid is shown at %.1f kW", slowest, gridKW)
		}
		r.run(2 * time.Minute)
		if state := r.state(); !state.GridKW.IsKnown() || state.Mode != telemetry.Released || r.house.State().Order.Forces() {
			t.Errorf("the battery is not released, or the meter is lost: %+v", state)
		}
	})
}

func TestAMeterThatHangsDelaysNoRelease(t *testing.T) {
	inBubble(t, setPoints, 2*time.Second, func(r *rig) {
		r.meter.read.Store(int64(time.Hour))
		r.run(4 * time.Second)
		r.Obey(telemetry.Order{Name: telemetry.OrderPaused, Until: time.Now().Add(time.Hour)})
		if took := r.run(2 * time.Second); took > 0 || r.house.State().Order.Forces() {
			t.Errorf("the tick took %v, and the order is %+v", took, r.house.State().Order)
		}
	})
}

func TestABatteryThatTakesSecondsIsStillCommanded(t *testing.T) {
	inBubble(t, setPoints, 2*time.Second, func(r *rig) {
		r.battery.read.Store(int64(7 * time.Second))
		r.battery.write.Store(int64(11 * time.Second))
		r.run(time.Minute)
		r.load.watts.Store(3000)
		if slowest := r.run(2 * time.Minute); slowest > time.Second {
			t.Errorf("a tick took %v", slowest)
		}
		r.wantBatteryKW(-3)
	})
}

func TestAStuckDiskDelaysNoCommand(t *testing.T) {
	inBubble(t, setPoints, 2*time.Second, func(r *rig) {
		stuck := make(chan struct{})
		r.diskStuck.Store(&stuck)
		r.run(20 * time.Minute)
		r.load.watts.Store(3000)
		if slowest := r.run(4 * time.Second); slowest > 0 {
			t.Errorf("a tick took %v", slowest)
		}
		r.wantBatteryKW(-3)
		close(stuck)
		r.run(4 * time.Second)
		if stored := slices.Collect(r.host.Store.Intervals(time.Time{})); len(stored) != 1 {
			t.Errorf("%d quarter-hours are stored, want the one that closed meanwhile", len(stored))
		}
	})
}

func TestASlowTickStillRenewsInTime(t *testing.T) {
	can := drivers.Capabilities{TakesPower: true, Expiry: 2 * time.Minute, RenewEvery: 30 * time.Second}
	inBubble(t, can, 5*time.Minute, func(r *rig) {
		for range 10 {
			r.run(time.Second) // one tick, and the wait for the next
			if !r.house.State().Order.Forces() {
				t.Fatalf("the command lapsed at %v", time.Now())
			}
		}
	})
}

func TestADriversPanicReachesTheCallerWhoHandsTheBatteryBack(t *testing.T) {
	inBubble(t, setPoints, 2*time.Second, func(r *rig) {
		defer func() {
			if recover() == nil {
				t.Error("the panic was lost")
			}
		}()
		r.battery.panics.Store(true)
		r.run(4 * time.Second)
	})
}
