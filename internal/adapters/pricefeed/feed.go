// Package pricefeed brings day-ahead prices to the daemon, from a web service, a file or an MQTT topic.
//
// To add a web service, write a fetchFunc for it and give it an entry in providers.
package pricefeed

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/feed"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

const (
	day = 24 * time.Hour

	pastDays   = 7 // fetched once, for the forecast beyond the last published price
	keptPast   = 14 * day
	keptAhead  = 7 * day
	awaitEvery = 15 * time.Minute // while prices are due; aWATTar allows about 100 calls a day
	checkEvery = 4 * time.Hour    // otherwise, for corrections and final exchange rates
	// fallbackAfter is how late a source that still answers may be, before the fallback is asked.
	fallbackAfter = time.Hour

	cacheName = "feeds/prices"
)

// Feed keeps the day-ahead prices up to date.
type Feed struct {
	settings Settings
	env      drivers.Env
	deliver  func([]record.Price)
	cache    *feed.Cache
	warnings feed.Warnings

	main, fallback *source // the fallback may be nil
	held           []record.Price
	began          time.Time

	received atomic.Pointer[[]byte] // the last MQTT payload
	wake     chan struct{}
	lastList listVersion
}

// source is the state of the main source or of the fallback.
type source struct {
	Settings
	schedule   *feed.Schedule
	isFallback bool
	err        error // of the last attempt
	hasPast    bool
	hasWorked  bool // it has given prices with these settings, so a failure is not theirs
}

// New returns a feed that calls deliver whenever its prices change, with every quarter-hour that it
// holds, in time order. Of env it uses Now, Log and, as its cache, Vault.
func New(settings Settings, env drivers.Env, deliver func([]record.Price)) *Feed {
	f := &Feed{
		settings: settings, env: env, deliver: deliver, wake: make(chan struct{}, 1),
		cache: feed.NewCache(env, cacheName, settings.origin()),
		main:  &source{Settings: settings, schedule: feed.NewSchedule(env, cacheName+"-pause", settings.service)},
	}
	if other := settings.fallback; other != nil {
		schedule := feed.NewSchedule(env, cacheName+"-fallback-pause", other.service)
		f.fallback = &source{Settings: *other, schedule: schedule, isFallback: true}
	}
	return f
}

// Run feeds prices until ctx ends. Without a source it returns at once.
func (f *Feed) Run(ctx context.Context) {
	if f.settings.Enabled() {
		f.start()
		feed.Run(ctx, f.cache, f.wake, f.step)
	}
}

// Warnings lists what is wrong with the feed now.
func (f *Feed) Warnings() []telemetry.Warning { return f.warnings.List() }

func (f *Feed) now() time.Time { return f.env.Now().Round(0) }

// start takes up the prices and pauses of an earlier run.
func (f *Feed) start() {
	f.began = f.now()
	f.main.err = f.main.schedule.Restore(f.began)
	if f.fallback != nil {
		f.fallback.err = f.fallback.schedule.Restore(f.began)
	}
	var cached []priceRun
	if !f.cache.Restore(&cached) || len(cached) == 0 {
		return
	}
	f.held = unpackPrices(cached)
	f.main.hasWorked = f.fallback == nil // or else they may all be the fallback's
	f.deliver(slices.Clone(f.held))
	// A daemon that restarts again and again must not use up a service's allowance.
	if f.main.isWebService() && f.main.err == nil && !f.lacksPrices(f.main, f.began, 0) {
		f.main.schedule.Succeeded(f.began, min(awaitEvery, f.wait(f.main, f.began)))
	}
}

func (f *Feed) step(ctx context.Context) {
	now := f.now()
	if !f.main.isWebService() {
		f.readList(now)
	} else if f.main.schedule.IsDue(now) {
		f.poll(ctx, f.main, now)
	}
	if f.needsFallback(now) && f.fallback.schedule.IsDue(now) {
		f.poll(ctx, f.fallback, now)
	}
	if ctx.Err() == nil {
		f.warnOfFailure(now)
		f.warnOfMissingPrices(now)
	}
}

func (f *Feed) needsFallback(now time.Time) bool {
	if f.fallback == nil || f.awaitsRetainedList(now) {
		return false
	}
	if f.main.err != nil {
		return f.lacksPrices(f.fallback, now, 0)
	}
	return f.lacksPrices(f.fallback, now, fallbackAfter)
}

// lacksPrices reports whether any price is missing that the source should have published that long ago.
func (f *Feed) lacksPrices(s *source, now time.Time, ago time.Duration) bool {
	until := knownUntil(f.held, now)
	return !until.After(now) || until.Before(published(now.Add(-ago), s.provider.publishHour))
}

// poll asks a web service for today and tomorrow, and once for the past week.
func (f *Feed) poll(ctx context.Context, s *source, now time.Time) {
	today := marketHour(now, 0, 0)
	err := f.fetch(ctx, s, span{today, marketHour(now, 2, 0)}, now)
	if ctx.Err() != nil {
		return
	}
	s.err = err
	if isFailure(err) {
		s.schedule.Failed(now, err)
		return
	}
	s.schedule.Succeeded(now, f.wait(s, now))

	firstMissing := knownUntil(f.held, marketHour(now, -pastDays, 0))
	if !s.hasPast && !s.provider.presentOnly && firstMissing.Before(today) {
		// The past only sharpens a forecast, so its failure is no warning.
		err = f.fetch(ctx, s, span{marketHour(firstMissing, 0, 0), today}, now)
		s.hasPast = !isFailure(err)
		s.schedule.Obey(now, err)
	}
}

// isFailure is false for a reply that was taken, even without some disputed prices.
func isFailure(err error) bool { return err != nil && !errors.Is(err, errDisputed) }

// wait is the time to the next request. Its random part keeps many homes from asking at once.
func (f *Feed) wait(s *source, now time.Time) time.Duration {
	wait, publication := checkEvery, marketHour(now, 0, s.provider.publishHour)
	if f.lacksPrices(s, now, 0) {
		wait = awaitEvery
	} else if now.Before(publication) {
		wait = min(wait, publication.Sub(now))
	}
	return wait + rand.N(5*time.Minute)
}

// fetch takes the slots that a service gives, also those that come with an error.
func (f *Feed) fetch(ctx context.Context, s *source, within span, now time.Time) error {
	slots, fetchErr := s.fetch(ctx, within)
	err := f.take(s, slots, now)
	if fetchErr != nil {
		return fetchErr
	}
	return err
}

// take adds a source's slots to the prices held. The main source replaces prices, and the fallback only fills gaps.
func (f *Feed) take(s *source, slots []slot, now time.Time) error {
	today := marketHour(now, 0, 0)
	oldest := today.Add(-keptPast)
	fresh, err := s.convert(slots, span{oldest, today.Add(keptAhead)})
	if len(fresh) == 0 {
		return err
	}
	s.hasWorked = true
	all := merged(f.held, fresh, oldest)
	if s.isFallback {
		all = merged(fresh, f.held, oldest)
	}
	// Dropping old prices is no change to deliver, since each delivery costs a plan.
	if slices.Equal(all, merged(f.held, nil, oldest)) {
		return err
	}
	f.held = all
	f.cache.Set(packPrices(all))
	f.env.Log.Info("new prices", "source", s.Source, "until", stamp(all[len(all)-1].Start.Add(quarter).In(s.zone)))
	f.deliver(slices.Clone(all))
	return err
}
