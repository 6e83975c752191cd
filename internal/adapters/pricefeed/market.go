package pricefeed

import (
	"sync"
	"time"
	_ "time/tzdata" // the market's zone must load on a system without a zone database
)

// marketZone is where the days of Europe's auctions begin and end, those of Britain and Finland too.
var marketZone = sync.OnceValue(func() *time.Location {
	zone, err := time.LoadLocation("Europe/Brussels")
	if err != nil {
		panic("pricefeed: the embedded zone database lacks Europe/Brussels")
	}
	return zone
})

// marketHour is an hour of the market day that is days after that of t.
func marketHour(t time.Time, days, hour int) time.Time {
	year, month, date := t.In(marketZone()).Date()
	return time.Date(year, month, date+days, hour, 0, 0, 0, marketZone())
}

// published is how far prices should reach at now, if tomorrow's come out at hour.
func published(now time.Time, hour int) time.Time {
	if now.Before(marketHour(now, 0, hour)) {
		return marketHour(now, 1, 0)
	}
	return marketHour(now, 2, 0)
}

// eachDay gathers the slots of a source that answers for one market day at a time. Days before a
// failure are returned with its error.
func eachDay(within span, fetch func(date time.Time) ([]slot, error)) ([]slot, error) {
	var slots []slot
	for date := marketHour(within.from, 0, 0); date.Before(within.to); date = marketHour(date, 1, 0) {
		more, err := fetch(date)
		if err != nil {
			return slots, err
		}
		slots = append(slots, more...)
	}
	return slots, nil
}
