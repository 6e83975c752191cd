package report

import (
	"iter"
	"math"
	"time"

	"peakhold/internal/replay/backtest"
	"peakhold/sim"
)

// mean is a weighted mean that passes over what is unknown. With nothing known it is NaN.
type mean struct{ sum, weight float64 }

func (m *mean) add(value, weight float64) {
	if !math.IsNaN(value) {
		m.sum, m.weight = m.sum+value*weight, m.weight+weight
	}
}

func (m mean) value() float64 { return m.sum / m.weight }

// flows yields each row of a schedule that lies between two times, and how many hours of it do.
func flows(result *backtest.Result, from, to time.Time) iter.Seq2[sim.Flow, float64] {
	return func(yield func(sim.Flow, float64) bool) {
		first := int(max(from.Sub(result.Start), 0) / result.Step)
		for row := first; row < len(result.Schedule); row++ {
			start := time.Duration(row) * result.Step
			inside := min(start+result.Step, to.Sub(result.Start)) - max(start, from.Sub(result.Start))
			if inside <= 0 || !yield(result.Schedule[row], inside.Hours()) {
				return
			}
		}
	}
}

func meanImportKW(result *backtest.Result, from, to time.Time) float64 {
	var imports mean
	for flow, hours := range flows(result, from, to) {
		imports.add(max(flow.GridKW, 0), hours)
	}
	return imports.value()
}

func dischargedKWh(result *backtest.Result, from, to time.Time) (kwh float64) {
	for flow, hours := range flows(result, from, to) {
		if flow.BatteryKW < 0 {
			kwh -= flow.BatteryKW * hours
		}
	}
	return kwh
}

// cycles is how many times the battery's capacity left its cells.
func (r *report) cycles(result *backtest.Result, from, to time.Time) float64 {
	return dischargedKWh(result, from, to) / r.Battery.DischargeEfficiency / r.Battery.CapacityKWh
}
