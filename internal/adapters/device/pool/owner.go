package pool

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"peakhold/drivers"
)

// owedName is the vault's record of the members that are owed a restore. The caller's own record is not
// enough: a member that was away when that was made is commanded once it is back, and one that has been
// restored must be left alone while another is still waited for.
const owedName = "pool-owner"

// owned is one member's settings from before peakhold changed them.
type owned struct {
	Serial   string           `json:"serial,omitempty"`
	Settings drivers.Settings `json:"settings"`
}

// serial is empty while it is not known. It names the driver too, since only that can read the settings.
func (m *member) serial() string {
	if m.identity.Serial == "" {
		return ""
	}
	return m.spec.Driver + " " + m.identity.Serial
}

// record holds members' settings by their key. It is the form both of the vault's record and of drivers.Settings.
type record map[string]owned

// find returns the key of a member's settings. A battery that has moved to another address is known by its serial number.
func (r record) find(key, serial string) (found string, ok bool) {
	if saved, ok := r[key]; ok && (saved.Serial == serial || saved.Serial == "" || serial == "") {
		return key, true
	}
	for _, other := range slices.Sorted(maps.Keys(r)) {
		if serial != "" && r[other].Serial == serial {
			return other, true
		}
	}
	return "", false
}

// changeOwed edits the vault's record, and stores it if edit says so. It is nil if there is none.
func (p *Pool) changeOwed(edit func(owed *record) (changed bool)) error {
	p.recordMu.Lock()
	defer p.recordMu.Unlock()
	var owed record
	stored, err := p.env.Vault.Get(owedName)
	if err != nil || json.Unmarshal(stored, &owed) != nil {
		owed = nil
	}
	if !edit(&owed) {
		return nil
	}
	encoded, err := json.Marshal(owed)
	if err != nil {
		return err
	}
	return p.env.Vault.Put(owedName, encoded)
}

func (p *Pool) readOwed() (copied record) {
	_ = p.changeOwed(func(owed *record) bool { // it stores nothing, so it cannot fail
		copied = *owed
		return false
	})
	return copied
}

// lookUp finds a member's settings in a record.
func (p *Pool) lookUp(r record, m *member) (key string, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// Some devices share a serial number. What another member claims by its own key is not this one's.
	r = maps.Clone(r)
	for _, other := range p.members {
		if key, _ := r.find(other.key, other.serial()); other != m && key == other.key {
			delete(r, key)
		}
	}
	return r.find(m.key, m.serial())
}

// ownerSettings are those that the member is owed, or else those that it has. It runs in the member's turn.
func (p *Pool) ownerSettings(ctx context.Context, m *member) (found owned, err error) {
	owed := p.readOwed()
	if key, ok := p.lookUp(owed, m); ok {
		found = owed[key]
	} else if found.Settings, err = m.battery.OwnerSettings(ctx); err != nil {
		return owned{}, fmt.Errorf("reading your settings: %w", err)
	}
	reserve := reserveOf(m, found.Settings)
	p.mu.Lock()
	defer p.mu.Unlock()
	found.Serial, m.reserve = m.serial(), reserve
	return found, nil
}

func reserveOf(m *member, settings drivers.Settings) float64 {
	battery, ok := m.battery.(interface {
		OwnerReserve(drivers.Settings) drivers.Value
	})
	if !ok {
		return 0
	}
	return battery.OwnerReserve(settings).Or(0)
}

