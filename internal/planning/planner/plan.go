package planner

import (
	"slices"
	"sort"
	"time"

	"peakhold/internal/planning/forecast"
	"peakhold/internal/tariff"
	"peakhold/solver/battery"
)

// Plan is a solved value table with its calendar. It is immutable.
type Plan struct {
	request Request
	model   *forecast.Model
	carried group
	limits  []softLimit
	horizon time.Duration
	rules   []rule // by period
	periods []battery.Period
	stages  []stage
	table   *battery.Table

	usualPrice float64
}

// Start is the start of the first step.
func (p *Plan) Start() time.Time { return p.request.Start }

// Step is the length of a step.
func (p *Plan) Step() time.Duration { return p.request.Step }

// Horizon is how far the plan looked.
func (p *Plan) Horizon() time.Duration { return p.horizon }

// Model is the model of the home that the plan was made with.
func (p *Plan) Model() *forecast.Model { return p.model }

// Serves reports whether the table has a stage for a moment.
func (p *Plan) Serves(at time.Time) bool {
	return !at.Before(p.Start()) && at.Before(p.stages[len(p.stages)-1].end)
}

func (p *Plan) stageAt(at time.Time) int {
	return min(sort.Search(len(p.stages), func(i int) bool { return p.stages[i].end.After(at) }), len(p.stages)-1)
}

// Carried is the demand charge whose running maximum the table carries, if any.
func (p *Plan) Carried() (charge int, found bool) {
	if len(p.carried) == 0 {
		return 0, false
	}
	return p.carried[0], true
}

// PeakKW is the table's running maximum at a moment that it serves.
func (p *Plan) PeakKW(tally *tariff.Tally, at time.Time) float64 {
	period := p.stages[p.stageAt(at)].period
	peakKW, since := p.rules[period].leastKW, p.Start()
	if period > 0 {
		since = p.rules[period-1].end
	}
	charge, carried := p.Carried()
	if !carried {
		return peakKW
	}
	// The interval that was open at the start may have begun before it.
	since, _, _ = p.request.Tariff.Charges()[charge].IntervalAt(since)
	for _, peak := range slices.Backward(tally.Peaks(charge, p.request.Tariff.PeriodAt(at))) {
		if peak.Start.Before(since) {
			break
		}
		// The rule has priced what was known when the plan was made, such as a peak that the owner set.
		if !slices.Contains(p.request.Standing.charges[charge].peaks, peak) {
			peakKW = max(peakKW, peak.KW)
		}
	}
	return peakKW
}

// Outgrown reports whether a running maximum has left what the table describes well.
func (p *Plan) Outgrown(peakKW float64, at time.Time) bool {
	charge, carried := p.Carried()
	if !carried {
		return false
	}
	peaks := p.periods[p.stages[p.stageAt(at)].period].PeaksKW
	if _, count := p.request.Tariff.Charges()[charge].Reduction(); count > 1 && !p.request.DayByDay {
		// The table takes one high peak for a level that all will reach. A new plan knows that it was one.
		const smallKW = 0.25
		return peakKW > peaks[0]+smallKW || p.periods[0].Stepped && peakKW > peaks[0]+1e-6
	}
	return peakKW > peaks[len(peaks)-1] || len(peaks) > 2 && peakKW > peaks[len(peaks)-2]
}

// Moment is the state that the policy is looked up at.
type Moment struct {
	At        time.Time
	Least     time.Duration // the decision stands for at least this long
	EnergyKWh float64
	PeakKW    float64
	NetKW     float64        // expected for the rest of the step
	State     forecast.State // once the step's net load is known
	// How far the carried charge's interval has come: see battery.Situation.
	Elapsed, ImportedKW float64
	IgnorePeak          bool
}

// Decide looks the policy up, at a moment that the plan serves.
func (p *Plan) Decide(m Moment) battery.Decision {
	var shares [6]battery.Share
	return p.table.Decide(p.situation(&m, shares[:0]))
}

