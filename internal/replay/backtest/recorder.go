package backtest

import (
	"math"
	"runtime/debug"
	"time"

	"peakhold/sim"
)

// mostRows is the length of history, a little over three years of quarter-hours, beyond which a replay saves memory.
const mostRows = 120_000

// recorder fills a result's schedule. It averages a history of more than mostRows over longer rows.
type recorder struct {
	*Result
	known float64 // how many rows with a known load the last row of the schedule holds
}

func newRecorder(c Case, policy Policy) *recorder {
	first, end := c.rows()
	start, step := c.History.Time(first), c.History.Step
	length := time.Duration(end-first) * step
	for _, longer := range []time.Duration{15 * time.Minute, 30 * time.Minute, time.Hour} {
		if policy != c.EveryRow && length/step > mostRows && longer%c.History.Step == 0 {
			step = longer
		}
	}
	if step != c.History.Step {
		start = start.Truncate(step)
	}
	return &recorder{Result: &Result{Policy: policy, Start: start, Step: step, Schedule: make([]sim.Flow, 0, length/step+2)}}
}

// add takes the next row of the history.
func (r *recorder) add(at time.Time, flow sim.Flow) {
	row := int(at.Sub(r.Start) / r.Step)
	if row == len(r.Schedule) {
		r.Schedule, r.known = append(r.Schedule, flow), 0
	}
	mean := &r.Schedule[row]
	mean.EnergyKWh = flow.EnergyKWh
	if math.IsNaN(flow.GridKW) {
		return
	}
	r.known++
	if r.known == 1 {
		*mean = flow
		return
	}
	mean.LoadKW += (flow.LoadKW - mean.LoadKW) / r.known
	mean.SolarKW += (flow.SolarKW - mean.SolarKW) / r.known
	mean.BatteryKW += (flow.BatteryKW - mean.BatteryKW) / r.known
	mean.CurtailedKW += (flow.CurtailedKW - mean.CurtailedKW) / r.known
	mean.GridKW += (flow.GridKW - mean.GridKW) / r.known
}

// collectEarly makes the garbage collector run sooner while a long history is replayed. By default the
// heap would grow to twice the size of the history. It returns the function that undoes this.
func collectEarly(c Case) (undo func()) {
	if c.History.Len() <= mostRows {
		return func() {}
	}
	before := debug.SetGCPercent(25)
	return func() { debug.SetGCPercent(before) }
}
