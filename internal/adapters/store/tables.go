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
)

// mostWaitingRows bounds a table's share of memory while the disk takes nothing: about 100 days.
const mostWaitingRows = 10_000

func (s *Store) queue(t table, key string, value []byte) {
	if s.waiting[t] == nil {
		s.waiting[t] = rows{}
	}
	waiting := s.waiting[t]
	waiting[key] = value
	if len(waiting) > mostWaitingRows && !s.db.isWritable() {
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
func (s *Store) Prices() []record.Price { return slices.Collect(scan(s, priceTable, "", decodePrice)) }

// Weather returns the forecasts kept, in time order.
func (s *Store) Weather() []record.Weather {
	return slices.Collect(scan(s, weatherTable, "", decodeWeather))
}

// Intervals yields those that start at or after from, in time order. A slow reader holds nothing up.
func (s *Store) Intervals(from time.Time) iter.Seq[record.Interval] {
	return scan(s, intervalTable, keyOf(from), decodeInterval)
}

// Recent yields the newest days' worth of intervals, in time order, whatever the clock says.
func (s *Store) Recent(days int) iter.Seq[record.Interval] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return scan(s, intervalTable, s.db.keyFromEnd(intervalTable, days*intervalsPerDay), decodeInterval)
}

func scan[T any](s *Store, t table, first string, decode func(string, []byte) T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for from, more := first, true; more; {
			var page rows
			page, more = s.page(t, from)
			for _, key := range slices.Sorted(maps.Keys(page)) {
				if !yield(decode(key, page[key])) {
					return
				}
				from = key + "\x00"
			}
		}
	}
}

// page returns the next rows from a key on, those that wait included.
func (s *Store) page(t table, from string) (page rows, more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	page, next := s.db.read(t, from, 1024)
	for key, value := range s.waiting[t] {
		if key >= from && (next == "" || key < next) {
			page[key] = value
		}
	}
	return page, next != ""
}
