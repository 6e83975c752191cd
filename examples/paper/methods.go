package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"peakhold/solver"
)

const searchToleranceKW = 0.01

// method is one way to schedule a known day, and the work that it took.
type method struct {
	name string
	day  day
	// objective is the value of the objective that the method minimises.
	objective      float64
	solves, states int
	took           time.Duration
}

// compareMethods schedules one day by the augmented state, and then by the approaches before it.
func compareMethods(ctx context.Context, solarKW profile, g grid) ([]method, error) {
	searches := []func(*method) error{
		func(m *method) (err error) {
			m.day, m.states, err = schedule(ctx, solarKW, demandProblem(solarKW.at, g))
			m.name, m.solves, m.objective = "augmented state", 1, m.day.cost()
			return err
		},
		func(m *method) error { return m.searchCap(ctx, solarKW, g) },
	}
	for _, p := range []float64{2, 8, 32} {
		searches = append(searches, func(m *method) error { return m.searchNorm(ctx, solarKW, g, p) })
	}
	methods := make([]method, len(searches))
	for i, search := range searches {
		started := time.Now()
		if err := search(&methods[i]); err != nil {
			return nil, err
		}
		methods[i].took = time.Since(started)
	}
	return methods, nil
}

// solveAdditive solves a plain dynamic program, with a penalty on each step's on-peak import.
func (m *method) solveAdditive(
	ctx context.Context, solarKW profile, energies int, levelsKW []float64, penalty func(kW float64) float64,
) (day, error) {
	stage := func(t int, _ state, u float64) float64 {
		gridKW := loadKW[t] - solarKW[t] + u
		return energyCost(t, gridKW) + penalty(billedKW(t, gridKW))
	}
	d, states, err := schedule(ctx, solarKW, problem(solarKW.at, energies, levelsKW, solver.Sum(stage, nil)))
	m.solves, m.states = m.solves+1, m.states+states
	return d, err
}

// searchCap fixes a cap on the import, and searches for the best one. Passing the cap costs the demand
// price at each step. A hard cap would be unfair to the method: on a grid, it also rules out every
// state whose neighbour cannot keep to it.
func (m *method) searchCap(ctx context.Context, solarKW profile, g grid) error {
	m.name = "search over a cap"
	return m.search(0, highestLoadKW, searchToleranceKW, func(capKW float64) (day, float64, error) {
		over := func(kW float64) float64 { return demandPerKW * max(kW-capKW, 0) }
		d, err := m.solveAdditive(ctx, solarKW, g.energies, []float64{capKW}, over)
		value := d.energyCost() + demandPerKW*capKW
		for t := range steps {
			value += over(billedKW(t, d.gridKW(t)))
		}
		return d, value, err
	})
}

// searchNorm puts (Σ qᵖ)^(1/p) in the place of the supremum. That is not a sum either, but it is the
// least over s > 0 of s·(1 − 1/p) + s·Σ (q/s)ᵖ/p, which for each s is a sum.
func (m *method) searchNorm(ctx context.Context, solarKW profile, g grid, p float64) error {
	m.name = fmt.Sprintf("L%g norm", p)
	highest := highestLoadKW * math.Pow(onPeakUntil-onPeakFrom, 1/p)
	return m.search(0, highest, searchToleranceKW, func(s float64) (day, float64, error) {
		term := func(kW float64) float64 { return demandPerKW * s * math.Pow(kW/s, p) / p }
		d, err := m.solveAdditive(ctx, solarKW, g.energies, g.levelsKW, term)
		value := d.energyCost() + demandPerKW*s*(1-1/p)
		for t := range steps {
			value += term(billedKW(t, d.gridKW(t)))
		}
		return d, value, err
	})
}

// search finds the least of a convex function by golden sections, and keeps its day.
func (m *method) search(low, high, tolerance float64, try func(x float64) (day, float64, error)) (err error) {
	m.objective = math.Inf(1)
	value := func(x float64) float64 {
		d, value, failure := try(x)
		err = cmp.Or(err, failure)
		if value < m.objective {
			m.day, m.objective = d, value
		}
		return value
	}
	inner := low + (high-low)/math.Phi
	atInner := value(inner)
	for err == nil && high-low > tolerance {
		mirror := low + high - inner
		worse := mirror
		if atMirror := value(mirror); atMirror < atInner {
			worse, inner, atInner = inner, mirror, atMirror
		}
		if worse < inner {
			low = worse
		} else {
			high = worse
		}
	}
	return err
}

func printMethods(w io.Writer, solarKW profile, methods []method) {
	idle := day{solarKW: solarKW}
	fmt.Fprintln(w, "\nThe 24-hour problem D(0, 0), on the mean day")
	fmt.Fprintf(w, "  %-18s %7s %8s %14s %7s %8s %8s\n",
		"method", "cost $", "peak kW", "own objective", "solves", "states", "time ms")
	fmt.Fprintf(w, "  %-18s %7.3f %8.3f\n", "no battery", idle.cost(), idle.peakKW())
	for _, m := range methods {
		fmt.Fprintf(w, "  %-18s %7.3f %8.3f %14.3f %7d %8d %8d\n",
			m.name, m.day.cost(), m.day.peakKW(), m.objective, m.solves, m.states, m.took.Milliseconds())
	}
}
