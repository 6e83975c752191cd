package forecast

import (
	"math"
	"sort"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"peakhold/solver/battery"
	"peakhold/solver/markov"
)

// The table's state is a band of the last score and a point of the mean over hours, both less the
// level that the mean over days sets. That level follows its expected path.
//
// The bands are narrower in the upper tail, where peaks are set.
var (
	bandEdges = []float64{-0.8, 0, 0.7, 1.3, 1.9, 2.5}
	bands     = markov.Bands(bandEdges...)
)

// Chain turns a Model into the outcomes of one stage after another.
type Chain struct {
	model       *Model
	at          time.Time
	days        float64
	transitions map[int]*transition
}

// transition is how the state moves over some steps, which is the same at any time.
type transition struct {
	outcomes []battery.Outcome // without their loads
	scores   [][]score         // by outcome, then by step
}

// score is what is known of one step's score, given an outcome.
type score struct{ mean, deviation float64 }

// Chain starts at the moment of the fit.
func (m *Model) Chain() *Chain { return &Chain{m, m.now, m.state.days, map[int]*transition{}} }

// Next returns the outcomes of a stage of some steps, and moves past it.
func (c *Chain) Next(steps int) []battery.Outcome {
	m, p := c.model, c.transitions[steps]
	if p == nil {
		p = m.transitionOver(steps)
		c.transitions[steps] = p
	}
	outcomes := append([]battery.Outcome(nil), p.outcomes...)
	for step := range steps {
		q, shiftKW := m.distribution(c.at, m.place(c.at))
		level, upside := m.dynamics.level(c.days), upsideAfter(c.at.Sub(m.now))
		for i := range outcomes {
			s := p.scores[i][step]
			s.mean -= (1 - upside) * max(s.mean, 0)
			outcomes[i].NetKW += ((q.kw(level+s.mean-s.deviation)+q.kw(level+s.mean+s.deviation))/2 + shiftKW) / float64(steps)
		}
		c.at, c.days = c.at.Add(m.step), c.days+m.dynamics.daysRate*(level-c.days)
	}
	return outcomes
}

// upsideAfter is how much of a high score the table believes, some time ahead. Taken in full, the many
// chances of the days to come make a high peak look certain, and the plan gives it away today.
func upsideAfter(ahead time.Duration) float64 {
	if ahead > day {
		return farUpside
	}
	return 1
}

// transitionOver has an outcome for each band of the last step's score, and each mean over hours before the first.
func (m *Model) transitionOver(steps int) *transition {
	d, p := &m.dynamics, &transition{}
	noise := 0.0
	for _, response := range d.impulseResponse(steps) {
		noise = math.Hypot(noise, response.last)
	}
	for point, hours := range m.meanGrid {
		settled := hours * d.from.hours / (1 - d.from.last)
		first := len(p.outcomes)
		for band, b := range bands {
			state, scores := State{hours: hours}, make([]score, steps)
			for step := range scores {
				// An earlier score resembles the last less and less.
				likeness := math.Pow(d.from.last, float64(steps-1-step))
				own := math.Sqrt(1-likeness*likeness) * d.noise / math.Sqrt(1-d.from.last*d.from.last)
				scores[step] = score{settled + likeness*(b.Mean*m.spread.last-settled), math.Hypot(likeness*b.Deviation*m.spread.last, own)}
				state = d.after(state, scores[step].mean)
			}
			p.outcomes, p.scores = append(p.outcomes, battery.Outcome{To: m.sharesOfMean(nil, band, 1, state.hours)}), append(p.scores, scores)
		}
		for from, b := range bands {
			state := State{last: b.Mean * m.spread.last, hours: hours}
			for range steps {
				state = d.after(state, math.NaN())
				state.days = 0
			}
			below, normal := 0.0, distuv.Normal{Mu: state.last / m.spread.last, Sigma: noise / m.spread.last}
			for band := range bands {
				upTo := 1.0
				if band < len(bandEdges) {
					upTo = normal.CDF(bandEdges[band])
				}
				outcome := &p.outcomes[first+band]
				outcome.From, below = append(outcome.From, battery.Share{State: point*len(bands) + from, Weight: upTo - below}), upTo
			}
		}
	}
	return p
}

// Shares appends the table's states that stand for s.
func (m *Model) Shares(into []battery.Share, s State) []battery.Share {
	level := m.dynamics.level(s.days)
	last := (s.last - level) / m.spread.last
	above := min(max(sort.Search(len(bands), func(i int) bool { return bands[i].Mean >= last }), 1), len(bands)-1)
	part := min(max((last-bands[above-1].Mean)/(bands[above].Mean-bands[above-1].Mean), 0), 1)
	return m.sharesOfMean(m.sharesOfMean(into, above-1, 1-part, s.hours-level), above, part, s.hours-level)
}

func (m *Model) sharesOfMean(into []battery.Share, band int, weight, hours float64) []battery.Share {
	x, top := 0.0, len(m.meanGrid)-1
	if top > 0 {
		x = float64(top) * min(max((hours-m.meanGrid[0])/(m.meanGrid[top]-m.meanGrid[0]), 0), 1)
	}
	part := x - math.Floor(x)
	for above, share := range [2]float64{weight * (1 - part), weight * part} {
		if share > 0 {
			into = append(into, battery.Share{State: (int(x)+above)*len(bands) + band, Weight: share})
		}
	}
	return into
}

// meanGrid lists the table's points of the mean over hours.
func (d *dynamics) meanGrid(spread State) []float64 {
	if d.from.hours == 0 {
		return []float64{0}
	}
	return []float64{-1.2 * spread.hours, 0.4 * spread.hours, 2 * spread.hours}
}

// longRunSpread is the standard deviation of the table's two parts of the state.
func (d *dynamics) longRunSpread(step time.Duration) (spread State) {
	for _, response := range d.impulseResponse(int(7 * day / step)) {
		spread.last, spread.hours = math.Hypot(spread.last, response.last), math.Hypot(spread.hours, response.hours)
	}
	return spread
}
