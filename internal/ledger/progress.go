package ledger

import (
	"slices"
	"time"

	"peakhold/internal/record"
)

// Progress is how far a demand charge's interval has come.
type Progress struct {
	Start, End  time.Time
	Weight      float64
	Hours       float64 // that count, less those of which nothing is known
	HoursLeft   float64
	ImportedKWh float64
}

// Progress describes the interval that holds at, which may lie a little after now. It is false outside
// the charge's window. The meter lags, so unbookedKW stands for the mean import from Through until now.
func (l *Ledger) Progress(index int, now, at time.Time, unbookedKW float64) (Progress, bool) {
	charge := l.settings.Tariff.Charges()[index]
	p := Progress{Weight: charge.Weight(at)}
	if p.Weight == 0 {
		return p, false
	}
	var counted time.Duration
	p.Start, p.End, counted = charge.IntervalAt(at)
	inWindow := func(from, to time.Time) (hours float64) {
		from, to = later(from, p.Start), earlier(to, p.End)
		if counted == p.End.Sub(p.Start) {
			return max(to.Sub(from).Hours(), 0)
		}
		for from.Before(to) {
			next := earlier(from.Truncate(time.Minute).Add(time.Minute), to)
			if charge.Weight(from) > 0 {
				hours += next.Sub(from).Hours()
			}
			from = next
		}
		return hours
	}
	p.HoursLeft = inWindow(now, p.End)
	p.Hours = counted.Hours()
	for _, gap := range l.memory.Blind {
		p.Hours = max(p.Hours-inWindow(gap.From, gap.To), p.HoursLeft)
	}
	p.ImportedKWh = l.Tally.Open(index, at)
	if l.last != nil {
		p.ImportedKWh += max(unbookedKW, 0) * inWindow(l.memory.Through, now)
	} else {
		p.Hours = max(p.Hours-inWindow(l.memory.Through, now), p.HoursLeft)
	}
	return p, true
}

// ClosedMeanKW is the mean import of a charge's closed interval, if it was its day's highest and was
// wholly measured.
func (l *Ledger) ClosedMeanKW(charge int, start time.Time) (kw float64, found bool) {
	weight := l.settings.Tariff.Charges()[charge].Weight(start)
	for _, peak := range slices.Backward(l.Tally.Peaks(charge, l.settings.Tariff.PeriodAt(start))) {
		if !peak.Start.After(start) {
			return peak.KW / weight, peak.Start.Equal(start) && !peak.Estimated && weight > 0
		}
	}
	return 0, false
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// OpenNet is the net load that has been measured in the quarter-hour that is being filled.
func (l *Ledger) OpenNet() (start time.Time, kWh, hours float64) {
	return l.memory.Through.Truncate(record.IntervalLength), l.memory.Open.Net.KWh, l.memory.Open.Net.Hours
}
