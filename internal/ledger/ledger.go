// Package ledger turns samples of the meter into the running bill and into closed quarter-hours.
// It opens nothing and reads no clock.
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
	GridKW                   float64
	BatteryKW, SolarKW       drivers.Value
	EnergyKWh                drivers.Value
	ImportedKWh, ExportedKWh drivers.Value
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

	kept     Memory
	last     *Sample // nil when the last one is from before a restart or a jump of the clock
	counters counters
	shadows  shadows
	closed   []record.Interval
}

// New starts an empty ledger.
func New(settings Settings) *Ledger {
	return &Ledger{settings: settings, Tally: tariff.NewTally(settings.Tariff), shadows: newShadows(settings)}
}

// Through is the time up to which the ledger is written. It is zero before the first sample.
func (l *Ledger) Through() time.Time { return l.kept.Through }

// Interrupt says that the time until the next sample cannot be told from the clock.
func (l *Ledger) Interrupt() { l.last = nil }

// Rewind carries on from a moment before Through, once it is clear that the clock had run ahead.
func (l *Ledger) Rewind(to time.Time) {
	l.kept.Through, l.kept.Open, l.last, l.counters = to, quarter{}, nil, counters{}
	l.kept.Blind = []stretch{{To: to}}
}

// Book accounts for the time since the last sample, and returns the quarter-hours that this closes.
func (l *Ledger) Book(s Sample) []record.Interval {
	l.closed = nil
	elapsed := s.At.Sub(l.kept.Through)
	switch {
	case l.kept.Through.IsZero():
		l.kept.Blind = []stretch{{To: s.At}}
		l.counters.restart(s)
	case elapsed <= 0:
		// The clock stepped back. That time is booked already, and the counters must not bring it in again.
		l.last = nil
		l.counters.restart(s)
		return nil
	case l.last != nil && elapsed <= l.settings.LongestStep:
		l.spread(l.measured(s, elapsed), s)
	default:
		l.bridge(s, elapsed)
	}
	l.kept.Through = s.At
	if l.last == nil {
		l.last = new(Sample)
	}
	*l.last = s
	return l.closed
}

// flow is the mean of each power over a stretch of time.
type flow struct {
	importKW, exportKW        float64
	netKW, solarKW, batteryKW drivers.Value
	estimated                 bool
}

// measured is the flow between two samples.
func (l *Ledger) measured(s Sample, elapsed time.Duration) flow {
	last := l.last
	f := flow{netKW: drivers.Known(last.GridKW).Minus(last.BatteryKW), solarKW: last.SolarKW, batteryKW: last.BatteryKW.Plus(s.BatteryKW).Times(0.5)}
	laterKW, laterShare := s.GridKW, 0.5
	// A meter at rest at both ends shows a battery that follows the load, whatever it was told.
	const restKW = 0.15
	atRest := math.Abs(last.GridKW) < restKW && math.Abs(s.GridKW) < restKW
	if gridKW, known := f.netKW.Plus(s.BatteryKW).Get(); known && s.SetPower && (!atRest || math.Abs(gridKW) <= 2*restKW) {
		// The last sample was taken before its command, and this one shows what the command did.
		laterKW, laterShare = gridKW, max(1-float64(l.settings.Delay)/float64(elapsed), 0.5)
		f.batteryKW = last.BatteryKW.Times(1 - laterShare).Plus(s.BatteryKW.Times(laterShare))
	}
	f.importKW = (1-laterShare)*max(last.GridKW, 0) + laterShare*max(laterKW, 0)
	f.exportKW = min((1-laterShare)*max(-last.GridKW, 0)+laterShare*max(-laterKW, 0), l.settings.Site.ExportLimitKW)
	l.counters.correct(&f, s, elapsed)
	if last.Doubtful {
		f.netKW = drivers.Value{}
	}
	return f
}

// bridge accounts for a gap: by the meter's counters where they span it, by the power at its ends when
// it is short, and otherwise not at all.
func (l *Ledger) bridge(s Sample, elapsed time.Duration) {
	const short = 2 * time.Minute
	f, counted := l.counters.across(l.kept.Through, s)
	switch {
	case counted:
		// The counters are exact for a gap that lies within one quarter-hour.
		f.estimated = elapsed > short || !l.kept.Through.Truncate(record.IntervalLength).Equal(s.At.Truncate(record.IntervalLength))
		l.spread(f, s)
	case elapsed <= short:
		l.spread(flow{importKW: max(s.GridKW, 0), exportKW: max(-s.GridKW, 0), estimated: true}, s)
	default:
		l.kept.Blind = append(l.kept.Blind, stretch{l.kept.Through, s.At})
		if open := &l.kept.Open; !open.Start.IsZero() && !s.At.Before(open.end()) {
			l.close(drivers.Value{})
		}
	}
	l.counters.restart(s)
}

// spread books a flow evenly from Through to a sample.
func (l *Ledger) spread(f flow, to Sample) {
	for at := l.kept.Through; at.Before(to.At); {
		open := &l.kept.Open
		if !open.Start.IsZero() && !at.Before(open.end()) {
			l.close(drivers.Value{})
		}
		if open.Start.IsZero() {
			open.Start = at.Truncate(record.IntervalLength).UTC()
		}
		length := min(to.At.Sub(at), open.end().Sub(at))
		l.add(at, length, f.importKW*length.Hours(), f.exportKW*length.Hours(), f.estimated, l.Prices.Mean(open.Start, record.IntervalLength))
		open.add(f, length)
		l.kept.Totals.add(f, length.Hours())
		if at = at.Add(length); !at.Before(open.end()) {
			if to.At.Sub(at) <= l.settings.LongestStep {
				l.close(to.EnergyKWh)
			} else {
				l.close(drivers.Value{})
			}
		}
	}
}

func (l *Ledger) add(start time.Time, length time.Duration, importKWh, exportKWh float64, estimated bool, spot float64) {
	l.Tally.Add(tariff.Usage{Start: start, Length: length, ImportKWh: importKWh, ExportKWh: exportKWh, Spot: spot, Estimated: estimated})
}

func (l *Ledger) close(energyKWh drivers.Value) {
	closed := l.kept.Open.closed()
	closed.EnergyKWh, closed.PriceSpot = energyKWh, drivers.Known(l.Prices.Mean(closed.Start, record.IntervalLength))
	l.kept.Open = quarter{}
	const longestInterval = time.Hour
	l.kept.Blind = slices.DeleteFunc(l.kept.Blind, func(s stretch) bool { return closed.Start.Sub(s.To) > longestInterval })
	l.closed = append(l.closed, closed)
	l.shadows.add(closed)
	if period := l.settings.Tariff.PeriodAt(closed.Start); period.Start.Equal(closed.Start) {
		l.forget(period.Start)
	}
}

// forget drops what no bill can need once a period has begun.
func (l *Ledger) forget(periodStart time.Time) {
	previous := l.settings.Tariff.PeriodAt(periodStart.Add(-time.Second)).Start
	for _, tally := range []*tariff.Tally{l.Tally, l.shadows.noBattery, l.shadows.selfConsumption} {
		tally.Forget(previous)
	}
	l.forgetCorrections(periodStart)
}