// save puts a member's settings on disk before its first command. It runs in the member's turn.
func (p *Pool) save(ctx context.Context, m *member) error {
	// A driver learns from a restore what an earlier run has changed.
	if err := p.restoreOwed(ctx, m); err != nil {
		return err
	}
	settings, err := p.ownerSettings(ctx, m)
	if err != nil {
		return err
	}
	err = p.changeOwed(func(owed *record) bool {
		if *owed == nil {
			*owed = record{}
		}
		if other, taken := (*owed)[m.key]; taken && other.Serial != settings.Serial {
			(*owed)["serial "+other.Serial] = other // of the battery that had this address before
		}
		(*owed)[m.key] = settings
		return true
	})
	if err != nil {
		return fmt.Errorf("it is sent nothing until your settings are on disk: %w", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	m.saved = true
	return nil
}

// restoreOwed hands a member back if the record says that it is owed that. It runs in the member's turn.
func (p *Pool) restoreOwed(ctx context.Context, m *member) error {
	owed := p.readOwed()
	key, ok := p.lookUp(owed, m)
	if !ok {
		return nil
	}
	if err := m.battery.Restore(ctx, owed[key].Settings); err != nil {
		return err
	}
	p.mu.Lock()
	m.saved = false
	p.mu.Unlock()
	_ = p.changeOwed(func(owed *record) bool { // an entry that stays only repeats the restore
		delete(*owed, key)
		return true
	})
	return nil
}

// onEach runs work on the members at once, each in its turn, and returns their errors when all have ended or ctx has.
func (p *Pool) onEach(ctx context.Context, members []*member, work func(*member) error) map[*member]error {
	type outcome struct {
		member *member
		err    error
	}
	outcomes := make(chan outcome, len(members))
	for _, m := range members {
		p.calls.Go(func() {
			select {
			case m.turn <- struct{}{}:
				defer func() { <-m.turn }()
				outcomes <- outcome{m, work(m)}
			case <-ctx.Done():
				outcomes <- outcome{m, ctx.Err()}
			}
		})
	}
	errs := map[*member]error{}
	for range members {
		o := <-outcomes
		errs[o.member] = o.err
	}
	return errs
}

// OwnerSettings are those of the members that answer. The others are saved when they are back.
func (p *Pool) OwnerSettings(ctx context.Context) (drivers.Settings, error) {
	if err := p.ensureSized(ctx); err != nil {
		return nil, err
	}
	p.mu.Lock()
	now := p.env.Now()
	present := slices.DeleteFunc(slices.Clone(p.members),
		func(m *member) bool { return m.readErr != nil || m.unreadable(now) != nil })
	p.mu.Unlock()
	all := record{}
	errs := p.onEach(ctx, present, func(m *member) error {
		settings, err := p.ownerSettings(ctx, m)
		p.mu.Lock()
		defer p.mu.Unlock()
		m.refusal = err
		if err == nil {
			all[m.key] = settings
		}
		return err
	})
	if len(all) == 0 {
		return nil, errors.Join(p.describe(func(m *member) error { return errs[m] }), errors.New("no battery gave its settings"))
	}
	return json.Marshal(all)
}

// OwnerReserve is the share of the pool's capacity that the owner's settings keep from every command.
func (p *Pool) OwnerReserve(settings drivers.Settings) drivers.Value {
	var all record
	if json.Unmarshal(settings, &all) != nil {
		return drivers.Value{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	var reserveKWh, capacityKWh float64
	for _, m := range p.members {
		reserveKWh += reserveOf(m, all[m.key].Settings) * m.size.CapacityKWh
		capacityKWh += m.size.CapacityKWh
	}
	return drivers.Known(reserveKWh / capacityKWh)
}

// Restore hands back every member that is owed that, and fails while one of them is away.
func (p *Pool) Restore(ctx context.Context, settings drivers.Settings) error {
	p.mu.Lock()
	p.commanded = false
	for _, m := range p.members {
		m.shareKW, m.refusal = 0, nil
	}
	p.mu.Unlock()
	var given record
	if settings != nil && json.Unmarshal(settings, &given) == nil {
		_ = p.changeOwed(func(owed *record) bool { // the vault keeps in memory what the disk refuses
			lost := *owed == nil
			if lost {
				*owed = given
			}
			return lost
		})
	}
	errs := p.onEach(ctx, p.members, func(m *member) error { return p.restoreMember(ctx, m, settings == nil) })
	if err := p.describe(func(m *member) error { return errs[m] }); err != nil {
		return err
	}
	for key, orphan := range p.readOwed() {
		p.env.Log.Warn("a battery that is no longer in the pool was never handed back; set its mode and reserve in its own app",
			"battery", key, "settings", string(orphan.Settings))
	}
	return nil
}

// restoreMember ends a forced command even with nothing on record, if sweep is set.
func (p *Pool) restoreMember(ctx context.Context, m *member, sweep bool) error {
	owed := p.readOwed()
	if len(owed) == 0 && !sweep {
		return nil
	}
	unidentified := p.identifyMember(ctx, m)
	if _, ok := p.lookUp(owed, m); ok {
		return p.restoreOwed(ctx, m)
	}
	if sweep {
		return m.battery.Restore(ctx, nil)
	}
	for key := range owed {
		if !slices.ContainsFunc(p.members, func(other *member) bool { return other.key == key }) {
			return unidentified // it may be that battery, at a new address
		}
	}
	return nil
}
