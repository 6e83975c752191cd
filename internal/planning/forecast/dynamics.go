package forecast

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"peakhold/solver/markov"
)

// State is what the recent past says of the next steps: the load's last normal score, and its running
// means over hours and over days.
type State struct{ last, hours, days float64 }

// dynamics is the Gauss–Markov process of a State. The next score is
//
//	from.last·last + from.hours·hours + from.days·days + noise·ε
//
// and each mean then moves towards it at its own rate.
type dynamics struct {
	from                State
	noise               float64
	hoursRate, daysRate float64
}

func (d *dynamics) expected(s State) float64 {
	return d.from.last*s.last + d.from.hours*s.hours + d.from.days*s.days
}

// after is the state once a score is seen. In a gap the score is taken to be as expected.
func (d *dynamics) after(s State, score float64) State {
	if math.IsNaN(score) {
		score = d.expected(s)
	}
	return State{score, s.hours + d.hoursRate*(score-s.hours), s.days + d.daysRate*(score-s.days)}
}

// level is the score that the faster parts settle at while the mean over days stays as it is.
func (d *dynamics) level(days float64) float64 {
	return days * d.from.days / (1 - d.from.last - d.from.hours)
}

// impulseResponse lists the states that follow one standard surprise, with the mean over days held still.
func (d *dynamics) impulseResponse(steps int) []State {
	states, state := make([]State, steps), d.after(State{}, d.noise)
	for i := range states {
		state.days = 0
		states[i], state = state, d.after(state, math.NaN())
	}
	return states
}

// fitDynamics blends the fit with a usual home's, which decides while there are few scores.
func fitDynamics(scores []float64, step time.Duration) (dynamics, State) {
	rate := func(hours float64) float64 { return 1 - math.Exp(-step.Hours()/hours) }
	d := dynamics{from: State{0.7, 0.15, 0.05}, noise: 0.6, hoursRate: rate(meanHours), daysRate: rate(24 * meanDays)}
	states := mat.NewDense(len(scores)+1, 3, nil)
	state, known := State{}, 0
	for t, score := range scores {
		state = d.after(state, score)
		if math.IsNaN(score) {
			states.SetRow(t+1, []float64{score, score, score})
		} else {
			states.SetRow(t+1, []float64{state.last, state.hours, state.days})
			known++
		}
	}
	if fitted, noise, ok := regress(states); ok && known > 0 {
		days := float64(time.Duration(known)*step) / float64(day)
		blend := func(usual *float64, fitted, least, most float64) {
			*usual = min(max(*usual+(fitted-*usual)*days/(days+usualDays), least), most)
		}
		blend(&d.from.last, fitted[0], 0, 0.95)
		blend(&d.from.hours, fitted[1], 0, 0.97-d.from.last)
		blend(&d.from.days, fitted[2], 0, mostLevel*(1-d.from.last-d.from.hours))
		blend(&d.noise, noise, 0.1, 1.2)
	}
	if d.from.hours < leastFromHours {
		d.from.last, d.from.hours = d.from.last+d.from.hours/2, 0
	}
	return d, state
}

// regress fits the first column's next value. A mean that would count against it is left out, since
// that is noise, and keeping it would overstate the others.
func regress(states *mat.Dense) (from []float64, noise float64, ok bool) {
	for {
		model, err := markov.Fit(states)
		if err != nil {
			return nil, 0, false
		}
		from = model.A.RawRowView(0)
		worst := 1 + floats.MinIdx(from[1:])
		const none = -1e-9
		if from[worst] > none {
			return from, mat.Norm(model.B.RowView(0), 2), true
		}
		rows, _ := states.Dims()
		states.SetCol(worst, make([]float64, rows))
	}
}
