package web

import (
	"context"
	"sync"
	"time"

	"peakhold/internal/telemetry"
)

const (
	// staleAfter is several of the periods in which the loop promises a snapshot.
	staleAfter = 30 * time.Second
	// pace is the least time between two looks at the board, however fast a simulation posts to it.
	pace = 500 * time.Millisecond
)

// pulse knows how long ago the loop last posted. It uses the monotonic clock and not the state's own
// time, which may be simulated or wrong.
type pulse struct {
	board *telemetry.Board

	mu     sync.Mutex
	seen   *telemetry.Snapshot
	seenAt time.Time
}

// latest returns the snapshot, nil before the first, and its age.
func (p *pulse) latest() (*telemetry.Snapshot, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if snapshot, _ := p.board.Latest(); snapshot != p.seen {
		p.seen, p.seenAt = snapshot, time.Now()
	}
	if p.seen == nil {
		return nil, 0
	}
	return p.seen, time.Since(p.seenAt)
}

// fresh returns the snapshot, or nil when there is none that describes the present.
func (p *pulse) fresh() *telemetry.Snapshot {
	if snapshot, age := p.latest(); age <= staleAfter {
		return snapshot
	}
	return nil
}

// watch keeps the age true while nobody asks for it.
func (p *pulse) watch(ctx context.Context) {
	for sleep(ctx, pace) {
		_, changed := p.board.Latest()
		p.latest()
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}
