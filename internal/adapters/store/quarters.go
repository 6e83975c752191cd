package store

import (
	"time"

	"peakhold/internal/record"
)

// quarterSet is a set of quarter-hours, at one bit each. It lets Note know what is on record without
// reading the database.
type quarterSet map[uint64]uint64

// quarterOf numbers the quarter-hour that a key lies in.
func quarterOf(key string) uint64 {
	return uint64(timeOf(key).Unix() / int64(record.IntervalLength/time.Second))
}

func (q quarterSet) add(key string) {
	n := quarterOf(key)
	q[n/64] |= 1 << (n % 64)
}

func (q quarterSet) addIfMeasured(key string, interval []byte) {
	if !isEstimated(interval) {
		q.add(key)
	}
}

func (q quarterSet) has(key string) bool {
	n := quarterOf(key)
	return q[n/64]&(1<<(n%64)) != 0
}

// quarters returns the intervals that the database holds, and those of them that were measured.
func (db *database) quarters() (all, measured quarterSet) {
	all, measured = quarterSet{}, quarterSet{}
	db.each(intervalTable, func(key string, value []byte) {
		all.add(key)
		measured.addIfMeasured(key, value)
	})
	return all, measured
}
