// Package feeds brings day-ahead prices and weather forecasts to the daemon. Each feed runs on a
// goroutine of its own; when one fails it warns, and what it delivered before stays in force.
package feeds

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

const (
	day = 24 * time.Hour
	// glance is how often a feed looks at the clock. It never sleeps until a distant moment, because
	// a Pi's clock jumps when it is first set.
	glance = 30 * time.Second
	// saveGap spares the SD card when a source changes every few minutes.
	saveGap = 30 * time.Minute
)

// feed is what prices and weather share: a timetable with back-off, a cache and warnings.
type feed struct {
	env    drivers.Env
	name   string // of the cache entry
	origin string // the settings that the cache is good for

	retry       *backoff.ExponentialBackOff
	asked, next time.Time
	unsaved     any
	savedAt     time.Time

	mu       sync.Mutex
	warnings []telemetry.Warning
}

func newFeed(env drivers.Env, name, origin string) *feed {
	return &feed{env: env, name: name, origin: origin, retry: &backoff.ExponentialBackOff{
		InitialInterval: time.Minute, MaxInterval: 45 * time.Minute, Multiplier: 2, RandomizationFactor: 0.25,
	}}
}

// run calls step at every glance and at every signal on wake, until ctx ends.
func (f *feed) run(ctx context.Context, wake <-chan struct{}, step func(context.Context)) {
	defer f.save()
	ticker := time.NewTicker(glance)
	defer ticker.Stop()
	for {
		step(ctx)
		if f.now().Sub(f.savedAt).Abs() >= saveGap {
			f.save()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-wake:
		}
	}
}

// now has no monotonic reading, so that the timetable follows the wall clock through a jump.
func (f *feed) now() time.Time { return f.env.Now().Round(0) }

func (f *feed) isDue(now time.Time) bool { return !now.Before(f.next) || now.Before(f.asked) }

func (f *feed) succeeded(now time.Time, wait time.Duration) {
	f.retry.Reset()
	f.asked, f.next = now, now.Add(wait)
}

func (f *feed) failed(now time.Time, err error) {
	wait := f.retry.NextBackOff()
	if refusal, ok := errors.AsType[*statusError](err); ok {
		wait = max(wait, refusal.wait(now))
	}
	f.asked, f.next = now, now.Add(wait)
}

type cacheEntry struct {
	Origin string `json:"origin"`
	Data   any    `json:"data"`
}

// restore fills data from the cache, and reports whether that is whole and is for these settings.
func (f *feed) restore(data any) bool {
	if f.env.Vault == nil {
		return false
	}
	entry := cacheEntry{Data: data}
	stored, err := f.env.Vault.Get(f.name)
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &entry)
	}
	if err != nil {
		f.env.Log.Warn("cannot read a cache, so it will be fetched again", "cache", f.name, "error", err)
	}
	return err == nil && entry.Origin == f.origin
}

func (f *feed) save() {
	if f.unsaved == nil || f.env.Vault == nil {
		return
	}
	f.savedAt = f.now()
	stored, err := json.Marshal(cacheEntry{f.origin, f.unsaved})
	if err == nil {
		err = f.env.Vault.Put(f.name, stored)
	}
	if err != nil {
		f.env.Log.Warn("cannot save a cache", "cache", f.name, "error", err)
		return
	}
	f.unsaved = nil
}

// Warnings lists what is wrong with the feed now.
func (f *feed) Warnings() []telemetry.Warning {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.warnings)
}

func (f *feed) warn(code, message, cure string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := slices.IndexFunc(f.warnings, func(w telemetry.Warning) bool { return w.Code == code })
	if at < 0 {
		at, f.warnings = len(f.warnings), append(f.warnings, telemetry.Warning{Code: code, Since: f.now()})
	}
	f.warnings[at].Message, f.warnings[at].Cure = message, cure
}

func (f *feed) clear(code string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.warnings = slices.DeleteFunc(f.warnings, func(w telemetry.Warning) bool { return w.Code == code })
}
