package store

import (
	"iter"
	"maps"
	"slices"
	"time"

	"peakhold/internal/record"
)

const intervalsPerDay = 96

// table is a bucket of the database. It is bounded by a count of rows and not by their age, so
// that a clock that jumps ahead deletes nothing.
type table struct {
	name       string
	mostRows   uint32
	valueBytes int // 0 where they vary
}

// rows are values by key.
type rows map[string][]byte

var (
	metaTable     = table{"meta", 16, 0}
	intervalTable = table{"intervals", 5 * 366 * intervalsPerDay, intervalBytes}
	priceTable    = table{"prices", 60 * intervalsPerDay, priceBytes}
	weatherTable  = table{"weather", 400 * 24, weatherBytes}

	tables = []table{metaTable, intervalTable, priceTable, weatherTable}
)

// The keys of metaTable.
const (
	checkpointKey = "checkpoint"
	sinceCopyKey  = "intervals since the good copy"
	countersKey   = "counters"
)

// mostWaitingRows bounds a table's share of memory while the disk takes nothing: about 100 days.
const mostWaitingRows = 10_000

// queue keeps a row until the next Sync. The caller holds mu.
func (s *Store) queue(t table, key string, value []byte) {
	if s.waiting[t] == nil {
		s.waiting[t] = rows{}
	}
	waiting := s.waiting[t]
	waiting[key] = value
	if len(waiting) > mostWaitingRows && s.failing {
		for _, oldest := range slices.Sorted(maps.Keys(waiting))[:len(waiting)-mostWaitingRows+intervalsPerDay] {
			delete(waiting, oldest)
		}
	}
}

// AddPrices keeps prices from the next Sync on. One with the same start is replaced.
func (s *Store) AddPrices(prices []record.Price) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, price := range prices {
		s.queue(priceTable, keyOf(price.Start), encodePrice(price))
	}
}

// AddWeather keeps forecasts from the next Sync on. One for the same hour is replaced.
func (s *Store) AddWeather(hours []record.Weather) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, hour := range hours {
		s.queue(weatherTable, keyOf(hour.Start), encodeWeather(hour))
	}
}

// Prices returns those kept, in time order.
func (s *Store) Prices() []record.Price {
	s.mu.Lock()
	defer s.mu.Unlock()
	return overlay(s.prices, s.waiting[priceTable], decodePrice, func(p record.Price) time.Time { return p.Start })
}

// Weather returns the forecasts kept, in time order.
func (s *Store) Weather() []record.Weather {
	s.mu.Lock()
	defer s.mu.Unlock()
	return overlay(s.weather, s.waiting[weatherTable], decodeWeather, func(w record.Weather) time.Time { return w.Start })
}

// overlay returns a new list of the stored rows and the waiting ones, which replace those of the same start.
func overlay[T any](stored []T, waiting rows, decode func(string, []byte) T, startOf func(T) time.Time) []T {
	var all []T
	all = slices.Grow(all, len(stored)+len(waiting))
	for key, value := range waiting {
		all = append(all, decode(key, value))
	}
	for _, row := range stored {
		if waiting[keyOf(startOf(row))] == nil {
			all = append(all, row)
		}
	}
	slices.SortFunc(all, func(a, b T) int { return startOf(a).Compare(startOf(b)) })
	return all
}

// copyFromDatabase renews the copy of a table that is also held in memory. The caller holds dbMu.
func (s *Store) copyFromDatabase(t table) {
	switch t {
	case priceTable:
		prices := readAll(s.db, t, decodePrice)
		s.mu.Lock()
		s.prices = prices
		s.mu.Unlock()
	case weatherTable:
		weather := readAll(s.db, t, decodeWeather)
		s.mu.Lock()
		s.weather = weather
		s.mu.Unlock()
	}
}

func readAll[T any](db *database, t table, decode func(string, []byte) T) (all []T) {
	db.each(t, func(key string, value []byte) { all = append(all, decode(key, value)) })
	return all
}

// Intervals yields those that start at or after from, in time order. A slow reader holds nothing up.
func (s *Store) Intervals(from time.Time) iter.Seq[record.Interval] {
	return s.intervalsFrom(keyOf(from))
}

// Recent yields the newest days' worth of intervals, in time order, whatever the clock says.
func (s *Store) Recent(days int) iter.Seq[record.Interval] {
	s.dbMu.Lock()
	defer s.dbMu.Unlock()
	return s.intervalsFrom(s.db.keyFromEnd(intervalTable, days*intervalsPerDay))
}

func (s *Store) intervalsFrom(first string) iter.Seq[record.Interval] {
	return func(yield func(record.Interval) bool) {
		for from, more := first, true; more; {
			var page rows
			page, more = s.page(intervalTable, from)
			for _, key := range slices.Sorted(maps.Keys(page)) {
				if !yield(decodeInterval(key, page[key])) {
					return
				}
				from = key + "\x00"
			}
		}
	}
}

// page returns the next rows from a key on, those that wait included.
func (s *Store) page(t table, from string) (page rows, more bool) {
	s.dbMu.Lock()
	defer s.dbMu.Unlock()
	page, next := s.db.read(t, from, 1024)
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, value := range s.waiting[t] {
		if key >= from && (next == "" || key < next) {
			page[key] = value
		}
	}
	return page, next != ""
}
