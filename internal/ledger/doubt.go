package ledger

import "time"

// Doubt is a power that the meter showed and the ledger did not book, because it does not fit what else is known.
// It never becomes the peak, so the last sound peak is still the one to defend.
type Doubt struct {
	At    time.Time `json:"at"`
	KW    float64   `json:"kw"`
	Cause Cause     `json:"cause"`
}

// Cause says what a doubtful power does not fit.
type Cause string

// The causes.
const (
	CounterJumped  Cause = "counter-jumped"  // across a gap, the counter rose by more than the home draws
	MeterChanged   Cause = "meter-changed"   // another meter answers, with counters of its own
	PowerUnusual   Cause = "power-unusual"   // far above all that the home has drawn, and no counter confirms it
	PeakImpossible Cause = "peak-impossible" // the utility's meter reports a peak that the connection cannot carry
)

// Doubt is the latest one. It is the zero Doubt when there has been none since the owner last set a peak.
func (l *Ledger) Doubt() Doubt { return l.memory.Doubt }

// CeilingKW is a power that the home is not expected to pass even for a moment.
func (l *Ledger) CeilingKW() float64 { return l.recent.ceilingKW() }

// spike is a run of samples whose power is far above all that the home has drawn.
type spike struct {
	since       time.Time
	highestKW   float64
	netKW       float64 // the last net load before it, which is booked in its place
	withheldKWh float64
}

// withhold keeps a spike out of a flow until the counters confirm it, or until it has lasted too long for a glitch.
func (l *Ledger) withhold(f *flow, s *Sample, elapsed time.Duration) {
	const longestGlitch = 5 * time.Minute
	sp, ceilingKW := &l.spike, l.recent.ceilingKW()
	if max(l.last.GridKW, s.GridKW) <= ceilingKW {
		if sp.withheldKWh > 0 && !sp.since.IsZero() && !l.counters.usable() {
			l.memory.Doubt = Doubt{sp.since, sp.highestKW, PowerUnusual}
		}
		sp.since, sp.highestKW, sp.netKW = time.Time{}, 0, s.GridKW-s.BatteryKW.Or(0)
		return
	}
	if sp.since.IsZero() {
		sp.since = l.last.At
	}
	sp.highestKW = max(sp.highestKW, s.GridKW)
	if s.At.Sub(sp.since) >= longestGlitch && (!l.counters.usable() || s.At.Sub(l.counters.Imported.movedAt) >= longestGlitch) {
		f.importKW, sp.withheldKWh = f.importKW+sp.withheldKWh/elapsed.Hours(), 0
		return
	}
	usualKW := min(max(sp.netKW+f.batteryKW.Or(0), 0), f.importKW)
	sp.withheldKWh += (f.importKW - usualKW) * elapsed.Hours()
	f.importKW, f.netKW = usualKW, unknown
	f.estimated = !l.counters.usable()
}

// believes reports whether the energy that the counters show across a gap fits this home.
func (l *Ledger) believes(passed energy, s *Sample, length time.Duration) bool {
	const headroom = 1.5 // above the most that it has drawn in a stretch of that length
	b, hours := &l.settings.Battery, length.Hours()
	usualKW := max(l.recent.highestMeanKW(length), min(s.GridKW, l.recent.ceilingKW())/headroom)
	mostKWh := headroom*usualKW*hours + min(b.ChargeKW*hours, b.CapacityKWh)
	mostExportKW := min(l.settings.Site.ExportLimitKW+b.DischargeKW, b.ImpossibleKW())
	return passed.importKWh <= min(mostKWh, l.impossibleKW*hours) && passed.exportKWh <= mostExportKW*hours
}
