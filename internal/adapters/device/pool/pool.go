// Package pool presents several batteries behind one meter as one drivers.Battery.
//
// The pool takes only set-points, and gives all its members the same direction. Two inverters that
// each followed the load would take each other's power for load, and could charge each other.
//
// Each member is called on a goroutine of its own, so one that hangs holds up no other.
package pool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
)

const (
	// callTimeout ends a call to a member that goes on after the pool has stopped waiting for it.
	callTimeout = 40 * time.Second
	// usualSlowWait is how long the pool waits for its slowest member once another has answered.
	usualSlowWait = time.Second
)

// Pool is a drivers.Battery.
type Pool struct {
	env      drivers.Env
	members  []*member
	slowWait time.Duration

	closing context.Context
	cancel  context.CancelFunc
	calls   sync.WaitGroup

	recordMu sync.Mutex // held while the record of owed settings is read and changed

	mu        sync.Mutex // guards what follows, and the members' state
	commanded bool       // a set-point stands
	targetKW  float64
	appliedAt time.Time
	splitAt   time.Time
	takers    string // which members had a share in the last split
}

// Opener opens one battery's driver.
type Opener func(drivers.Spec, drivers.Env) (drivers.Battery, error)

// Open opens what stands under `devices.battery`: one driver, or a pool for a list of them.
func Open(spec drivers.Spec, env drivers.Env, openDriver Opener) (drivers.Battery, error) {
	if spec.Driver != Driver {
		return openDriver(spec, env)
	}
	pool, err := open(spec, env, openDriver)
	if err != nil {
		return nil, err
	}
	return pool, nil
}

func open(spec drivers.Spec, env drivers.Env, openMember Opener) (*Pool, error) {
	entries, err := readEntries(spec)
	if err != nil {
		return nil, err
	}
	p := &Pool{env: withDefaults(env), slowWait: usualSlowWait}
	p.closing, p.cancel = context.WithCancel(context.Background())
	for _, entry := range entries {
		battery, err := openMember(entry.spec, env)
		if err == nil {
			m := &member{entry: entry, battery: battery, can: battery.Capabilities(), turn: make(chan struct{}, 1)}
			p.members = append(p.members, m)
			err = m.checkTakesPower()
		}
		if err != nil {
			return nil, errors.Join(entry.node.Blame(err), p.Close())
		}
	}
	return p, nil
}

// withDefaults completes the environment as the catalog does for a single driver.
func withDefaults(env drivers.Env) drivers.Env {
	if env.Now == nil {
		env.Now = time.Now
	}
	if env.Log == nil {
		env.Log = slog.New(slog.DiscardHandler)
	}
	if env.Vault == nil {
		env.Vault = noVault{}
	}
	return env
}

// noVault lets a pool be read, and not commanded.
type noVault struct{}

func (noVault) Get(string) ([]byte, error) { return nil, nil }
func (noVault) Put(string, []byte) error   { return errors.New("there is no state directory") }

func (m *member) checkTakesPower() error {
	if m.can.TakesPower {
		return nil
	}
	return usererr.Errorf("this battery takes no power in watts, so it could not be kept from charging another; " +
		"make it the only entry. Several Powerwalls behind one gateway are already one battery")
}

// Capabilities are those that every member can keep to.
func (p *Pool) Capabilities() drivers.Capabilities {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.capabilities()
}

func (p *Pool) capabilities() drivers.Capabilities {
	can := drivers.Capabilities{TakesPower: true, Expiry: p.members[0].can.Expiry}
	for _, m := range p.members {
		can.Delay = max(can.Delay, m.can.Delay)
		can.LeastPeriod = max(can.LeastPeriod, m.can.LeastPeriod)
		can.WritesPerDay = leastSet(can.WritesPerDay, m.can.WritesPerDay)
		can.RenewEvery = leastSet(can.RenewEvery, m.can.RenewEvery)
		can.Expiry = min(can.Expiry, m.can.Expiry) // 0 if any member would keep its command for good
	}
	return can
}

// leastSet is the smaller of two limits, where 0 is no limit.
func leastSet[T ~int | ~int64](a, b T) T {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// Dropouts says which members cannot be commanded now, and why. It is nil when all can.
func (p *Pool) Dropouts() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.env.Now()
	return p.describe(func(m *member) error { return m.dropout(now) })
}

// describe joins the members' errors on one line, each behind its member's name.
func (p *Pool) describe(errorOf func(*member) error) (all error) {
	for _, m := range p.members {
		err := errorOf(m)
		switch {
		case err == nil:
		case all == nil:
			all = fmt.Errorf("%s: %w", m.label, err)
		default:
			all = fmt.Errorf("%w; %s: %w", all, m.label, err)
		}
	}
	return all
}

// background runs work in the member's turn, and closes the channel that it returns when that is done.
func (p *Pool) background(m *member, work func(context.Context)) chan struct{} {
	done := make(chan struct{})
	p.calls.Go(func() {
		defer close(done)
		m.turn <- struct{}{}
		defer func() { <-m.turn }()
		ctx, cancel := context.WithTimeout(p.closing, callTimeout)
		defer cancel()
		work(ctx)
	})
	return done
}

// await waits for calls to end. After slowWait it stops as soon as enough, which is called
// under the pool's lock, holds.
func (p *Pool) await(ctx context.Context, calls []chan struct{}, enough func() bool) {
	looks := time.NewTicker(p.slowWait)
	defer looks.Stop()
	for len(calls) > 0 {
		select {
		case <-calls[0]:
			calls = calls[1:]
		case <-ctx.Done():
			return
		case <-looks.C:
			p.mu.Lock()
			stop := enough()
			p.mu.Unlock()
			if stop {
				return
			}
		}
	}
}

// Close implements drivers.Meter.
func (p *Pool) Close() (err error) {
	p.cancel()
	p.calls.Wait()
	for _, m := range p.members {
		err = errors.Join(err, m.battery.Close())
	}
	return err
}
