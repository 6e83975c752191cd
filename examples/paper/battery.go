package main

import (
	"context"
	"math"
	"slices"

	"peakhold/solver"
)

// Table II, in kW, kWh and dollars. docs/reference/paper.md gives the reading of its units.
const (
	retention     = 0.999791667 // α, a step
	efficiency    = 0.92        // η, in both directions, so a round trip loses nothing
	limitKW       = 4.0         // ū and −u̲
	capacityKWh   = 8.0         // ē
	onPeakFrom    = 27          // t_on
	onPeakUntil   = 41          // t_off
	onPeakPerKWh  = 0.0633      // p_on
	offPeakPerKWh = 0.0423      // p_off
	demandPerKW   = 3.364       // p_d
	stepHours     = 0.5         // Δt
	steps         = 48          // T
)

// The paper's home is not published. This one has a 4 kW array, and a load that cooling lifts from
// 1 kW to 4 kW at 17:00.
const arrayKW, highestLoadKW = 4.0, 4.0

var loadKW = func() (load profile) {
	for t := range load {
		fromPeak := ((float64(t)+0.5)*stepHours - 17) / 3
		load[t] = 1 + (highestLoadKW-1)*math.Exp(-fromPeak*fromPeak/2)
	}
	return load
}()

func onPeak(t int) bool { return t >= onPeakFrom && t < onPeakUntil }

func energyCost(t int, gridKW float64) float64 {
	if onPeak(t) {
		return onPeakPerKWh * gridKW * stepHours
	}
	return offPeakPerKWh * gridKW * stepHours
}

// billedKW is what a step adds to the supremum: nothing off peak.
func billedKW(t int, gridKW float64) float64 {
	if onPeak(t) {
		return max(gridKW, 0)
	}
	return 0
}

// storedAfter is the paper's e′ = α(e + ηuΔt).
func storedAfter(energyKWh, powerKW float64) float64 {
	return retention * (energyKWh + efficiency*powerKW*stepHours)
}

// profile is a power for each step of the day.
type profile [steps]float64

// day is a schedule, and what follows from it.
type day struct{ solarKW, batteryKW profile }

func (d day) gridKW(t int) float64 { return loadKW[t] - d.solarKW[t] + d.batteryKW[t] }

func (d day) peakKW() (peak float64) {
	for t := range steps {
		peak = max(peak, billedKW(t, d.gridKW(t)))
	}
	return peak
}

func (d day) energyCost() (cost float64) {
	for t := range steps {
		cost += energyCost(t, d.gridKW(t))
	}
	return cost
}

// cost is J_E + J_D.
func (d day) cost() float64 { return d.energyCost() + demandPerKW*d.peakKW() }

// storedKWh is e(0) … e(T), from an empty battery.
func (d day) storedKWh() []float64 {
	stored := []float64{0}
	for t, powerKW := range d.batteryKW {
		stored = append(stored, storedAfter(stored[t], powerKW))
	}
	return stored
}

// state is x: the stored energy and, in the stochastic problem, the weather.
type state struct {
	energyKWh float64
	w         disturbance
}

// sumAndPeak is what a sum plus a supremum carries.
type sumAndPeak = solver.Pair[solver.Nothing, float64]

// grid is a table's number of stored energies, and the on-peak imports that it chooses from.
type grid struct {
	energies int
	levelsKW []float64
}

// highestLevelKW is an import that the battery can hold even on a day without sun.
const highestLevelKW = 2.5

func evenGrid(energies int, spacingKW float64) grid {
	return grid{energies, solver.Even(0, highestLevelKW, int(math.Round(highestLevelKW/spacingKW))+1)}
}

// around thins the levels, but for those near a likely peak.
func (g grid) around(peakKW float64) grid {
	const nearLevels, farSpacingKW = 7, 0.25
	nearKW := nearLevels * g.levelsKW[1]
	levels := []float64{0}
	for _, level := range g.levelsKW[1:] {
		if math.Abs(level-peakKW) <= nearKW || level > levels[len(levels)-1]+farSpacingKW-1e-9 {
			levels = append(levels, level)
		}
	}
	return grid{g.energies, levels}
}

// inputs lists the battery's powers: resting, its two limits and, on peak, those that bring the import
// to one of the levels. Cost is linear in power between these.
func inputs(t int, energyKWh, netKW float64, levelsKW []float64) []float64 {
	const kWhPerKW = efficiency * stepHours
	lowest, highest := max(-limitKW, -energyKWh/kWhPerKW), min(limitKW, (capacityKWh/retention-energyKWh)/kWhPerKW)
	powers := append(make([]float64, 0, 3+len(levelsKW)), 0, lowest, highest)
	for _, level := range levelsKW {
		if powerKW := level - netKW; onPeak(t) && powerKW > lowest && powerKW < highest {
			powers = append(powers, powerKW)
		}
	}
	return powers
}

// solarFunc is the solar power at a step, in a state.
type solarFunc func(t int, x state) float64

func (p *profile) at(t int, _ state) float64 { return p[t] }

// problem is the battery under any objective.
func problem[C comparable](
	solarKW solarFunc, energies int, levelsKW []float64, objective solver.Objective[state, float64, C],
) solver.Problem[state, float64, C] {
	return solver.Problem[state, float64, C]{
		Steps:     steps,
		Inputs:    func(t int, x state) []float64 { return inputs(t, x.energyKWh, loadKW[t]-solarKW(t, x), levelsKW) },
		Next:      func(_ int, x state, u float64) state { return state{storedAfter(x.energyKWh, u), x.w} },
		Objective: objective,
		Grid: []solver.Axis[state]{
			{Of: func(x *state) *float64 { return &x.energyKWh }, Points: solver.Even(0, capacityKWh, energies), Clamp: true},
		},
	}
}

// demandProblem is D(0, 0): the cost of energy plus the supremum of the on-peak import.
func demandProblem(solarKW solarFunc, g grid) solver.Problem[state, float64, sumAndPeak] {
	gridKW := func(t int, x state, u float64) float64 { return loadKW[t] - solarKW(t, x) + u }
	var charges []float64
	for _, peakKW := range slices.Concat(g.levelsKW, []float64{highestLoadKW, highestLoadKW + limitKW}) {
		charges = append(charges, demandPerKW*peakKW)
	}
	energy := func(t int, x state, u float64) float64 { return energyCost(t, gridKW(t, x, u)) }
	demand := func(t int, x state, u float64) float64 { return demandPerKW * billedKW(t, gridKW(t, x, u)) }
	return problem(solarKW, g.energies, g.levelsKW, solver.Add(solver.Sum(energy, nil), solver.Supremum(demand, nil, charges...)))
}

// schedule solves a problem whose solar is known, and returns its day and the size of its table.
func schedule[C comparable](ctx context.Context, solarKW profile, p solver.Problem[state, float64, C]) (day, int, error) {
	solution, err := solver.Solve(ctx, p)
	if err != nil {
		return day{}, 0, err
	}
	run, err := solution.Trajectory(ctx, nil)
	if err != nil {
		return day{}, 0, err
	}
	return day{solarKW, profile(run.Inputs)}, solution.States(), nil
}
