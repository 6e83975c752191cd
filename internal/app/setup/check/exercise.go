package check

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/device"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
)

const (
	batteryTimeout = 30 * time.Second // beyond three times the declared delay
	meterTimeout   = 15 * time.Second // the slowest meters speak every 10 s
	steadyKW       = 0.1
)

// exerciser makes the writes of one exercise.
type exerciser struct {
	*check
	can     drivers.Capabilities
	session *device.Session // nil until the first command
	sentAt  time.Time
}

// exercise charges and discharges a little, and hands the battery back however that ends.
func (c *check) exercise(ctx context.Context) {
	e := &exerciser{check: c, can: c.Battery.Capabilities()}
	defer e.release(context.WithoutCancel(ctx))
	for _, plan := range []planner{planCharge, planDischarge} {
		if err := e.try(ctx, plan); err != nil {
			c.add(found(Failed, "exercise", "stopped: %v", err))
		}
		if anyFailed(c.report.Findings) {
			return
		}
	}
}

func (e *exerciser) try(ctx context.Context, plan planner) error {
	if err := e.Sleep(ctx, max(e.can.LeastPeriod-e.Now().Sub(e.sentAt), 0)); err != nil {
		return err
	}
	before, err := e.read(ctx)
	if err != nil {
		return err
	}
	t, whyNot := plan(before, e.can, e.Config.Site, e.battery)
	if whyNot != "" {
		e.add(found(Warning, t.name, "not tried: %s", whyNot))
		return nil
	}
	if err := e.send(ctx, t.command); err != nil {
		return err
	}
	start, previous := e.Now(), before
	now, err := e.watch(ctx, t, 3*e.can.Delay+batteryTimeout, func(now drivers.Reading) bool {
		steady := math.Abs(now.BatteryKW.Minus(previous.BatteryKW).Or(steadyKW)) < steadyKW
		previous = now
		return steady && t.obeyed(before, now)
	})
	took := e.Now().Sub(start)
	if err == nil && t.obeyed(before, now) && !about(meterGain(before, now), 1) {
		now, err = e.watch(ctx, t, meterTimeout, func(now drivers.Reading) bool { return about(meterGain(before, now), 1) })
	}
	if err != nil {
		return err
	}
	outcome := t.judge(before, now, took)
	if e.add(outcome); outcome.Status == OK {
		e.add(t.mismatches(now, took, e.can)...)
	}
	return nil
}

// read fails on anything under which the daemon would release.
func (e *exerciser) read(ctx context.Context) (drivers.Reading, error) {
	s, err := e.takeSample(ctx)
	if gaps := missing(s.site, true); err == nil && gaps != nil {
		err = errors.New(gaps[0].Message)
	}
	if err == nil && s.site.Condition != drivers.Normal {
		err = errors.New(conditionWords[s.site.Condition])
	}
	return s.site, err
}

// watch keeps a trial's command alive until a reading is enough, or the timeout ends.
func (e *exerciser) watch(
	ctx context.Context, t trial, timeout time.Duration, enough func(drivers.Reading) bool,
) (now drivers.Reading, err error) {
	for start := e.Now(); e.Now().Sub(start) < timeout; {
		if err := e.Sleep(ctx, samplePeriod); err != nil {
			return now, err
		}
		if now, err = e.read(ctx); err != nil || enough(now) {
			return now, err
		}
		if e.can.RenewEvery > 0 && e.Now().Sub(e.sentAt) >= e.can.RenewEvery {
			if err := e.send(ctx, t.command); err != nil {
				return now, err
			}
		}
	}
	return now, nil
}

// begin puts the owner's settings where `peakhold release` and the daemon will find them. The daemon would
// send a command that lapses by itself even without that, but an exercise is not worth the risk.
func (e *exerciser) begin(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	name, start := store.DeviceKey(*e.Config.Devices.Battery), e.Now()
	name.Serial = e.report.Battery.Serial
	e.session, err = device.NewSession(e.Battery, name, e.Exercise, func() time.Duration { return e.Now().Sub(start) })
	if err != nil {
		return err
	}
	if err := e.session.SaveOwner(ctx); err != nil {
		return err
	}
	if err := e.session.Status().SaveErr; err != nil {
		return fmt.Errorf("the battery's settings could not be saved first: %w", err)
	}
	return nil
}

func (e *exerciser) send(ctx context.Context, command drivers.Command) error {
	if e.session == nil {
		if err := e.begin(ctx); err != nil {
			return err
		}
	}
	e.sentAt = e.Now()
	return e.session.Apply(ctx, command)
}

func (e *exerciser) release(ctx context.Context) {
	if e.session == nil {
		return
	}
	commanded := e.session.Status().Owed
	err := e.session.Restore(ctx)
	if err == nil {
		err = e.session.Forget()
	}
	switch {
	case !commanded: // the exercise has already failed, and said why
	case err != nil:
		e.add(found(Failed, "release", "the battery may still be under the last command: %v. Run `peakhold release`", err))
	default:
		e.add(found(OK, "release", "the battery is back under its own settings"))
	}
}

// OpenForExercise takes the state directory, which keeps the daemon out for as long as it is open.
func OpenForExercise(cfg *config.Config) (*store.Store, error) {
	if cfg.Control.Observe {
		return nil, usererr.Errorf("--exercise commands the battery, and control.observe forbids that: remove one of them")
	}
	state, err := store.Open(cfg.StateDir, store.Options{})
	if errors.Is(err, store.ErrInUse) {
		return nil, fmt.Errorf("%w: stop it first, as with `sudo systemctl stop peakhold`", err)
	} else if err != nil {
		return nil, err
	}
	// What the battery shows now may be a forced state, which must not be saved as the owner's.
	owner, err := state.Owner()
	if err == nil && owner != nil {
		err = errors.New("an earlier run has not handed the battery back: run `peakhold release` first")
	}
	if err != nil {
		return nil, errors.Join(err, state.Close())
	}
	return state, nil
}
