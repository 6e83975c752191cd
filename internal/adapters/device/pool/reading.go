package pool

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
)

// poll starts a reading of each member that has none under way, and returns the calls to wait for.
func (p *Pool) poll() (calls []chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var overdue []chan struct{}
	for _, m := range p.members {
		if underWay(m.polling) {
			overdue = append(overdue, m.polling)
			continue
		}
		m.polling = p.background(m, func(ctx context.Context) { p.readMember(ctx, m) })
		calls = append(calls, m.polling)
	}
	if !p.anyAnswers() {
		return append(calls, overdue...)
	}
	return calls
}

func underWay(call chan struct{}) bool {
	select {
	case <-call:
		return false
	default:
		return call != nil
	}
}

func (p *Pool) readMember(ctx context.Context, m *member) {
	var reading drivers.Reading
	err := p.identifyMember(ctx, m)
	if err == nil {
		reading, err = m.battery.Read(ctx)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	m.readErr = err
	if err == nil {
		m.reading, m.lastCharge = reading, reading.StateOfCharge.Or(m.lastCharge)
	} else if m.unreadable(p.env.Now()) != nil {
		m.identified = false // after a silence, another device may answer at the address
	}
}

// identifyMember runs in the member's turn.
func (p *Pool) identifyMember(ctx context.Context, m *member) error {
	p.mu.Lock()
	known := m.identified
	p.mu.Unlock()
	if known {
		return nil
	}
	identity, err := m.battery.Identify(ctx)
	if err != nil {
		return err
	}
	can := m.battery.Capabilities()
	p.mu.Lock()
	defer p.mu.Unlock()
	m.identity, m.can, m.identified = identity, can, true
	return nil
}

// anyAnswers reports whether the latest reading of some member succeeded, and still counts.
func (p *Pool) anyAnswers() bool {
	now := p.env.Now()
	return slices.ContainsFunc(p.members, func(m *member) bool { return m.readErr == nil && m.unreadable(now) == nil })
}

func (p *Pool) whyNoneAnswers() error {
	now := p.env.Now()
	return p.describe(func(m *member) error {
		if m.readErr != nil {
			return m.readErr
		}
		return m.unreadable(now)
	})
}

// sizesName is the vault's record of the members' sizes, for a start while one of them is away.
const sizesName = "pool-sizes"

// Identify needs one member to answer, and the size of every member.
func (p *Pool) Identify(ctx context.Context) (drivers.Identity, error) {
	remembered := map[string]size{}
	stored, _ := p.env.Vault.Get(sizesName)
	_ = json.Unmarshal(stored, &remembered) // the members are asked in any case
	sizeOf := func(m *member) size {
		is := m.identity
		reported := size{plausible(is.CapacityKWh), plausible(is.ChargeKW), plausible(is.DischargeKW)}
		return m.configured.or(reported).or(remembered[m.key])
	}
	p.await(ctx, p.poll(), func() bool {
		return p.anyAnswers() && !slices.ContainsFunc(p.members, func(m *member) bool { return !sizeOf(m).complete() })
	})
	identity, sizes, err := p.sum(sizeOf)
	if encoded, _ := json.Marshal(sizes); err == nil && string(encoded) != string(stored) {
		if err := p.env.Vault.Put(sizesName, encoded); err != nil {
			p.env.Log.Warn("the batteries' sizes could not be stored", "error", err)
		}
	}
	return identity, err
}

// sum fixes the members' sizes, and adds them up. The pool has no serial number, as its members may change.
func (p *Pool) sum(sizeOf func(*member) size) (drivers.Identity, map[string]size, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.anyAnswers() {
		return drivers.Identity{}, nil, p.whyNoneAnswers()
	}
	var total size
	var models []string
	sizes := map[string]size{}
	for _, m := range p.members {
		m.size = sizeOf(m)
		if !m.size.complete() {
			cause := errors.New("it does not report its size")
			if !m.identified {
				cause = m.unreadable(p.env.Now())
			}
			return drivers.Identity{}, nil, fmt.Errorf("%s: %w; add capacity_kwh, charge_kw and discharge_kw to its entry",
				m.label, cause)
		}
		sizes[m.key] = m.size
		total.CapacityKWh += m.size.CapacityKWh
		total.ChargeKW += m.size.ChargeKW
		total.DischargeKW += m.size.DischargeKW
		model := m.label
		if m.identified {
			model = strings.TrimSpace(m.identity.Vendor + " " + m.identity.Model)
		}
		models = append(models, model)
	}
	return drivers.Identity{
		Vendor: "a pool of", Model: strings.Join(models, " and "),
		CapacityKWh: drivers.Known(total.CapacityKWh),
		ChargeKW:    drivers.Known(total.ChargeKW), DischargeKW: drivers.Known(total.DischargeKW),
	}, sizes, nil
}

// ensureSized identifies the pool for a caller that has not.
func (p *Pool) ensureSized(ctx context.Context) (err error) {
	p.mu.Lock()
	unsized := slices.ContainsFunc(p.members, func(m *member) bool { return !m.size.complete() })
	p.mu.Unlock()
	if unsized {
		_, err = p.Identify(ctx)
	}
	return err
}

// Read adds up the members that answer. If that changes which of them can take part in the standing
// set-point, it also shares that out anew, since the controller does not repeat an unchanged command.
func (p *Pool) Read(ctx context.Context) (drivers.Reading, error) {
	if err := p.ensureSized(ctx); err != nil {
		return drivers.Reading{}, err
	}
	p.await(ctx, p.poll(), p.anyAnswers)
	p.mu.Lock()
	if !p.anyAnswers() {
		defer p.mu.Unlock()
		return drivers.Reading{}, p.whyNoneAnswers()
	}
	now := p.env.Now()
	reading, writes := p.combine(now), p.rebalance(now)
	p.mu.Unlock()
	p.await(ctx, writes, func() bool { return true })
	return reading, nil
}

// combine leaves out the power of a member that cannot be read, which the meter then shows as load.
// The energy of one that has dropped out stays in the state of charge, and is counted as reserve.
func (p *Pool) combine(now time.Time) drivers.Reading {
	var sum drivers.Reading
	var capacityKWh, storedKWh, lockedKWh, chargeKW, dischargeKW float64
	var takesPart, hasCharge bool
	anyTakesPart := p.anyTakesPart(now)
	for _, m := range p.members {
		stored := m.lastCharge * m.size.CapacityKWh
		capacityKWh += m.size.CapacityKWh
		storedKWh += stored
		// While none takes commands, each keeps its limits, so that the controller goes on trying.
		if m.dropout(now) == nil || !anyTakesPart && m.unfit(now) == nil {
			takesPart = true
			lockedKWh += min(m.floor()*m.size.CapacityKWh, stored)
			chargeKW += m.chargeLimitKW()
			dischargeKW += m.dischargeLimitKW()
		} else {
			lockedKWh += stored
		}
		if m.unreadable(now) == nil {
			addMember(&sum, m.reading)
			hasCharge = hasCharge || m.reading.StateOfCharge.IsKnown()
		}
	}
	// Only one meter's counters may be used, for each starts from a base of its own.
	if first := p.members[0]; first.unreadable(now) == nil {
		sum.ImportedKWh, sum.ExportedKWh = first.reading.ImportedKWh, first.reading.ExportedKWh
	}
	if hasCharge {
		sum.StateOfCharge, sum.ReserveShare = drivers.Known(storedKWh/capacityKWh), drivers.Known(lockedKWh/capacityKWh)
		sum.MaxChargeKW, sum.MaxDischargeKW = drivers.Known(chargeKW), drivers.Known(dischargeKW)
	}
	if takesPart && sum.Condition != drivers.OffGrid {
		sum.Condition = drivers.Normal
	}
	return sum
}

// addMember takes the grid from the first member that measures it. The sum is as old as its oldest part.
func addMember(sum *drivers.Reading, r drivers.Reading) {
	if !sum.GridKW.IsKnown() {
		sum.GridKW = r.GridKW
	}
	if r.BatteryKW.IsKnown() {
		sum.BatteryKW = r.BatteryKW.Plus(drivers.Known(sum.BatteryKW.Or(0)))
	}
	if r.SolarKW.IsKnown() {
		sum.SolarKW = r.SolarKW.Plus(drivers.Known(sum.SolarKW.Or(0)))
	}
	if sum.At.IsZero() || r.At.Before(sum.At) {
		sum.At = r.At
	}
	if sum.Condition == drivers.Normal || r.Condition == drivers.OffGrid {
		sum.Condition = r.Condition
	}
}
