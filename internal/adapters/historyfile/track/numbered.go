package track

import (
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
)

// UnnumberClockChanges corrects the days on which clocks change, in rows that were numbered from 1
// within each day and read as wall-clock ends. Such a day has hours 1 to 23, or 1 to 25, so its later
// numbers are an hour off the clock.
func (r *Rows) UnnumberClockChanges(zone *time.Location, step int64) {
	for i := 0; i < len(r.Times); i++ {
		if r.Times[i]%stamp.Day != step {
			continue
		}
		midnight := r.Times[i] - step
		year, month, day := time.Unix(midnight, 0).UTC().Date()
		start := time.Date(year, month, day, 0, 0, 0, 0, zone)
		length := start.AddDate(0, 0, 1).Unix() - start.Unix()
		rows := int(length / step)
		if length == stamp.Day || !r.numberedFrom(i, rows, step) {
			continue
		}
		for n := range rows {
			end := start.Add(time.Duration(int64(n+1)*step) * time.Second)
			_, offset := end.Zone()
			r.Times[i+n] = end.Unix() + int64(offset)
		}
		i += rows - 1
	}
}

// numberedFrom reports whether exactly count rows from first on are one step apart.
func (r *Rows) numberedFrom(first, count int, step int64) bool {
	run := 1
	for first+run < len(r.Times) && run <= count && r.Times[first+run] == r.Times[first+run-1]+step {
		run++
	}
	return run == count
}
