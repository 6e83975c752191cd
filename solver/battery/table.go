package battery

import (
	"math"
	"sort"
)

// Table is a solved problem. It is immutable and safe for concurrent use.
type Table struct {
	problem Problem
	start   layer
	kept    []keptStage
}

type keptStage struct {
	period *Period
	stage  *Stage
	after  layer
}

// Situation is a moment within a stage.
type Situation struct {
	Stage     int     // counted over all periods; less than Table.Stages
	HoursLeft float64 // of the stage; positive
	EnergyKWh float64 // outside the battery's range, it is never taken further out
	PeakKW    float64 // the running maximum
	NetKW     float64 // for the rest of the stage
	State     []Share // the chain's state once that net load is known

	// The billed interval's mean import will be ImportedKW + (1 - Elapsed) · the import from now on.
	// Both are 0 at its start.
	Elapsed, ImportedKW float64
	// IgnorePeak holds the running maximum still, whatever is imported.
	IgnorePeak bool
}

// Decision is the best move from a Situation.
type Decision struct {
	BatteryKW float64
	PeakKW    float64 // the running maximum that it leads to
	Value     float64 // the expected cost from now on, the peaks' whole cost included
}

// Stages is the number of stages that Decide serves.
func (t *Table) Stages() int { return len(t.kept) }

// Value is the expected cost from the start of the first stage, before its net load is known.
func (t *Table) Value(energyKWh, peakKW float64, state []Share) float64 {
	return t.read(&t.start, &t.problem.Periods[0], energyKWh, peakKW, state)
}

// lookup is one Situation, ready for its moves to be valued.
type lookup struct {
	choice
	table         *Table
	kept          *keptStage
	situation     *Situation
	energyKWh     float64 // that is left at the stage's end if the battery rests
	lowKW, highKW float64
	weight        float64
}

func (t *Table) lookUp(s *Situation) lookup {
	k, b := &t.kept[s.Stage], &t.problem.Battery
	l := lookup{choice: choice{&t.problem, k.stage, s.NetKW, s.HoursLeft}, table: t, kept: k, situation: s}
	l.energyKWh = s.EnergyKWh * b.kept(s.HoursLeft)
	l.lowKW, l.highKW = l.powers()
	l.lowKW = max(l.lowKW, l.powerFor(min(-l.energyKWh, 0)))
	l.highKW = min(l.highKW, l.powerFor(max(b.CapacityKWh-l.energyKWh, 0)))
	if !s.IgnorePeak {
		l.weight = k.stage.PeakWeight
	}
	return l
}

func (l *lookup) move(powerKW float64) Decision {
	s, k := l.situation, l.kept
	peakKW := s.PeakKW
	meanKW := s.ImportedKW + (1-s.Elapsed)*max(s.NetKW+powerKW, 0)
	if meanKW > k.stage.FreeKW+noiseKW {
		peakKW = max(peakKW, l.weight*meanKW)
	}
	ahead := l.table.read(&k.after, k.period, l.energyKWh+l.gainKWh(powerKW), peakKW, s.State)
	return Decision{powerKW, peakKW, l.cost(powerKW) + ahead}
}

// Try is the outcome of a given battery power, or of the nearest that is allowed. Its Value, less that
// of Decide, is what the power loses against the best.
func (t *Table) Try(s Situation, powerKW float64) Decision {
	l := t.lookUp(&s)
	return l.move(min(max(powerKW, l.lowKW), l.highKW))
}

// Decide is the policy π*(e, m, w). It minimises over a continuous battery power, exactly for the
// interpolated table. A situation that holds NaN gives a Value of NaN.
func (t *Table) Decide(s Situation) Decision {
	l := t.lookUp(&s)
	k, b, c := l.kept, &t.problem.Battery, l.choice
	energyKWh, lowKW, highKW, weight := l.energyKWh, l.lowKW, l.highKW, l.weight

	// Among moves that the table cannot tell apart, the fuller battery is the safer one.
	preferencePerKWh := 2e-3*math.Abs(k.stage.Buy) + 1e-6
	best, least := Decision{Value: math.NaN()}, math.Inf(1)
	try := func(powerKW float64) {
		if !(powerKW >= lowKW && powerKW <= highKW) {
			return
		}
		move := l.move(powerKW)
		if score := move.Value - preferencePerKWh*c.gainKWh(powerKW); score < least {
			best, least = move, score
		}
	}

	var few [8]float64
	for _, powerKW := range c.kinks(few[:0], lowKW, highKW) {
		try(powerKW)
	}
	try(-s.NetKW)
	cellKWh := b.CapacityKWh / float64(t.problem.EnergyPoints-1)
	for cell := max(math.Ceil((energyKWh+c.gainKWh(lowKW))/cellKWh), 0); cell*cellKWh < energyKWh+c.gainKWh(highKW); cell++ {
		try(c.powerFor(cell*cellKWh - energyKWh))
	}
	if weight > 0 {
		reaching := func(meanKW float64) float64 { return (meanKW-s.ImportedKW)/(1-s.Elapsed) - s.NetKW }
		try(reaching(k.stage.FreeKW))
		try(reaching(s.PeakKW / weight))
		for _, peakKW := range k.period.PeaksKW {
			if peakKW > s.PeakKW {
				try(reaching(peakKW / weight))
			}
		}
	}
	return best
}

// noiseKW keeps a power that is meant to be on a bound from being rounded past it.
const noiseKW = 1e-9

// read interpolates a layer. Beyond the energy grid it carries on in a straight line.
func (t *Table) read(l *layer, period *Period, energyKWh, peakKW float64, state []Share) float64 {
	points := t.problem.EnergyPoints
	x := energyKWh / t.problem.Battery.CapacityKWh * float64(points-1)
	cell := min(max(int(x), 0), points-2)
	atPeak := func(peak int) float64 {
		sum := 0.0
		for _, share := range state {
			pair := l.values[share.State*l.size+peak*points+cell:]
			sum += share.Weight * (float64(pair[0]) + (x-float64(cell))*float64(pair[1]-pair[0]))
		}
		return l.offset + sum
	}
	peaks := period.PeaksKW
	above := sort.SearchFloat64s(peaks, peakKW-noiseKW)
	switch {
	case above == len(peaks):
		return atPeak(above-1) + (peakKW-peaks[above-1])*period.BeyondPerKW
	case above == 0 || period.Stepped:
		return atPeak(above)
	}
	low := atPeak(above - 1)
	return low + (atPeak(above)-low)*(peakKW-peaks[above-1])/(peaks[above]-peaks[above-1])
}
