package mqtt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"peakhold/drivers"
)

// usualRenewal mends a command that the device missed, or that a broken connection's will undid.
const usualRenewal = time.Minute

var errNoControl = errors.New("this battery's entry has no control section, so it can only be read; add one, " +
	"or set control.observe: true")

type battery struct {
	*meter
	identified bool
	// commander is a second connection, open from a command until the release. Its last will is a release.
	// The listener has no will, so a process that only reads never publishes, even when it dies.
	commander paho.Client
}

// Open checks a battery's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	m, entry, err := open(spec, env, batteryPower, stateOfCharge)
	if err == nil && m.options.Control != nil {
		err = m.options.Control.check(entry.At("control"))
	}
	if err != nil {
		return nil, err
	}
	return &battery{meter: m}, nil
}

func (b *battery) Capabilities() drivers.Capabilities {
	if b.options.Control == nil {
		return drivers.Capabilities{TakesPower: true}
	}
	return b.options.Control.capabilities()
}

func (c *control) capabilities() drivers.Capabilities {
	can := drivers.Capabilities{
		TakesPower: c.takesPower(), BlockChargeKW: c.ChargeBlockKW, Delay: cmp.Or(c.Delay, 2*time.Second),
		LeastPeriod: c.LeastPeriod, WritesPerDay: c.CommandsPerDay, Expiry: c.Expiry, RenewEvery: c.Expiry / 3,
		FollowsLoad: c.takesPower() && c.followsLoad(), LimitsDischarge: len(c.LimitDischarge) > 0,
	}
	if c.Expiry == 0 && c.CommandsPerDay == 0 {
		can.RenewEvery = max(usualRenewal, c.LeastPeriod)
	}
	return can
}

func (b *battery) Identify(ctx context.Context) (drivers.Identity, error) {
	identity, err := b.meter.Identify(ctx)
	b.identified = err == nil
	return identity, err
}

func (b *battery) commandable(ctx context.Context) (err error) {
	if b.options.Control == nil {
		return errNoControl
	}
	if !b.identified {
		_, err = b.Identify(ctx)
	}
	return err
}

// OwnerSettings has nothing to read: the release messages are the owner's settings.
func (b *battery) OwnerSettings(ctx context.Context) (drivers.Settings, error) {
	if err := b.commandable(ctx); err != nil {
		return nil, err
	}
	return drivers.Settings("{}"), nil
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	if err := b.commandable(ctx); err != nil {
		return err
	}
	messages, err := b.options.Control.messages(command)
	if err != nil {
		return err
	}
	return b.publish(ctx, messages)
}

// Restore counts as done when the device shows `released`, or without that, when it is there to hear.
func (b *battery) Restore(ctx context.Context, owner drivers.Settings) error {
	c := b.options.Control
	switch {
	case c == nil && owner == nil:
		return nil // it cannot have been commanded
	case c == nil:
		return errNoControl
	case owner == nil:
		if err := b.commandable(ctx); err != nil {
			return err
		}
	}
	if err := errors.Join(b.listen(ctx), b.publish(ctx, c.Release)); err != nil {
		return err
	}
	err := b.until(ctx, func(v values) error {
		_, _, err := v.reading(b.options, b.now())
		if err != nil || c.Released == nil || v.shows(c.Released) {
			return err
		}
		return fmt.Errorf("%s shows %.40q, not %q", c.Released.Place.Topic, v[c.Released.Place].text, c.Released.Equals)
	})
	if err != nil {
		return fmt.Errorf("the release was published, but is not confirmed: %w", err)
	}
	disconnect(b.commander)
	return nil
}

// publish never retains, or the device would obey an old command when it restarts.
func (b *battery) publish(ctx context.Context, messages []message) (err error) {
	if !isOpen(b.commander) {
		will := b.options.Control.Release[0]
		b.commander, err = b.broker.connect(ctx, b.broker.options("-c").SetWill(will.Topic, will.Payload, atLeastOnce, false))
		if err != nil {
			return err
		}
	}
	for _, m := range messages {
		if err := b.broker.await(ctx, b.commander.Publish(m.Topic, atLeastOnce, false, m.Payload)); err != nil {
			return err
		}
	}
	return nil
}

func (b *battery) Close() error {
	disconnect(b.commander)
	return b.meter.Close()
}
