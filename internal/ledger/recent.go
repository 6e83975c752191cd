package ledger

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
)

// recent is the closed quarter-hours of the last weeks, in the order of their closing. They show what is usual for
// the home, and let a period be booked again.
type recent struct {
	rows      []row
	highestKW float64 // of any quarter-hour that has been among them
}

// row is a record.Interval in a third of the memory. NaN is unknown.
type row struct {
	start                         int64 // in Unix seconds
	importKWh, exportKWh          float64
	netKW, energyKWh, pricePerKWh float32
	estimated                     bool
}

// recentRows hold a whole period, and the longest gap that the counters may fill after it.
const recentRows = 75 * 96

func (r *recent) add(closed record.Interval) {
	nan := math.NaN()
	if len(r.rows) == recentRows {
		r.rows = slices.Delete(r.rows, 0, 96)
	}
	r.rows = append(r.rows, row{
		closed.Start.Unix(), closed.ImportKWh.Or(nan), closed.ExportKWh.Or(nan),
		float32(closed.NetKW.Or(nan)), float32(closed.EnergyKWh.Or(nan)), float32(closed.PriceSpot.Or(nan)), closed.Estimated,
	})
	r.highestKW = max(r.highestKW, r.rows[len(r.rows)-1].drawnKW())
}

func (r row) interval() record.Interval {
	return record.Interval{
		Start: time.Unix(r.start, 0).UTC(), ImportKWh: drivers.Known(r.importKWh), ExportKWh: drivers.Known(r.exportKWh),
		NetKW: drivers.Known(float64(r.netKW)), EnergyKWh: drivers.Known(float64(r.energyKWh)),
		PriceSpot: drivers.Known(float64(r.pricePerKWh)), Estimated: r.estimated,
	}
}

// drawnKW is the import, or what the home would have imported without the battery where that is more.
func (r row) drawnKW() float64 {
	importKW := drivers.Known(r.importKWh / record.IntervalLength.Hours()).Or(0)
	return max(importKW, drivers.Known(float64(r.netKW)).Or(0))
}

// ceilingKW is a power that the home is not expected to pass even for a moment.
func (r *recent) ceilingKW() float64 {
	const anyHomeKW, largeLoadKW = 20, 10
	return max(anyHomeKW, 2*r.highestKW+largeLoadKW)
}

// highestMeanKW is the most that the home has drawn over any stretch of a length, or over all that is known of it.
func (r *recent) highestMeanKW(length time.Duration) float64 {
	count := min(max(int(length/record.IntervalLength), 1), len(r.rows))
	sumKW, highestKW := 0.0, 0.0
	for i, each := range r.rows {
		sumKW += each.drawnKW()
		if i >= count {
			sumKW -= r.rows[i-count].drawnKW()
		}
		highestKW = max(highestKW, sumKW/float64(count))
	}
	return highestKW
}
