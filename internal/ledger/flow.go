package ledger

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
)

var unknown drivers.Value

// flow is the mean of each power over a stretch of time. A negative import takes back some that was booked before.
type flow struct {
	importKW, exportKW        float64
	netKW, solarKW, batteryKW drivers.Value
	estimated                 bool
}

// measured is the flow between two samples, as the counters confirm it.
func (l *Ledger) measured(s *Sample, elapsed time.Duration) flow {
	f := l.sampled(s, elapsed)
	l.withhold(&f, s, elapsed)
	within := bounds{mostKW: l.impossibleKW, withheldKWh: l.spike.withheldKWh}
	if open := &l.memory.Open; s.At.Before(open.end()) {
		within.bookedKWh = open.ImportKWh
	}
	// When a new lag is learnt, At moves by more or less than the time that the counters have counted.
	l.counters.owedKWh -= (f.importKW - f.exportKW) * (s.Lag - l.last.Lag).Hours()
	movedKWh := l.counters.correct(&f, s, elapsed.Hours(), within)
	l.spike.withheldKWh = max(l.spike.withheldKWh-movedKWh, 0)
	// What the counters deny was no load either.
	const falseKW = 5
	if l.last.Doubtful || movedKWh < -falseKW*elapsed.Hours() && elapsed < time.Minute {
		f.netKW = unknown
	}
	return f
}

// sampled is the flow between two samples, by their powers alone.
func (l *Ledger) sampled(s *Sample, elapsed time.Duration) flow {
	last := l.last
	f := flow{
		netKW: drivers.Known(last.GridKW).Minus(last.BatteryKW), solarKW: last.SolarKW,
		batteryKW: last.BatteryKW.Plus(s.BatteryKW).Times(0.5),
	}
	laterKW, laterShare := s.GridKW, 0.5
	// A meter at rest at both ends shows a battery that follows the load, whatever it was told.
	const restKW = 0.15
	atRest := math.Abs(last.GridKW) < restKW && math.Abs(s.GridKW) < restKW
	commandedKW, known := f.netKW.Plus(s.BatteryKW).Get()
	if known && s.SetPower && (!atRest || math.Abs(commandedKW) <= 2*restKW) {
		// The last sample was taken before its command, and this one shows what the command did.
		laterKW, laterShare = commandedKW, max(1-float64(l.settings.Delay)/float64(elapsed), 0.5)
		f.batteryKW = last.BatteryKW.Times(1 - laterShare).Plus(s.BatteryKW.Times(laterShare))
	}
	f.importKW = (1-laterShare)*max(last.GridKW, 0) + laterShare*max(laterKW, 0)
	f.exportKW = min((1-laterShare)*max(-last.GridKW, 0)+laterShare*max(-laterKW, 0), l.settings.Site.ExportLimitKW)
	return f
}

// acrossGap is the flow over a gap: by the meter's counters where they span it, by the power at its end when it is
// short, and otherwise unknown.
func (l *Ledger) acrossGap(s *Sample, elapsed time.Duration) (f flow, known bool) {
	const short = 2 * time.Minute
	from, hours := l.memory.Through, elapsed.Hours()
	passed, counted := l.counters.across(from, s)
	if counted && l.believes(passed, s, elapsed) {
		// The counters are exact for a short gap that lies within one quarter-hour.
		exact := elapsed <= short && from.Truncate(record.IntervalLength).Equal(s.At.Truncate(record.IntervalLength))
		return flow{importKW: passed.importKWh / hours, exportKW: passed.exportKWh / hours, estimated: !exact}, true
	}
	if counted {
		l.memory.Doubt = Doubt{s.At, passed.importKWh / hours, CounterJumped}
		l.counters.Imported, l.counters.Exported = counter{}, counter{}
	}
	if elapsed > short || s.GridKW > l.recent.ceilingKW() {
		return flow{}, false
	}
	return flow{importKW: max(s.GridKW, 0), exportKW: max(-s.GridKW, 0), estimated: true}, true
}
