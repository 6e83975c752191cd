package forecast

import (
	"fmt"
	"math"
	"time"
)

// Model is a home's net load from one moment on: a distribution for each time of day, and a
// Gauss–Markov process that joins their normal scores. It is immutable.
//
// A load's normal score is the standard normal value that has the same rank. It takes the place of the
// paper's (W − μ)/σ, since a home's load is far from Gaussian.
type Model struct {
	clock
	now       time.Time
	profile   *profile
	dynamics  dynamics
	state     State
	spread    State
	season    []float64 // added to the load, by days from now
	meanGrid  []float64
	solarKW   []float64 // the usual solar power, by time of day
	knownDays float64

	// Where there is a forecast, the load is its effect plus a narrower profile. Both are nil without one.
	response       *response
	inUsualWeather *profile
}

// Fit learns from the past before now, which is the start of a step.
func Fit(past Past, weather Weather, now time.Time, step time.Duration, zone *time.Location) *Model {
	m := &Model{clock: clock{zone, step}, now: now}
	past = past.Before(now)
	seen := recent(past, now, m.clock)
	m.profile = fitProfile(seen, m.clock)
	m.response = fitResponse(seen, weather, m.clock)
	if m.response != nil {
		m.inUsualWeather = fitProfile(m.response.removedFrom(seen), m.clock)
	}
	scores := make([]float64, len(seen))
	for i, o := range seen {
		q, shiftKW := m.distribution(o.at, o.place)
		scores[i] = q.score(o.kw - shiftKW)
		if !math.IsNaN(o.kw) {
			m.knownDays += float64(step) / float64(day)
		}
	}
	m.dynamics, m.state = fitDynamics(scores, step)
	m.spread = m.dynamics.longRunSpread(step)
	m.meanGrid = m.dynamics.meanGrid(m.spread)
	m.solarKW = usualSolarKW(seen, m.clock)
	m.season = fitSeason(past, now)
	return m
}

// Young reports whether the model still leans on its prior more than on the home.
func (m *Model) Young() bool { return m.knownDays < 3 }

// Description says in a sentence what the model has learnt from.
func (m *Model) Description() string {
	switch days := math.Floor(m.knownDays + 1e-6); {
	case days < 1:
		return "There is less than a day of history, so the plan assumes a cautious load and learns as it runs."
	case days < priorDays:
		return fmt.Sprintf("The plan leans on a cautious load until it has %.0f days of history; it has %.0f.", priorDays, days)
	case m.response != nil:
		return fmt.Sprintf("The load model has learnt from the last %.0f days, and follows the weather forecast.", days)
	case m.season != nil:
		return fmt.Sprintf("The load model has learnt from the last %.0f days and from this season in earlier years.", days)
	default:
		return fmt.Sprintf("The load model has learnt from the last %.0f days.", days)
	}
}

// State is the state at the moment of the fit.
func (m *Model) State() State { return m.state }

// After is the state once the step that starts at start has had a mean net load, which may be NaN.
func (m *Model) After(s State, start time.Time, netKW float64) State {
	q, shiftKW := m.distribution(start, m.place(start))
	return m.dynamics.after(s, q.score(netKW-shiftKW))
}

// NetKW is the net load of the step that starts at start, when its surprise is that many standard
// deviations. With a standard normal surprise it is a sample; with a fixed one, a quantile.
func (m *Model) NetKW(s State, start time.Time, surprise float64) float64 {
	q, shiftKW := m.distribution(start, m.place(start))
	return q.kw(m.dynamics.expected(s)+m.dynamics.noise*surprise) + shiftKW
}

// HighKW is a net load that the step which starts at start will hardly pass.
func (m *Model) HighKW(start time.Time) float64 {
	const rareScore = 2.75
	q, shiftKW := m.distribution(start, m.place(start))
	return q.kw(rareScore) + shiftKW
}

// SolarKW is the usual solar power in the step that starts at start.
func (m *Model) SolarKW(start time.Time) float64 { return m.solarKW[m.place(start).slot] }

// distribution is that of a step's net load: some quantiles, all shifted alike.
func (m *Model) distribution(at time.Time, where place) (q *quantiles, shiftKW float64) {
	if m.response != nil {
		if effectKW, _, forecast := m.response.effect(at, where.slot); forecast {
			return m.inUsualWeather.at(where), effectKW
		}
	}
	if m.season != nil && !at.Before(m.now) {
		shiftKW = m.season[min(int(at.Sub(m.now)/day), len(m.season)-1)]
	}
	return m.profile.at(where), shiftKW
}
