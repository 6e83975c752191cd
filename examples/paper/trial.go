package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"peakhold/solver"
	"peakhold/solver/markov"
)

// trial is the same sampled days under each way of running the battery.
type trial struct {
	idle, meanPlan, stochastic, foresight []day
	// expected is the stochastic table's own value of a day.
	expected float64
	states   int
	took     time.Duration
}

// stochasticProblem is D(0, 0) with the weather in the state.
func stochasticProblem(s *weatherModel, g grid) solver.Problem[state, float64, sumAndPeak] {
	p := demandProblem(s.solarKW, g)
	// Irradiance sets the solar power, and needs the finest axis. The others only help to predict it.
	for variable, points := range [variables][]float64{solver.Even(-3, 3, 7), {-2, 2}, {-2, 2}} {
		p.Grid = append(p.Grid, solver.Axis[state]{Of: func(x *state) *float64 { return &x.w[variable] }, Points: points, Clamp: true})
	}
	rule := markov.Quadrature(variables, 2)
	outcomes := map[disturbance][]solver.Weighted[disturbance]{} // There are only as many as points of the grid.
	p.Disturb = func(t int, x state) []solver.Weighted[state] {
		if (t+1)%stepsPerHour != 0 {
			return []solver.Weighted[state]{{Value: x, Weight: 1}}
		}
		if outcomes[x.w] == nil {
			for _, node := range rule {
				next := solver.Weighted[disturbance]{Value: disturbance(s.model.Next(x.w[:], node.Noise)), Weight: node.Probability}
				outcomes[x.w] = append(outcomes[x.w], next)
			}
		}
		states := make([]solver.Weighted[state], len(rule))
		for i, next := range outcomes[x.w] {
			states[i] = solver.Weighted[state]{Value: state{x.energyKWh, next.Value}, Weight: next.Weight}
		}
		return states
	}
	return p
}

// runTrial solves the stochastic problem once, and the deterministic one for each sampled day.
func runTrial(ctx context.Context, s *weatherModel, g grid, days int, random *rand.Rand) (*trial, error) {
	started := time.Now()
	policy, err := solver.Solve(ctx, stochasticProblem(s, g))
	if err != nil {
		return nil, err
	}
	result := &trial{expected: policy.Value, states: policy.States(), took: time.Since(started)}
	foresee := func(solarKW profile) (day, error) {
		d, _, err := schedule(ctx, solarKW, demandProblem(solarKW.at, g))
		return d, err
	}
	meanDay, err := foresee(s.solarOn(weatherPath{}))
	if err != nil {
		return nil, err
	}
	for range days {
		path := s.sample(random)
		solarKW := s.solarOn(path)
		run, err := policy.Follow(ctx, func(t int, x state) state {
			return state{x.energyKWh, path[min((t+1)/stepsPerHour, hoursPerDay-1)]}
		})
		if err != nil {
			return nil, err
		}
		foreseen, err := foresee(solarKW)
		if err != nil {
			return nil, err
		}
		result.idle = append(result.idle, day{solarKW: solarKW})
		result.meanPlan = append(result.meanPlan, day{solarKW, meanDay.batteryKW})
		result.stochastic = append(result.stochastic, day{solarKW, profile(run.Inputs)})
		result.foresight = append(result.foresight, foreseen)
	}
	return result, nil
}

func each(days []day, measure func(day) float64) []float64 {
	values := make([]float64, len(days))
	for i, d := range days {
		values[i] = measure(d)
	}
	return values
}

// regrets is what each day cost beyond its cost with foresight.
func (t *trial) regrets(days []day) []float64 {
	regrets := each(days, day.cost)
	for i, d := range t.foresight {
		regrets[i] -= d.cost()
	}
	return regrets
}

func printTrial(w io.Writer, t *trial) {
	count := len(t.foresight)
	fmt.Fprintf(w, "\nThe stochastic problem, on %d sampled days (means, ± one standard error)\n", count)
	fmt.Fprintf(w, "  %-22s %7s %8s %18s\n", "", "cost $", "peak kW", "over foresight $")
	for _, row := range []struct {
		name string
		days []day
	}{{"no battery", t.idle}, {"the mean day's plan", t.meanPlan}, {"stochastic policy", t.stochastic}, {"foresight", t.foresight}} {
		cost, peakKW := stat.Mean(each(row.days, day.cost), nil), stat.Mean(each(row.days, day.peakKW), nil)
		regret, deviation := stat.MeanStdDev(t.regrets(row.days), nil)
		fmt.Fprintf(w, "  %-22s %7.3f %8.3f %10.3f ± %.3f\n", row.name, cost, peakKW, regret, deviation/math.Sqrt(float64(count)))
	}
	const cent = 0.01
	better, worse := 0, 0
	for _, regret := range t.regrets(t.stochastic) {
		if regret > cent {
			better++
		} else if regret < -cent {
			worse++
		}
	}
	fmt.Fprintf(w, "  Foresight beat the policy by over a cent on %d days, and lost to it, by the grid's error, on %d.\n",
		better, worse)
	fmt.Fprintf(w, "  The policy's table expected $%.3f. It has %d states, and took %.1f s.\n",
		t.expected, t.states, t.took.Seconds())
}
