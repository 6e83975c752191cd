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

// freshness knows how long ago the loop last posted. It uses the monotonic clock and not the state's own
// time, which may be simulated or wrong.
type freshness struct {
	board *telemetry.Board

	mu     sync.Mutex
	seen   *telemetry.Snapshot
	seenAt time.Time
}

// latest returns the snapshot, nil before the first, and its age.
func (f *freshness) latest() (*telemetry.Snapshot, time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if snapshot, _ := f.board.Latest(); snapshot != f.seen {
		f.seen, f.seenAt = snapshot, time.Now()
	}
	if f.seen == nil {
		return nil, 0
	}
	return f.seen, time.Since(f.seenAt)
}

// fresh returns the snapshot, or nil when there is none that describes the present.
func (f *freshness) fresh() *telemetry.Snapshot {
	if snapshot, age := f.latest(); age <= staleAfter {
		return snapshot
	}
	return nil
}

// watch keeps the age true while nobody asks for it.
func (f *freshness) watch(ctx context.Context) {
	for sleep(ctx, pace) {
		_, changed := f.board.Latest()
		f.latest()
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}
