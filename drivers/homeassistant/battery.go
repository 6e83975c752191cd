package homeassistant

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
)

var errNoControl = errors.New("this battery's entry has no control section, nor has its profile, so it can only be read; " +
	"add one, or set control.observe: true")

type battery struct {
	*meter
	control *control // nil for a battery that can only be read

	identified bool
	commanded  bool      // since the last release
	owner      *settings // nil until they have been read or given
	// unconfirmed has the settings that were written and have not read back. Their state may be out of date.
	unconfirmed map[reference]bool

	// coversSurplus says that a Hold is being carried out by CoverLoad. switchedAt is when that last ended.
	coversSurplus bool
	switchedAt    time.Time
}

func (b *battery) Capabilities() drivers.Capabilities {
	if b.control == nil {
		return drivers.Capabilities{TakesPower: true}
	}
	return b.control.capabilities()
}

func (b *battery) Identify(ctx context.Context) (drivers.Identity, error) {
	identity, err := b.meter.Identify(ctx)
	b.identified = err == nil
	return identity, err
}

// prepare brings the states up to date for a command.
func (b *battery) prepare(ctx context.Context) error {
	if b.control == nil {
		return errNoControl
	}
	if b.identified {
		return b.sync(ctx)
	}
	_, err := b.Identify(ctx)
	return err
}

func (b *battery) OwnerSettings(ctx context.Context) (_ drivers.Settings, err error) {
	defer func() { b.lookAgain(err) }()
	if err := b.prepare(ctx); err != nil {
		return nil, err
	}
	if !b.commanded {
		if b.owner, err = b.readSettings(); err != nil {
			return nil, err
		}
	}
	return json.Marshal(b.owner)
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) (err error) {
	defer func() { b.lookAgain(err) }()
	if b.control != nil && !b.Capabilities().Takes(command) {
		return fmt.Errorf("control has no steps for the command %+v", command)
	}
	if err := b.prepare(ctx); err != nil {
		return err
	}
	if b.owner == nil {
		if b.owner, err = b.readSettings(); err != nil {
			return err
		}
	}
	steps, powerKW, err := b.translate(command)
	if err != nil {
		return err
	}
	b.commanded = true
	q := sequence{battery: b, powerKW: powerKW}
	for _, s := range steps {
		if err := q.run(ctx, s); err != nil {
			return err
		}
	}
	return q.finish(ctx)
}

// translate returns the steps for a command, and the power to put in them.
func (b *battery) translate(command drivers.Command) (steps []step, powerKW float64, err error) {
	c := b.control
	if command.Mode == drivers.Hold && len(c.Hold) == 0 {
		command = b.substituteForHold()
	}
	switch command.Mode {
	case drivers.CoverLoad:
		return c.CoverLoad, 0, nil
	case drivers.Charge:
		return c.Charge, c.ChargeBlockKW, nil
	case drivers.LimitDischarge:
		return c.LimitDischarge, command.PowerKW, nil
	case drivers.Hold:
		if len(c.HoldAbove.Steps) > 0 && 100*b.value(stateOfCharge).Or(0) >= c.HoldAbove.Percent+1 {
			return c.HoldAbove.Steps, 0, nil
		}
		return c.Hold, 0, nil
	}
	powerKW = command.PowerKW
	if c.PowerIncludesSolar {
		solarKW, err := b.quantity(solar)
		if err != nil {
			return nil, 0, fmt.Errorf("this inverter's set-point includes the solar power, which is unknown: %w", err)
		}
		powerKW -= max(solarKW.Or(0), 0)
	}
	if powerKW < 0 && len(c.Discharge) > 0 {
		return c.Discharge, powerKW, nil
	}
	return c.Power, powerKW, nil
}

// substituteForHold serves an inverter with no mode that stores only the surplus. It self-consumes
// while there is a surplus, and otherwise stands still. The pause spares its settings under passing clouds.
func (b *battery) substituteForHold() drivers.Command {
	const enterKW, leaveKW, pause = 0.2, -0.1, 10 * time.Minute
	surplusKW, known := b.value(batteryPower).Minus(b.value(grid)).Get()
	switch now := b.env.Now(); {
	case b.coversSurplus && (!known || surplusKW < leaveKW):
		b.coversSurplus, b.switchedAt = false, now
	case known && surplusKW > enterKW && now.Sub(b.switchedAt).Abs() >= pause:
		b.coversSurplus = true
	}
	if b.coversSurplus {
		return drivers.Command{Mode: drivers.CoverLoad}
	}
	return drivers.Command{Mode: drivers.Power}
}

func (b *battery) Restore(ctx context.Context, owner drivers.Settings) (err error) {
	defer func() { b.lookAgain(err) }()
	switch {
	case b.control == nil && owner == nil:
		return nil // it cannot have been commanded
	case b.control == nil:
		return errNoControl
	case owner != nil:
		saved, err := decodeSettings(owner)
		if err != nil {
			return err
		}
		// Kept even if the release fails, or a later command would take forced settings for the owner's.
		b.owner, b.commanded = saved, true
	}
	if !b.commanded {
		return b.endForcedCommand(ctx)
	}
	// Sensors that have gone missing are a common reason to release, so this does not need them.
	if err := b.sync(ctx); err != nil {
		return err
	}
	return b.release(ctx)
}

// endForcedCommand is the release when nobody knows the owner's settings.
func (b *battery) endForcedCommand(ctx context.Context) error {
	if err := b.prepare(ctx); err != nil || !b.showsForcedCommand() {
		return err
	}
	b.owner = new(settings)
	defer func() { b.owner = nil }()
	return b.release(ctx)
}

// release tries every step even if one fails.
func (b *battery) release(ctx context.Context) error {
	q := sequence{battery: b}
	var failures []error
	for _, s := range b.control.restoreSteps() {
		failures = append(failures, q.run(ctx, s))
	}
	for _, sig := range b.control.Released {
		q.expect(sig)
	}
	if err := errors.Join(append(failures, q.finish(ctx))...); err != nil {
		return fmt.Errorf("the release is not confirmed: %w", err)
	}
	b.commanded = false
	return nil
}
