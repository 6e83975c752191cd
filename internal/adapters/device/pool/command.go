package pool

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
)

const (
	// idleKW is more than a battery's own electronics draw.
	idleKW = 0.15
	// edgeShare of the capacity from empty or full, a member is given no more.
	edgeShare = 0.005
	// keepSplitKW is how far a share may drift before an unchanged set-point is split anew, which wears the flash.
	keepSplitKW = 0.1
	// settleTime is allowed beyond a member's delay for it to turn round.
	settleTime = 5 * time.Second
	// retryEvery is how often a member that refused a command is offered another.
	retryEvery = 30 * time.Second
)

// Apply shares a set-point out. It fails only if no member takes its share.
func (p *Pool) Apply(ctx context.Context, command drivers.Command) error {
	if !p.Capabilities().Takes(command) {
		return fmt.Errorf("a pool of batteries takes only a power in watts, and not the command %+v", command)
	}
	if err := p.ensureSized(ctx); err != nil {
		return err
	}
	p.mu.Lock()
	now := p.env.Now()
	unchanged := p.commanded && command.PowerKW == p.targetKW
	p.commanded, p.targetKW, p.appliedAt = true, command.PowerKW, now
	if !p.anyTakesPart(now) {
		for _, m := range p.members {
			m.refusal = nil // there is nothing to lose by trying all again
		}
	}
	shares, takers := p.shares(now)
	if unchanged && takers == p.takers && p.isNear(shares) {
		shares = p.standingShares()
	}
	writes := p.send(now, shares, takers)
	p.mu.Unlock()

	p.await(ctx, writes, func() bool { return slices.ContainsFunc(writes, isDone) && p.anyTakesPart(p.env.Now()) })
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.anyTakesPart(now) {
		return p.describe(func(m *member) error { return m.dropout(now) })
	}
	if !slices.ContainsFunc(writes, isDone) {
		return fmt.Errorf("no battery has answered the command: %w", ctx.Err())
	}
	return nil
}

func isDone(call chan struct{}) bool { return !underWay(call) }

func (p *Pool) anyTakesPart(now time.Time) bool {
	return slices.ContainsFunc(p.members, func(m *member) bool { return m.dropout(now) == nil })
}

func (p *Pool) standingShares() (shares []float64) {
	for _, m := range p.members {
		shares = append(shares, m.shareKW)
	}
	return shares
}

func (p *Pool) isNear(shares []float64) bool {
	return slices.EqualFunc(shares, p.standingShares(), func(a, b float64) bool { return math.Abs(a-b) <= keepSplitKW })
}

// rebalance splits the standing set-point anew if other members can take part in it than before.
func (p *Pool) rebalance(now time.Time) (writes []chan struct{}) {
	can := p.capabilities()
	lapsed := can.Expiry > 0 && now.Sub(p.appliedAt).Abs() >= can.Expiry
	if !p.commanded || lapsed || now.Sub(p.splitAt).Abs() < can.LeastPeriod {
		return nil
	}
	if shares, takers := p.shares(now); takers != p.takers {
		return p.send(now, shares, takers)
	}
	for _, m := range p.members {
		if m.refusal != nil {
			writes = append(writes, p.write(m, now)...)
		}
	}
	return writes
}

// shares splits the target. It also says, with a letter for each member, which of them take part.
func (p *Pool) shares(now time.Time) (shares []float64, takers string) {
	leftKW := p.targetKW
	for _, m := range p.members {
		if m.unreadable(now) == nil && m.dropout(now) != nil {
			leftKW -= m.reading.BatteryKW.Or(0) // it goes its own way, and is part of the pool's power
		}
	}
	direction := math.Copysign(1, leftKW)
	able := make([]taker, len(p.members))
	for i, m := range p.members {
		switch t := m.taker(direction); {
		case m.dropout(now) != nil:
			takers += "-"
		case t.energyKWh <= edgeShare*m.size.CapacityKWh || t.limitKW == 0 || p.wouldOppose(m, direction, now):
			takers += "0"
		default:
			able[i], takers = t, takers+"+"
		}
	}
	shares = split(math.Abs(leftKW), able)
	for i := range shares {
		shares[i] = direction*shares[i] + 0 // without the sign of a zero
	}
	return shares, takers
}

func (m *member) taker(direction float64) taker {
	if direction > 0 {
		return taker{(1 - m.lastCharge) * m.size.CapacityKWh, m.chargeLimitKW()}
	}
	return taker{(m.lastCharge - m.floor()) * m.size.CapacityKWh, m.dischargeLimitKW()}
}

// wouldOppose reports whether m, if it went in the direction now, would charge or drain another member.
// That is so if one runs the other way and will not have turned round by the time that m has.
func (p *Pool) wouldOppose(m *member, direction float64, now time.Time) bool {
	return slices.ContainsFunc(p.members, func(other *member) bool {
		if other == m || other.unreadable(now) != nil || other.reading.BatteryKW.Or(0)*direction > -idleKW {
			return false
		}
		toldToTurn := other.saved && other.shareKW*direction >= 0
		disobeys := toldToTurn && other.reading.At.Sub(other.directionSince) > other.can.Delay+settleTime
		return other.dropout(now) != nil || other.can.Delay > m.can.Delay || disobeys
	})
}

// send starts the writes of a split.
func (p *Pool) send(now time.Time, shares []float64, takers string) (writes []chan struct{}) {
	p.splitAt, p.takers = now, takers
	for i, m := range p.members {
		if !m.saved || (shares[i] > 0) != (m.shareKW > 0) || (shares[i] < 0) != (m.shareKW < 0) {
			m.directionSince = now
		}
		m.shareKW = shares[i]
		writes = append(writes, p.write(m, now)...)
	}
	return writes
}

// write starts what a member needs now, if anything: its share, or its release from a command that it
// must no longer be under.
func (p *Pool) write(m *member, now time.Time) []chan struct{} {
	leaves := m.saved && m.reading.Condition != drivers.Normal
	resting := m.refusal != nil && now.Sub(m.triedAt).Abs() < retryEvery
	if m.unreadable(now) != nil || resting || m.unfit(now) != nil && !leaves {
		return nil
	}
	m.triedAt = now
	if m.writing == nil {
		m.writing = p.background(m, func(ctx context.Context) { p.writeMember(ctx, m) })
	}
	return []chan struct{}{m.writing}
}

// writeMember looks up what to send only once it has its turn, so that an old share never follows a release.
func (p *Pool) writeMember(ctx context.Context, m *member) {
	p.mu.Lock()
	m.writing = nil
	commanded, saved, shareKW, condition := p.commanded, m.saved, m.shareKW, m.reading.Condition
	p.mu.Unlock()
	var err error
	switch {
	case !commanded:
		return
	case condition != drivers.Normal:
		err = p.restoreOwed(ctx, m)
	case !saved:
		err = p.save(ctx, m)
	}
	if err == nil && condition == drivers.Normal {
		err = m.battery.Apply(ctx, drivers.Command{Mode: drivers.Power, PowerKW: shareKW})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	m.refusal = err
}
