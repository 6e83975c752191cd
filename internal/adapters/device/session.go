package device

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
)

// A restore that fails is tried again ever more slowly, since each try may wear the device.
const (
	firstRetry = 2 * time.Second
	lastRetry  = 15 * time.Minute
)

// OwnerRecord keeps the owner's settings where every later process finds them. A store.Store is one.
type OwnerRecord interface {
	Owner() (*store.Owner, error)
	SaveOwner(store.Owner) error
	ClearOwner() error
}

// reserver is a battery whose own settings hold back part of its energy.
type reserver interface {
	OwnerReserve(owner drivers.Settings) drivers.Value
}

// Session makes every write to a battery. The owner's settings are on disk before the first, and stay there until
// a read has shown them back in force. It serves one goroutine at a time.
type Session struct {
	battery drivers.Battery
	name    store.Device
	record  OwnerRecord
	uptime  func() time.Duration

	owner *store.Owner // nil when nothing is on record
	saved bool         // owner is on disk

	status     SessionStatus
	restoredAt time.Duration
	retryAt    time.Duration
	retryAfter time.Duration
}

// SessionStatus is where a Session stands.
type SessionStatus struct {
	// Owed says that the battery may differ from the owner's settings.
	Owed bool
	// Stray says that a forced command may be running although nothing is on record, as after the loss of a card.
	Stray bool
	// Reserve is the share of the capacity that the owner's settings keep from any command.
	Reserve drivers.Value

	RestoreErr error // of the latest try
	SaveErr    error // why the owner's settings are not on disk
	Orphaned   error // names the settings of another battery, which was never handed back
}

// NewSession takes over what an earlier process left on record.
func NewSession(battery drivers.Battery, name store.Device, record OwnerRecord, uptime func() time.Duration) (*Session, error) {
	owner, err := record.Owner()
	if err != nil {
		return nil, fmt.Errorf("reading your battery's saved settings: %w", err)
	}
	s := &Session{battery: battery, name: name, record: record, uptime: uptime, owner: owner, saved: owner != nil}
	s.status.Owed = owner != nil
	return s, nil
}

// Status shares nothing with the Session.
func (s *Session) Status() SessionStatus { return s.status }

// SuspectStray says whether the next restore should end a forced command that is not on record.
func (s *Session) SuspectStray(suspect bool) { s.status.Stray = suspect }

// TakeOver inherits what a Session that is being replaced still owes the owner.
func (s *Session) TakeOver(old *Session) {
	s.owner, s.saved, s.status.Owed = old.owner, old.saved, old.status.Owed
	s.status.Stray = s.status.Stray && old.status.Stray
}

// Identified notes which battery answers, and fails if the settings on record are another's.
func (s *Session) Identified(identity drivers.Identity) error {
	s.name.Serial = identity.Serial
	if s.owner == nil || s.owner.Device.Is(s.name) {
		return nil
	}
	from := s.owner.Device
	return fmt.Errorf("the settings on record belong to another battery (%s %s at %s): %s",
		from.Driver, from.Serial, from.Address, s.owner.Settings)
}

// Begin is Identified for a daemon, which carries on: it drops another battery's settings, since they must never be
// written to this one, and finds the owner's reserve before the first plan.
func (s *Session) Begin(ctx context.Context, identity drivers.Identity) {
	s.RetryNow()
	if err := s.Identified(identity); err != nil {
		if s.status.Owed {
			s.status.Orphaned = err
		}
		_ = s.record.ClearOwner() // or else the next record replaces it
		s.owner, s.status.Owed, s.status.RestoreErr = nil, false, nil
	}
	battery, hasReserve := s.battery.(reserver)
	if !hasReserve {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if s.status.Owed {
		s.status.Reserve = battery.OwnerReserve(s.owner.Settings)
	} else if settings, err := s.battery.OwnerSettings(ctx); err == nil {
		s.status.Reserve = battery.OwnerReserve(settings)
	}
}

// RetryNow makes the next restore due at once.
func (s *Session) RetryNow() { s.retryAt, s.retryAfter = 0, 0 }

// Apply sends any command but Release. Without the owner's settings on disk, it sends only one that lapses by itself.
func (s *Session) Apply(ctx context.Context, command drivers.Command) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if err := s.SaveOwner(ctx); err != nil {
		return err
	}
	// A battery that follows the load holds by a lowered limit, which has no timer.
	can := s.battery.Capabilities()
	lapses := can.Expiry > 0 && (command.Mode == drivers.Power || !can.TakesPower)
	if !s.saved && !lapses {
		return errors.New("none is sent until your settings are on disk")
	}
	s.status.Owed, s.status.Stray = true, false // a write that fails may still have arrived
	s.RetryNow()
	err := s.battery.Apply(ctx, command)
	if err == nil {
		s.status.RestoreErr = nil
	}
	return err
}

// SaveOwner reads the owner's settings and puts them on disk, unless that is done. It fails only if they cannot be read:
// the status says whether the disk took them. While a restore is owed the device shows peakhold's settings, so
// they are not read again.
func (s *Session) SaveOwner(ctx context.Context) error {
	if !s.status.Owed {
		settings, err := s.battery.OwnerSettings(ctx)
		if err != nil {
			return fmt.Errorf("reading your settings first: %w", err)
		}
		if s.owner == nil || !bytes.Equal(settings, s.owner.Settings) {
			s.owner, s.saved = &store.Owner{Device: s.name, Settings: settings}, false
		}
		if battery, hasReserve := s.battery.(reserver); hasReserve {
			s.status.Reserve = battery.OwnerReserve(settings)
		}
	}
	if !s.saved {
		s.status.SaveErr = s.record.SaveOwner(*s.owner)
		s.saved = s.status.SaveErr == nil
	}
	return nil
}

// RestoreIsDue is false when the battery is the owner's, and for a while after a restore has failed.
func (s *Session) RestoreIsDue() bool {
	return (s.status.Owed || s.status.Stray) && s.uptime() >= s.retryAt
}

// Restore hands the battery back now. It writes nothing unless the battery may differ from the owner's settings.
func (s *Session) Restore(ctx context.Context) error {
	if !s.status.Owed && !s.status.Stray {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	var err error
	if !s.status.Owed {
		err = s.battery.Restore(ctx, nil)
	} else if err = s.Identified(drivers.Identity{Serial: s.name.Serial}); err == nil {
		err = s.battery.Restore(ctx, s.owner.Settings)
	}
	s.status.RestoreErr = err
	if err != nil {
		s.retryAfter = min(max(2*s.retryAfter, firstRetry), lastRetry)
		s.retryAt = s.uptime() + s.retryAfter
		return err
	}
	s.status.Owed, s.status.Stray, s.restoredAt = false, false, s.uptime()
	return nil
}

// CanForget reports whether there is a record, of a battery that has been the owner's for so long.
func (s *Session) CanForget(after time.Duration) bool {
	return s.owner != nil && !s.status.Owed && s.uptime()-s.restoredAt >= after
}

// Forget drops the record of a battery that is the owner's again. The owner may change its settings from then on,
// and a later start must not undo that.
func (s *Session) Forget() error {
	if !s.CanForget(0) {
		return nil
	}
	s.saved = false // a removal that fails may be half done
	if err := s.record.ClearOwner(); err != nil {
		return err
	}
	s.owner, s.status.SaveErr = nil, nil
	return nil
}
