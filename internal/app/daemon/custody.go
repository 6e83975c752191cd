package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
)

const (
	// A restore that fails is tried again ever more slowly, since each try may wear the device.
	firstRetry = 2 * time.Second
	lastRetry  = 15 * time.Minute
	// keepRecordFor spares the card a new record each time that a shaky link comes back.
	keepRecordFor = time.Hour
)

// reserver is a battery whose own settings hold back part of its energy.
type reserver interface {
	OwnerReserve(owner drivers.Settings) drivers.Value
}

var errObserving = errors.New("control.observe forbids the write; run `peakhold release`")

// custody makes every write to the battery. The owner's settings are on disk before the first, and
// stay there until a read has shown them back in force.
type custody struct {
	battery drivers.Battery
	name    store.Device
	store   *store.Store
	warn    *warnings
	uptime  func() time.Duration

	owner *store.Owner // nil when nothing is on record
	saved bool         // owner is on disk
	owed  bool         // the battery may differ from owner

	// reserve is the share of the capacity that the owner's settings keep from any command.
	reserve drivers.Value
	// sweep asks for a forced command to be ended although nothing is on record, as after a lost card.
	sweep      bool
	restoredAt time.Duration
	retryAt    time.Duration
	retryAfter time.Duration
}

// recall takes over what an earlier run left on record. A battery that takes modes is not swept,
// since its owner may have chosen the very mode that a sweep would end.
func (c *custody) recall() (err error) {
	c.owner, err = c.store.Owner()
	c.saved, c.owed = c.owner != nil, c.owner != nil
	c.sweep = c.battery.Capabilities().TakesPower
	return err
}

// meet notes which battery answers. One battery's settings are never written to another.
func (c *custody) meet(identity drivers.Identity) {
	c.name.Serial = identity.Serial
	c.hurry()
	if c.owner == nil || c.owner.Device.Is(c.name) {
		return
	}
	if c.owed {
		c.warn.notice(settingsOrphaned, c.orphan())
	}
	_ = c.store.ClearOwner() // or else the next record replaces it
	c.owner, c.owed = nil, false
	c.warn.set(restorePending, nil)
}

func (c *custody) orphan() error {
	from := c.owner.Device
	return fmt.Errorf("the settings on record belong to another battery (%s %s at %s): %s", from.Driver, from.Serial, from.Address, c.owner.Settings)
}

// learnReserve finds the owner's reserve before the first plan. If it cannot, the first command does.
func (c *custody) learnReserve(ctx context.Context) {
	battery, ok := c.battery.(reserver)
	if !ok {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	if c.owed {
		c.reserve = battery.OwnerReserve(c.owner.Settings)
	} else if settings, err := c.battery.OwnerSettings(ctx); err == nil {
		c.reserve = battery.OwnerReserve(settings)
	}
}

// hurry makes the next restore due at once.
func (c *custody) hurry() { c.retryAt, c.retryAfter = 0, 0 }

// apply sends any command but Release.
func (c *custody) apply(ctx context.Context, command drivers.Command) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if err := c.record(ctx); err != nil {
		return err
	}
	c.owed, c.sweep = true, false // a write that fails may still have arrived
	c.hurry()
	err := c.battery.Apply(ctx, command)
	if err == nil {
		c.warn.set(restorePending, nil)
	}
	return err
}

// record puts the owner's settings on disk. While a restore is owed the device shows peakhold's
// settings, so they are not read again.
func (c *custody) record(ctx context.Context) error {
	if !c.owed {
		settings, err := c.battery.OwnerSettings(ctx)
		if err != nil {
			return fmt.Errorf("reading your settings first: %w", err)
		}
		if c.owner == nil || !bytes.Equal(settings, c.owner.Settings) {
			c.owner, c.saved = &store.Owner{Device: c.name, Settings: settings}, false
		}
		if battery, ok := c.battery.(reserver); ok {
			c.reserve = battery.OwnerReserve(settings)
		}
	}
	if c.saved {
		return nil
	}
	err := c.store.SaveOwner(*c.owner)
	c.saved = err == nil
	c.warn.set(settingsUnsaved, err)
	if err != nil && c.battery.Capabilities().Expiry == 0 {
		return errors.New("none is sent until your settings are on disk")
	}
	return nil
}

// release hands the battery back unless that is done, or has failed a moment ago.
func (c *custody) release(ctx context.Context) {
	if c.uptime() < c.retryAt {
		return
	}
	if err := c.restore(ctx); err != nil {
		c.retryAfter = min(max(2*c.retryAfter, firstRetry), lastRetry)
		c.retryAt = c.uptime() + c.retryAfter
	}
}

// restore hands the battery back now.
func (c *custody) restore(ctx context.Context) error {
	if !c.sweep && !c.owed {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	var err error
	switch {
	case !c.owed:
		err = c.battery.Restore(ctx, nil)
	case c.owner.Device.Is(c.name):
		err = c.battery.Restore(ctx, c.owner.Settings)
	default:
		err = c.orphan()
	}
	c.warn.set(restorePending, err)
	if err == nil {
		c.owed, c.sweep, c.restoredAt = false, false, c.uptime()
	}
	return err
}

// forget drops the record once the battery has been the owner's for so long. The owner may change
// its settings from then on, and a later start must not undo that.
func (c *custody) forget(after time.Duration) error {
	if c.owner == nil || c.owed || c.uptime()-c.restoredAt < after {
		return nil
	}
	c.saved = false // a removal that fails may be half done
	if err := c.store.ClearOwner(); err != nil {
		return err
	}
	c.owner = nil
	c.warn.set(settingsUnsaved, nil)
	return nil
}
