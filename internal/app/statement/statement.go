// Package statement shows one billing period as a page: its bill, what it would have been without a
// battery and under self-consumption, the intervals that set its peak, and a check against the utility's bill.
//
// Every figure is rebuilt from the stored quarter-hours by the ledger that the daemon itself uses.
package statement

import (
	"slices"
	"time"

	"peakhold/internal/app/daemon"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// statement is one period's figures.
type statement struct {
	records daemon.Records
	tally   *tariff.Tally
	bill    tariff.PeriodBill
	// noBattery and selfConsumption are the period's bills without peakhold.
	noBattery, selfConsumption float64
	// quarters are the period's stored quarter-hours, after the one before it if that is stored.
	quarters []record.Interval
	// through is the end of the period or, while it runs, of its last closed quarter-hour.
	through time.Time
}

// periodsOf lists the periods from the first stored quarter-hour to the present, newest first.
func periodsOf(records daemon.Records) []tariff.Period {
	var periods []tariff.Period
	for first := range records.Intervals(time.Unix(0, 0)) {
		for at := first.Start; at.Before(closedUntil(records)); at = periods[len(periods)-1].End {
			periods = append(periods, records.Tariff.PeriodAt(at))
		}
		break
	}
	slices.Reverse(periods)
	return periods
}

func closedUntil(records daemon.Records) time.Time {
	return records.Memory.Through.Truncate(record.IntervalLength)
}

// build bills a period. It also books as many earlier ones as the daemon does, which a ratchet needs.
func build(records daemon.Records, period tariff.Period) *statement {
	s := &statement{records: records, through: period.End}
	if until := closedUntil(records); until.Before(period.End) {
		s.through = until
	}
	book := ledger.New(records.Settings)
	book.Resume(ledger.Memory{Corrections: records.Memory.Corrections}, func(yield func(record.Interval) bool) {
		for quarter := range records.Intervals(period.End.Add(-forecast.Memory)) {
			if !quarter.Start.Before(s.through) || !yield(quarter) {
				return
			}
			if !quarter.Start.Before(period.Start.Add(-record.IntervalLength)) {
				s.quarters = append(s.quarters, quarter)
			}
		}
	})
	s.tally, s.bill = book.Tally, book.Tally.PeriodBill(period)
	s.noBattery, s.selfConsumption = book.Without(period)
	return s
}

func (s *statement) running() bool { return s.through.Before(s.bill.End) }

// missing is how much of the period so far has no reading.
func (s *statement) missing() time.Duration { return s.through.Sub(s.bill.Start) - s.bill.Known }

// between returns the stored quarter-hours that start from one time up to another.
func (s *statement) between(from, to time.Time) []record.Interval {
	index := func(at time.Time) int {
		i, _ := slices.BinarySearchFunc(s.quarters, at, func(q record.Interval, at time.Time) int { return q.Start.Compare(at) })
		return i
	}
	return s.quarters[index(from):index(to)]
}

func (s *statement) local(at time.Time) time.Time { return at.In(s.records.Site.Zone) }