// LossPerHour is how much more the expected cost grows at one battery power than at a better one.
func (p *Plan) LossPerHour(m Moment, powerKW, betterKW float64) float64 {
	var shares [6]battery.Share
	s := p.situation(&m, shares[:0])
	return (p.table.Try(s, powerKW).Value - p.table.Try(s, betterKW).Value) / s.HoursLeft
}

func (p *Plan) situation(m *Moment, shares []battery.Share) battery.Situation {
	index := p.stageAt(m.At)
	return battery.Situation{
		Stage:      index,
		HoursLeft:  p.hoursLeft(index, *m),
		EnergyKWh:  m.EnergyKWh - p.request.Battery.ReserveKWh,
		PeakKW:     m.PeakKW,
		NetKW:      m.NetKW,
		State:      p.model.Shares(shares, m.State),
		Elapsed:    m.Elapsed,
		ImportedKW: m.ImportedKW,
		IgnorePeak: m.IgnorePeak,
	}
}

// UsualPricePerKWh is the mean size of the price of energy over the horizon. It gives small sums of money a scale.
func (p *Plan) UsualPricePerKWh() float64 { return p.usualPrice }

func (p *Plan) hoursLeft(stage int, m Moment) float64 {
	return max(p.stages[stage].end.Sub(m.At), m.Least, time.Second).Hours()
}

// TruePrice is what one more kWh, drawn over the rest of the step, adds to the expected cost.
func (p *Plan) TruePrice(m Moment) float64 {
	index := p.stageAt(m.At)
	m.EnergyKWh = max(m.EnergyKWh, p.request.Battery.ReserveKWh)
	hours, before := p.hoursLeft(index, m), p.Decide(m).Value
	perKWh := func(extraKW float64) float64 {
		more := m
		more.NetKW += extraKW
		return (p.Decide(more).Value - before) / (extraKW * hours)
	}
	// Where a little more would lose a step, its fee is spread over a whole kWh.
	const littleKW = 0.05
	return max(min(perKWh(littleKW), perKWh(1/hours)), min(p.stages[index].Buy, p.stages[index].Sell, 0))
}

// Cap is the weighted mean import that a charge's running interval may come to, once the carried
// maximum is to be peakKW. For a charge that the plan does not know, it is +Inf.
func (p *Plan) Cap(charge int, at time.Time, peakKW float64) Allowance {
	if !slices.Contains(p.carried, charge) {
		for _, limit := range p.limits {
			if slices.Contains(limit.charges, charge) {
				return Allowance{PeakKW: limit.peakKW}
			}
		}
		return Allowance{PeakKW: unbounded}
	}
	s := &p.stages[p.stageAt(at)]
	period := &p.periods[s.period]
	if len(period.PeaksKW) == 1 {
		peakKW = max(peakKW, period.PeaksKW[0])
	}
	const noiseKW = 1e-9
	if above := sort.SearchFloat64s(period.PeaksKW, peakKW-noiseKW); period.Stepped && above < len(period.PeaksKW) {
		peakKW = period.PeaksKW[above]
	}
	return Allowance{max(peakKW, s.FreeKW*s.PeakWeight), period.Stepped}
}

// ExpectedRise is how much dearer than at peakKW the carried peak is expected to end the period.
func (p *Plan) ExpectedRise(peakKW float64) float64 {
	if len(p.carried) == 0 || !p.rules[0].end.Equal(p.request.Tariff.PeriodAt(p.Start()).End) {
		return 0
	}
	// At the top peak nothing more is at stake, so the difference from there is the peak's own part.
	period, state := &p.periods[0], p.model.Shares(nil, p.model.State())
	top, energyKWh := len(period.PeaksKW)-1, max(p.request.EnergyKWh-p.request.Battery.ReserveKWh, 0)
	expected := period.Costs[top] + p.table.Value(energyKWh, peakKW, state) - p.table.Value(energyKWh, period.PeaksKW[top], state)
	return max(expected-p.rules[0].cost(peakKW), 0)
}

// Carries reports whether a charge's peak is the table's running maximum.
func (p *Plan) Carries(charge int) bool { return slices.Contains(p.carried, charge) }
