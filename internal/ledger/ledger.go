// Package ledger turns samples of the meter into the running bill and into closed quarter-hours. It is the second
// stage of the controller, and opens nothing and reads no clock.
//
// One false reading must not become the period's peak. So a power is booked only where it fits the connection,
// the meter's energy counters and what the home has drawn before. What does not fit is kept as a Doubt.
package ledger

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// Settings are what a ledger is kept by.
type Settings struct {
	Site    home.Site
	Battery home.Battery
	Tariff  *tariff.Tariff
	Delay   time.Duration // from a command to its effect
	// LongestStep is the most time between two samples that they still describe.
	LongestStep time.Duration
}

// Sample is a reading whose grid power is known.
type Sample struct {
	At                       time.Time
	Lag                      time.Duration // by which At was set back from the reading's own stamp
	GridKW                   float64
	BatteryKW, SolarKW       drivers.Value
	EnergyKWh                drivers.Value
	ImportedKWh, ExportedKWh drivers.Value
	Meter                    string // its serial number, where that is known
	// SetPower says that the battery has run at a commanded power since the last sample, rather than
	// following the load.
	SetPower bool
	// Doubtful says that the load is billed but is not the home's habit, as from a stuck meter.
	Doubtful bool
}

// Ledger is for one goroutine.
type Ledger struct {
	settings Settings
	Tally    *tariff.Tally
	Prices   record.Prices

	impossibleKW float64
	memory       Memory
	last         *Sample // nil when the last one is from before a restart or a jump of the clock
	counters     counters
	spike        spike
	recent       recent
	baselines    baselines
	closed       []record.Interval
}

// New starts an empty ledger.
func New(settings Settings) *Ledger {
	return &Ledger{
		settings: settings, Tally: tariff.NewTally(settings.Tariff), baselines: newBaselines(settings),
		impossibleKW: settings.Site.ImpossibleImportKW(settings.Battery),
	}
}

// Through is the time up to which the ledger is written. It is zero before the first sample.
func (l *Ledger) Through() time.Time { return l.memory.Through }

// Interrupt says that the time until the next sample cannot be told from the clock.
func (l *Ledger) Interrupt() { l.last = nil }

// Rewind carries on from a moment before Through, once it is clear that the clock had run ahead. What was booked
// after that moment is dropped, so that no time is billed twice.
func (l *Ledger) Rewind(to time.Time) {
	period := l.settings.Tariff.PeriodAt(to)
	for _, tally := range l.tallies() {
		tally.Discard(period)
	}
	lastStart := to.Add(-record.IntervalLength).Unix()
	l.recent.rows = slices.DeleteFunc(l.recent.rows, func(r row) bool { return r.start > lastStart })
	l.rebook(func(yield func(record.Interval) bool) {
		for _, each := range l.recent.rows {
			if each.start >= period.Start.Unix() && !yield(each.interval()) {
				return
			}
		}
	})
	l.memory.Through, l.memory.Open, l.memory.Blind = to, quarter{}, []stretch{{To: to}}
	l.last, l.counters.Imported, l.counters.Exported = nil, counter{}, counter{}
}

func (l *Ledger) tallies() []*tariff.Tally {
	return []*tariff.Tally{l.Tally, l.baselines.noBattery, l.baselines.selfConsumption}
}

// Book accounts for the time since the last sample, and returns the quarter-hours that this closes.
func (l *Ledger) Book(s Sample) []record.Interval {
	l.closed = nil
	l.identify(&s)
	elapsed := s.At.Sub(l.memory.Through)
	switch {
	case l.memory.Through.IsZero():
		l.memory.Blind = []stretch{{To: s.At}}
		l.counters.restart(&s, l.impossibleKW)
	case elapsed <= 0:
		// The clock stepped back. That time is booked already, and the counters must not bring it in again.
		l.last = nil
		l.counters.restart(&s, l.impossibleKW)
		return nil
	case l.last != nil && elapsed <= l.settings.LongestStep:
		l.spread(l.measured(&s, elapsed), &s)
	default:
		l.bookGap(&s, elapsed)
	}
	l.memory.Through = s.At
	if l.last == nil {
		l.last = new(Sample)
	}
	*l.last = s
	return l.closed
}

// identify forgets the counters of a meter that has been replaced.
func (l *Ledger) identify(s *Sample) {
	if s.Meter == "" || s.Meter == l.counters.Meter {
		return
	}
	if l.counters.Meter != "" {
		l.memory.Doubt, l.counters = Doubt{At: s.At, Cause: MeterChanged}, counters{}
	}
	l.counters.Meter = s.Meter
}

func (l *Ledger) bookGap(s *Sample, elapsed time.Duration) {
	if f, known := l.acrossGap(s, elapsed); known {
		l.spread(f, s)
	} else {
		l.memory.Blind = append(l.memory.Blind, stretch{l.memory.Through, s.At})
		l.Tally.Add(tariff.Usage{Start: s.At, ImportKWh: math.NaN()}) // closes the demand intervals that ended meanwhile
		if open := &l.memory.Open; !open.Start.IsZero() && !s.At.Before(open.end()) {
			l.close(unknown)
		}
	}
	l.spike = spike{}
	l.counters.restart(s, l.impossibleKW)
}

// spread books a flow evenly from Through to a sample.
func (l *Ledger) spread(f flow, to *Sample) {
	for at := l.memory.Through; at.Before(to.At); {
		open := &l.memory.Open
		if !open.Start.IsZero() && !at.Before(open.end()) {
			l.close(unknown)
		}
		if open.Start.IsZero() {
			open.Start = at.Truncate(record.IntervalLength).UTC()
		}
		length := min(to.At.Sub(at), open.end().Sub(at))
		hours := length.Hours()
		l.Tally.Add(tariff.Usage{
			Start: at, Length: length, ImportKWh: f.importKW * hours, ExportKWh: f.exportKW * hours,
			Spot: l.Prices.Mean(open.Start, record.IntervalLength), Estimated: f.estimated,
		})
		open.add(f, length)
		l.memory.Totals.add(f, hours)
		at = at.Add(length)
		if !at.Before(open.end()) {
			if to.At.Sub(at) <= l.settings.LongestStep {
				l.close(to.EnergyKWh)
			} else {
				l.close(unknown)
			}
		}
	}
}

func (l *Ledger) close(energyKWh drivers.Value) {
	closed := l.memory.Open.closed()
	closed.EnergyKWh, closed.PriceSpot = energyKWh, drivers.Known(l.Prices.Mean(closed.Start, record.IntervalLength))
	l.memory.Open = quarter{}
	const longestInterval = time.Hour
	l.memory.Blind = slices.DeleteFunc(l.memory.Blind, func(s stretch) bool { return closed.Start.Sub(s.To) > longestInterval })
	l.closed = append(l.closed, closed)
	l.recent.add(closed)
	l.baselines.add(closed)
	if l.spike.since.IsZero() {
		l.spike.withheldKWh = 0
	}
	if period := l.settings.Tariff.PeriodAt(closed.Start); period.Start.Equal(closed.Start) {
		l.forget(period.Start)
	}
}

// forget drops what no bill can need once a period has begun.
func (l *Ledger) forget(periodStart time.Time) {
	previous := l.settings.Tariff.PeriodAt(periodStart.Add(-time.Second)).Start
	for _, tally := range l.tallies() {
		tally.Forget(previous)
	}
	l.forgetCorrections(periodStart)
}
