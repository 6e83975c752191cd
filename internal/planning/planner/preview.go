package planner

import (
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"peakhold/drivers"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/telemetry"
)

// Preview runs the policy over sampled days from a moment on, whose State is that before its step.
// The samples are the same on every call.
func (p *Plan) Preview(from Moment) []telemetry.PlanStep {
	const pairs = 16 // of days whose surprises mirror each other
	type path struct {
		energyKWh, peakKW float64
		state             forecast.State
	}
	paths := slices.Repeat([]path{{from.EnergyKWh, from.PeakKW, from.State}}, 2*pairs)
	random := rand.New(rand.NewPCG(1, 1))
	var net, power, grid, energy, caps [2 * pairs]float64
	var steps []telemetry.PlanStep
	first := p.Start().Add(from.At.Sub(p.Start()).Truncate(p.Step()))
	period := p.stages[p.stageAt(first)].period
	for start := first; start.Sub(first) <= day && p.Serves(start); start = start.Add(p.Step()) {
		s, at := &p.stages[p.stageAt(start)], slices.MaxFunc([]time.Time{start, from.At}, time.Time.Compare)
		hours, surprise := start.Add(p.Step()).Sub(at).Hours(), 0.0
		for i := range paths {
			way := &paths[i]
			surprise = -surprise
			if i%2 == 0 {
				surprise = random.NormFloat64()
			}
			if s.period != period {
				way.peakKW = p.rules[s.period].leastKW
			}
			net[i] = p.model.NetKW(way.state, start, surprise)
			if start.Equal(first) {
				net[i] = from.NetKW
			}
			way.state = p.model.After(way.state, start, net[i])
			d := p.Decide(Moment{At: at, EnergyKWh: way.energyKWh, PeakKW: way.peakKW, NetKW: net[i], State: way.state})
			if p.model.Young() && s.PeakWeight > 0 {
				d = p.cautious(d, at, way.energyKWh, way.peakKW, net[i])
			}
			way.energyKWh, way.peakKW = p.request.Battery.After(way.energyKWh, d.BatteryKW, hours), d.PeakKW
			power[i], grid[i], energy[i] = d.BatteryKW, max(net[i]+d.BatteryKW, -p.request.Site.ExportLimitKW), way.energyKWh
			if s.PeakWeight > 0 {
				caps[i] = p.Cap(p.carried[0], at, d.PeakKW).PeakKW / s.PeakWeight
			}
		}
		period = s.period
		step := telemetry.PlanStep{Time: start.In(p.request.Site.Zone), BuyPrice: s.Buy, SellPrice: s.Sell, BatteryKW: stat.Mean(power[:], nil)}
		step.NetKW, step.NetLowKW, step.NetHighKW = band(net[:])
		step.GridKW, step.GridLowKW, step.GridHighKW = band(grid[:])
		step.EnergyKWh, step.EnergyLowKWh, step.EnergyHighKWh = band(energy[:])
		for _, charge := range p.request.Tariff.Charges() {
			step.InWindow = step.InWindow || charge.Weight(start) > 0
		}
		if s.PeakWeight > 0 && len(p.periods[s.period].PeaksKW) > 1 {
			slices.Sort(caps[:])
			step.CapKW = drivers.Known(caps[pairs])
		}
		steps = append(steps, step)
	}
	return steps
}

// band sorts values, and returns their mean and their 10% and 90% quantiles.
func band(values []float64) (mean, low, high float64) {
	slices.Sort(values)
	return stat.Mean(values, nil), stat.Quantile(0.1, stat.Empirical, values, nil), stat.Quantile(0.9, stat.Empirical, values, nil)
}

// PolicyMap draws the policy for a moment's whole step over stored energy and net load. The moment's
// State is that before the step.
func (p *Plan) PolicyMap(m Moment) *telemetry.PolicyMap {
	const energies, loads = 21, 25
	start := p.Start().Add(m.At.Sub(p.Start()).Truncate(p.Step()))
	b, picture := &p.request.Battery, &telemetry.PolicyMap{Time: start.In(p.request.Site.Zone)}
	lowKW := min(p.model.NetKW(m.State, start, -2.5), -1)
	highKW := max(p.model.HighKW(start), m.NetKW, min(m.PeakKW, p.model.HighKW(start)+b.ChargeKW)) + 1
	states := make([]forecast.State, loads)
	for i := range loads {
		picture.NetKW = append(picture.NetKW, lowKW+(highKW-lowKW)*float64(i)/(loads-1))
		states[i] = p.model.After(m.State, start, picture.NetKW[i])
	}
	for i := range energies {
		energyKWh, row := b.CapacityKWh*float64(i)/(energies-1), make([]float64, loads)
		for j, netKW := range picture.NetKW {
			row[j] = p.Decide(Moment{At: start, EnergyKWh: energyKWh, PeakKW: m.PeakKW, NetKW: netKW, State: states[j]}).BatteryKW
		}
		picture.EnergyKWh, picture.BatteryKW = append(picture.EnergyKWh, energyKWh), append(picture.BatteryKW, row)
	}
	return picture
}
