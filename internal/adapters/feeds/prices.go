package feeds

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/textfile"
	"peakhold/internal/record"
)

const (
	pastDays   = 7 // fetched once, for the forecast beyond the last published price
	keptPast   = 14 * day
	keptAhead  = 7 * day
	awaitEvery = 15 * time.Minute // while prices are due; aWATTar allows about 100 calls a day
	checkEvery = 4 * time.Hour    // otherwise, for corrections and final exchange rates
)

var errNoToken = errors.New("there is no token")

// Prices keeps the day-ahead prices up to date.
type Prices struct {
	*feed
	settings PriceSettings
	provider provider
	deliver  func([]record.Price)

	received atomic.Pointer[[]byte]
	wake     chan struct{}
	held     []record.Price
	hasPast  bool
	began    time.Time
	list     listVersion // last read,
	listErr  error       // and with what result
}

type listVersion struct {
	digest [sha256.Size]byte
	day    time.Time
}

// NewPrices returns a feed that calls deliver whenever its prices change, with every quarter-hour
// that it holds, in time order. Of env it uses Now, Log and, as its cache, Vault.
func NewPrices(settings PriceSettings, env drivers.Env, deliver func([]record.Price)) *Prices {
	return &Prices{
		feed: newFeed(env, "feeds/prices", settings.origin()), settings: settings,
		provider: providers()[settings.Source], deliver: deliver, wake: make(chan struct{}, 1),
	}
}

// Receive takes a payload from the MQTT topic. It does not block.
func (p *Prices) Receive(payload []byte) {
	if len(payload) == 0 { // how a retained message is deleted
		return
	}
	p.received.Store(&payload)
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// Run feeds prices until ctx ends. Without a source it returns at once.
func (p *Prices) Run(ctx context.Context) {
	if p.settings.Enabled() {
		p.start()
		p.run(ctx, p.wake, p.step)
	}
}

func (p *Prices) start() {
	p.began = p.now()
	var cached []priceRun
	if p.restore(&cached) && len(cached) > 0 {
		p.held = unpackPrices(cached)
		p.deliver(slices.Clone(p.held))
		// A daemon that restarts again and again must not use up a service's allowance.
		if hour := p.provider.publishHour; hour != 0 && p.reaches(p.began, published(p.began, hour)) {
			p.succeeded(p.began, min(awaitEvery, p.wait(p.began)))
		}
	}
}

func (p *Prices) step(ctx context.Context) {
	now := p.now()
	if p.provider.fetch == nil {
		p.report(p.readList(now))
	} else if p.isDue(now) {
		p.poll(ctx, now)
	}
	p.reportMissing(now)
}

// readList takes the file, or the last payload, whenever it or the date has changed: a list may
// reach beyond the days that are kept, and may have come while the clock was wrong.
func (p *Prices) readList(now time.Time) (err error) {
	var data []byte
	place := p.settings.Topic
	if p.settings.Source == sourceFile {
		place = p.settings.file
		data, err = textfile.ReadFile(place, maxListBytes)
	} else if payload := p.received.Load(); payload != nil {
		data = *payload
	} else {
		return nil
	}
	if err != nil {
		return fmt.Errorf("%s: %w", place, err)
	}
	version := listVersion{sha256.Sum256(data), marketHour(now, 0, 0)}
	if version == p.list {
		return p.listErr
	}
	slots, err := decodePriceList(data, p.settings)
	if err == nil {
		err = p.take(slots, now)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", place, err)
	}
	p.list, p.listErr = version, err
	return err
}

func (p *Prices) poll(ctx context.Context, now time.Time) {
	today, weekAgo := marketHour(now, 0, 0), marketHour(now, -pastDays, 0)
	err := p.fetch(ctx, span{today, marketHour(now, 2, 0)}, now)
	if ctx.Err() != nil {
		return
	}
	p.report(err)
	if err != nil {
		p.failed(now, err)
		return
	}
	p.succeeded(now, p.wait(now))
	if gap := knownUntil(p.held, weekAgo); !p.hasPast && gap.Before(today) {
		// The past only sharpens a forecast, so its failure is no warning.
		p.hasPast = p.fetch(ctx, span{marketHour(gap, 0, 0), today}, now) == nil
	}
}

// wait is the time to the next request. Its random part keeps many homes from asking at once.
func (p *Prices) wait(now time.Time) time.Duration {
	wait, release := checkEvery, marketHour(now, 0, p.provider.publishHour)
	if !p.reaches(now, published(now, p.provider.publishHour)) {
		wait = awaitEvery
	} else if now.Before(release) {
		wait = min(wait, release.Sub(now))
	}
	return wait + rand.N(5*time.Minute)
}

func (p *Prices) reaches(now, until time.Time) bool { return !knownUntil(p.held, now).Before(until) }

func (p *Prices) fetch(ctx context.Context, within span, now time.Time) error {
	if p.provider.needsToken && !p.settings.service.token.IsSet() {
		return errNoToken
	}
	slots, err := p.provider.fetch(ctx, p.settings, within)
	if takeErr := p.take(slots, now); err == nil {
		return takeErr
	}
	return err
}

// take adopts all of slots, or none if any is nonsense.
func (p *Prices) take(slots []slot, now time.Time) error {
	today := marketHour(now, 0, 0)
	fresh, err := p.settings.convert(slots, span{today.Add(-keptPast), today.Add(keptAhead)})
	if err != nil || len(fresh) == 0 {
		return err
	}
	// That old prices are forgotten is no news, and must not cost a plan.
	oldest := today.Add(-keptPast)
	if all := merged(p.held, fresh, oldest); !slices.Equal(all, merged(p.held, nil, oldest)) {
		p.held, p.unsaved = all, packPrices(all)
		p.env.Log.Info("new prices", "source", p.settings.Source, "until", stamp(all[len(all)-1].Start.Add(quarter).In(p.settings.zone)))
		p.deliver(slices.Clone(all))
	}
	return nil
}
