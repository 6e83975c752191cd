// Package feed holds what the price feed and the weather feed share: a client for a web service, a
// schedule of requests, a cache, and a list of warnings.
//
// Each feed runs on a goroutine of its own. When one fails it warns, and what it delivered before
// stays in force.
package feed

import (
	"context"
	"slices"
	"sync"
	"time"

	"peakhold/internal/telemetry"
)

// StepEvery is how often a feed looks at the clock. It never sleeps until a distant moment, because
// a Pi's clock jumps when it is first set.
const StepEvery = 30 * time.Second

// Run calls step at once, every StepEvery, and at every signal on wake, until ctx ends. It saves the
// cache now and then, and at the end.
func Run(ctx context.Context, cache *Cache, wake <-chan struct{}, step func(context.Context)) {
	defer cache.Save()
	ticker := time.NewTicker(StepEvery)
	defer ticker.Stop()
	for {
		step(ctx)
		cache.saveIfDue()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-wake:
		}
	}
}

// Warnings is what is wrong with a feed now. It is safe for concurrent use.
type Warnings struct {
	mu   sync.Mutex
	list []telemetry.Warning
}

// List returns them in the order in which they were raised.
func (w *Warnings) List() []telemetry.Warning {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.list)
}

// Raise adds a warning, or renews the words of the one that has its code.
func (w *Warnings) Raise(now time.Time, code, message, cure string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	at := slices.IndexFunc(w.list, func(raised telemetry.Warning) bool { return raised.Code == code })
	if at < 0 {
		at = len(w.list)
		w.list = append(w.list, telemetry.Warning{Code: code, Since: now})
	}
	w.list[at].Message, w.list[at].Cure = message, cure
}

// Clear removes the warning that has the code.
func (w *Warnings) Clear(code string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.list = slices.DeleteFunc(w.list, func(raised telemetry.Warning) bool { return raised.Code == code })
}
