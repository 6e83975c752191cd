package wire

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
)

// Reader is one family's way to read a device over a Link. Identify runs first on every connection.
type Reader interface {
	Identify(ctx context.Context) (drivers.Identity, error)
	Read(ctx context.Context) (drivers.Reading, error)
}

// Commander is one family's way to command a battery.
type Commander interface {
	Reader
	Capabilities() drivers.Capabilities
	// Save reads what Apply may change.
	Save(ctx context.Context) (Saved, error)
	// Apply is given only what the capabilities allow.
	Apply(ctx context.Context, command drivers.Command) error
	// Restore ends any forced command, puts back what was saved, and confirms both.
	Restore(ctx context.Context, owner Saved) error
}

// Saved is the owner's settings by name.
type Saved map[string]float64

// ReservePercent is the name under which Saved has the charge that the device keeps from every command.
const ReservePercent = "reserve_percent"

// Keep adds a setting, if it is known.
func (s Saved) Keep(name string, value drivers.Value) {
	if number, known := value.Get(); known {
		s[name] = number
	}
}

// Save reads named points. One that the device marks as not available is left out.
func (l *Link) Save(ctx context.Context, named map[string]Point) (Saved, error) {
	var points []Point
	for _, p := range named {
		points = append(points, p)
	}
	present, err := l.Fetch(ctx, points...)
	saved := Saved{}
	for name, p := range named {
		saved.Keep(name, present.Number(p))
	}
	return saved, err
}

// Writes puts back, in order, those of the names that were saved.
func (s Saved) Writes(named map[string]Point, names ...string) (writes []Write) {
	for _, name := range names {
		if value, saved := s[name]; saved {
			writes = append(writes, Set(named[name], value))
		}
	}
	return writes
}

// Or returns a saved setting, or fallback.
func (s Saved) Or(name string, fallback float64) float64 {
	if value, saved := s[name]; saved {
		return value
	}
	return fallback
}

// NewMeter makes a driver of a Reader.
func NewMeter(link *Link, reader Reader) drivers.Meter { return &meter{link: link, reader: reader} }

// NewBattery makes a driver of a Commander.
func NewBattery(link *Link, commander Commander) drivers.Battery {
	return &battery{meter{link: link, reader: commander}, commander}
}

const lookAgainAfter = 5 * time.Minute

type meter struct {
	link       *Link
	reader     Reader
	identified bool
	identity   drivers.Identity
	lookedAt   time.Time // when it was last identified
}

// with runs work on an identified device. After a new connection another device may have the
// address, or the same one may have moved its registers, so it is identified again.
func (m *meter) with(ctx context.Context, work func() error) error {
	attempt := func() (fresh bool, err error) {
		if fresh, err = m.link.connect(ctx); err != nil {
			return true, err
		}
		if fresh || !m.identified {
			m.identity, err = m.reader.Identify(ctx)
			m.lookedAt = m.link.env.Now()
			if m.identified = err == nil; err != nil {
				return fresh, err
			}
		}
		return fresh, work()
	}
	fresh, err := attempt()
	if !fresh && dropped(err) { // devices close a connection that was idle
		_, err = attempt()
	}
	return m.link.explain(err)
}

func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	m.identified = false
	if err := m.with(ctx, func() error { return nil }); err != nil {
		return drivers.Identity{}, err
	}
	return m.identity, nil
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	var r drivers.Reading
	err := m.with(ctx, func() (err error) {
		asked := m.link.env.Now()
		r, err = m.reader.Read(ctx)
		r.At = asked // so that a slow reply counts as old
		return err
	})
	if err != nil {
		return drivers.Reading{}, err
	}
	// After an outage an inverter answers before it has found its meter, so look for that again.
	if !r.GridKW.IsKnown() && r.At.Sub(m.lookedAt).Abs() > lookAgainAfter {
		m.identified = false
	}
	if m.link.options.Reversed {
		r.GridKW, r.ImportedKWh, r.ExportedKWh = r.GridKW.Times(-1), r.ExportedKWh, r.ImportedKWh
	}
	const overfull = 1.05 // some batteries count a little past full
	if share := r.StateOfCharge.Or(-1); share >= 0 && share <= overfull {
		r.StateOfCharge = drivers.Known(min(share, 1))
	} else {
		r.StateOfCharge = drivers.Value{}
	}
	return r, nil
}

func (m *meter) Close() error {
	m.link.handle.close()
	return nil
}

type battery struct {
	meter
	commander Commander
}

// stored is the form of drivers.Settings.
type stored struct {
	Vendor   string `json:"vendor"`
	Serial   string `json:"serial"`
	Settings Saved  `json:"settings"`
}

func (b *battery) Capabilities() drivers.Capabilities {
	can := b.commander.Capabilities()
	if budget := b.link.options.CommandsPerDay; budget != nil {
		can.WritesPerDay = *budget
	}
	if delay := b.link.options.Delay; delay != nil {
		can.Delay = *delay
	}
	return can
}

func (b *battery) OwnerSettings(ctx context.Context) (drivers.Settings, error) {
	var saved Saved
	err := b.with(ctx, func() (err error) {
		saved, err = b.commander.Save(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	return json.Marshal(stored{b.identity.Vendor, b.identity.Serial, saved})
}

// OwnerReserve is the share of the capacity that the owner's settings keep from every command.
func (b *battery) OwnerReserve(settings drivers.Settings) drivers.Value {
	var owner stored
	if json.Unmarshal(settings, &owner) != nil {
		return drivers.Value{}
	}
	if percent := owner.Settings.Or(ReservePercent, -1); percent >= 0 && percent <= 100 {
		return drivers.Known(percent / 100)
	}
	return drivers.Value{}
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	if !b.commander.Capabilities().Takes(command) {
		return fmt.Errorf("%v does not take the command %+v", b.link, command)
	}
	return b.with(ctx, func() error { return b.commander.Apply(ctx, command) })
}

func (b *battery) Restore(ctx context.Context, settings drivers.Settings) error {
	var owner stored
	var damaged error
	if len(settings) > 0 {
		if err := json.Unmarshal(settings, &owner); err != nil {
			owner, damaged = stored{}, fmt.Errorf("the owner's saved settings are unreadable, so check them on the device: %w",
				err)
		}
	}
	return errors.Join(damaged, b.with(ctx, func() error {
		otherSerial := owner.Serial != b.identity.Serial && owner.Serial != "" && b.identity.Serial != ""
		if len(owner.Settings) > 0 && (owner.Vendor != b.identity.Vendor || otherSerial) {
			b.link.env.Log.Warn("the saved settings are another device's, and were not written to this one",
				"saved", owner.Vendor+" "+owner.Serial, "found", b.identity.Vendor+" "+b.identity.Serial)
			owner.Settings = nil
		}
		return b.commander.Restore(ctx, owner.Settings)
	}))
}
