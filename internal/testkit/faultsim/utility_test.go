package faultsim

import (
	"math"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// utility is the meter that the bill comes from.
type utility struct {
	tally    *tariff.Tally
	quarters map[int64]*quarter // the last 40 days, by their start
	open     *quarter
	lastKW   float64
}

// quarter is the truth about one quarter-hour.
type quarter struct {
	start                time.Time
	importKWh, exportKWh float64
	swingsKW             float64 // the sum of the changes of the grid power
	lowKW, highKW        float64 // of the grid power
}

func newUtility(rates *tariff.Tariff) *utility {
	return &utility{tally: tariff.NewTally(rates), quarters: map[int64]*quarter{}, open: &quarter{}}
}

func (u *utility) meter(start time.Time, length time.Duration, flow sim.Flow) {
	importKW, exportKW := max(flow.GridKW, 0), max(-flow.GridKW, 0)
	u.tally.Add(tariff.Usage{Start: start, Length: length, ImportKWh: importKW * length.Hours(), ExportKWh: exportKW * length.Hours()})
	for length > 0 {
		if start.Sub(u.open.start) >= record.IntervalLength {
			u.open = &quarter{start: start.Truncate(record.IntervalLength), lowKW: u.lastKW, highKW: u.lastKW}
			u.quarters[u.open.start.Unix()] = u.open
			delete(u.quarters, u.open.start.Add(-40*day).Unix())
		}
		q := u.open
		part := min(length, record.IntervalLength-start.Sub(q.start))
		q.importKWh, q.exportKWh = q.importKWh+importKW*part.Hours(), q.exportKWh+exportKW*part.Hours()
		q.swingsKW += math.Abs(flow.GridKW - u.lastKW)
		q.lowKW, q.highKW, u.lastKW = min(q.lowKW, flow.GridKW), max(q.highKW, flow.GridKW), flow.GridKW
		start, length = start.Add(part), length-part
	}
}

// quarterAt is the zero quarter for a time that was not metered.
func (u *utility) quarterAt(start time.Time) quarter {
	if q := u.quarters[start.Unix()]; q != nil {
		return *q
	}
	return quarter{}
}
