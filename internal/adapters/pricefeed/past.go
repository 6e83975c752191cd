package pricefeed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/feed"
	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/record"
)

// longestWaitForPast is the longest Retry-After that FillHistory sits out. A longer one is an error.
const longestWaitForPast = time.Minute

// FillHistory gives a history its spot prices from one moment up to another, and returns how many
// rows there have none. Other rows get NaN. Of env it uses Now, Log and, as its cache, Vault.
// It reports the share that is done to progress.
func FillHistory(ctx context.Context, s Settings, env drivers.Env, series *history.Series, from, to time.Time,
	progress func(done float64),
) (unpriced int, err error) {
	if s.Source == sourceMQTT || s.provider.presentOnly {
		return 0, usererr.Errorf("prices.source %s has no past prices: add a price_spot column to the history, "+
			"or name another source, such as energy-charts", s.Source)
	}
	from, to = latest(from, series.Start), earliest(to, series.End())
	wanted := span{from.Truncate(quarter), earliest(to, marketHour(env.Now(), 2, 0))}
	past, err := newPastPrices(s, env)
	if err != nil {
		return 0, err
	}
	perKWh := map[int64]float64{} // by the Unix time of each quarter-hour
	for part := halfMonthOf(wanted.from); part.from.Before(wanted.to); part = halfMonthOf(part.to) {
		prices, err := past.of(ctx, part, span{latest(part.from, wanted.from), earliest(part.to, wanted.to)})
		if err != nil {
			return 0, err
		}
		for _, price := range prices {
			perKWh[price.Start.Unix()] = price.PerKWh
		}
		progress(min(float64(part.to.Sub(wanted.from))/float64(wanted.to.Sub(wanted.from)), 1))
	}

	column, priced := make([]float64, series.Len()), 0
	for row := range column {
		start, end := series.Time(row), series.Time(row+1)
		column[row] = math.NaN()
		if !end.After(from) || !start.Before(to) {
			continue
		}
		column[row] = meanPrice(perKWh, start, end)
		if math.IsNaN(column[row]) {
			unpriced++
		} else {
			priced++
		}
	}
	if priced == 0 {
		return 0, usererr.Errorf("%s has no prices from %s to %s: "+
			"check the dates and the prices section, or add a price_spot column to the history",
			s.Source, from.In(s.zone).Format(time.DateOnly), to.In(s.zone).Format(time.DateOnly))
	}
	series.PriceSpot = column
	return unpriced, nil
}

// meanPrice is NaN unless every quarter-hour of the stretch has a price.
func meanPrice(perKWh map[int64]float64, start, end time.Time) float64 {
	mean := 0.0
	for at := start.Truncate(quarter); at.Before(end); at = at.Add(quarter) {
		price, known := perKWh[at.Unix()]
		if !known {
			return math.NaN()
		}
		overlap := earliest(at.Add(quarter), end).Sub(latest(at, start))
		mean += price * (float64(overlap) / float64(end.Sub(start)))
	}
	return mean
}

// halfMonthOf is the unit in which past prices are asked for and cached. It fits one reply and one entry of the vault.
func halfMonthOf(at time.Time) span {
	year, month, date := at.In(marketZone()).Date()
	start := func(month time.Month, date int) time.Time {
		return time.Date(year, month, date, 0, 0, 0, 0, marketZone())
	}
	if date < 16 {
		return span{start(month, 1), start(month, 16)}
	}
	return span{start(month, 16), start(month+1, 1)}
}

// pastPrices reads past prices from a feed's sources.
type pastPrices struct {
	*Feed
	listed []slot // of the file, when that is the source
}

func newPastPrices(s Settings, env drivers.Env) (*pastPrices, error) {
	past := &pastPrices{Feed: New(s, env, nil)}
	if s.Source != sourceFile {
		return past, nil
	}
	data, err := textfile.ReadFile(s.file, maxListBytes)
	if err == nil {
		past.listed, err = decodePriceList(data, s)
	}
	if err != nil {
		return nil, usererr.Errorf("%s: %w", s.file, err)
	}
	return past, nil
}

// of returns the prices of a half-month. It asks the sources only for what the cache lacks of wanted.
func (p *pastPrices) of(ctx context.Context, halfMonth, wanted span) ([]record.Price, error) {
	if !p.main.isWebService() {
		prices, err := p.main.convert(p.listed, wanted)
		if isFailure(err) {
			return nil, usererr.Errorf("%s: %w. %s", p.main.file, err, p.main.cure(err))
		}
		return prices, nil
	}
	cache := feed.NewCache(p.env, "past-prices/"+halfMonth.from.Format(time.DateOnly), p.settings.origin())
	defer cache.Save()
	var held []record.Price
	var cached []priceRun
	if cache.Restore(&cached) {
		held = unpackPrices(cached)
	}
	var failure error
	for _, s := range []*source{p.main, p.fallback} {
		firstMissing := knownUntil(held, wanted.from)
		if s == nil || !firstMissing.Before(wanted.to) {
			continue
		}
		fresh, err := p.ask(ctx, s, span{marketHour(firstMissing, 0, 0), marketHour(wanted.to.Add(-time.Second), 1, 0)})
		held = merged(fresh, held, halfMonth.from)
		cache.Set(packPrices(held))
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("past prices from %s: %w. %s", s.Source, err, s.pastCure(err)))
		}
	}
	if !knownUntil(held, wanted.from).Before(wanted.to) {
		return held, nil
	}
	return held, failure
}

// ask returns a service's prices, also those that came before a failure. A service that has failed is left alone.
func (p *pastPrices) ask(ctx context.Context, s *source, within span) ([]record.Price, error) {
	if s.err == nil {
		s.err = s.schedule.Restore(p.now())
	}
	if s.err != nil {
		return nil, s.err
	}
	slots, err := s.fetch(ctx, within)
	if wait := feed.WaitAskedFor(p.now(), err); wait > 0 && wait <= longestWaitForPast {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(wait):
		}
		slots, err = s.fetch(ctx, within)
	}
	s.schedule.Obey(p.now(), err)
	prices, convertErr := s.convert(slots, within)
	if err == nil && isFailure(convertErr) {
		err = convertErr
	}
	s.err = err
	return prices, err
}

func (s *source) pastCure(err error) string {
	switch {
	case errors.Is(err, errNoToken), errors.Is(err, feed.ErrTokenRefused):
		return "Put a valid token in the file that " + s.key("token_file") + " names"
	case s.refusesSettings(err):
		return "Check " + s.placeKeys() + " in the configuration"
	}
	return "Run this again later: the prices fetched so far are kept"
}
