package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"peakhold/solver"
)

// The counter-example of Table I, in units of h: x′ = x + u within [0, 1], from x = 0. It minimises
// Σ price(t)·u(t) + sup x.
var (
	counterPrices = []float64{-1, 1, -0.5}
	counterInputs = []int{-1, 0, 1}
)

func counterAllows(_, x int) bool { return x == 0 || x == 1 }

// counterObjective is that of the sub-problem S(t, x) under inputs.
func counterObjective(t, x int, inputs []int) float64 {
	sum, highest := 0.0, x
	for i, u := range inputs {
		x += u
		sum, highest = sum+counterPrices[t+i]*float64(u), max(highest, x)
	}
	return sum + float64(highest)
}

// extend lists the feasible sequences from x at step t, each a first input and one of the tails after it.
func extend(t, x int, tails func(t, x int) [][]int) (sequences [][]int) {
	if t == len(counterPrices) {
		return [][]int{nil}
	}
	for _, u := range counterInputs {
		if counterAllows(t+1, x+u) {
			for _, tail := range tails(t+1, x+u) {
				sequences = append(sequences, append([]int{u}, tail...))
			}
		}
	}
	return sequences
}

func everySequence(t, x int) [][]int { return extend(t, x, everySequence) }

// plainBellman keeps only the best tail for each state, as the principle of optimality would allow.
func plainBellman(t, x int) [][]int {
	sequences := extend(t, x, plainBellman)
	slices.SortStableFunc(sequences, func(a, b []int) int {
		return cmp.Compare(counterObjective(t, x, a), counterObjective(t, x, b))
	})
	return sequences[:1]
}

func augmentedBellman(ctx context.Context) (solver.Trajectory[int, int], error) {
	solution, err := solver.Solve(ctx, solver.Problem[int, int, sumAndPeak]{
		Steps:   len(counterPrices),
		Inputs:  func(int, int) []int { return counterInputs },
		Next:    func(_, x, u int) int { return x + u },
		Allowed: counterAllows,
		Objective: solver.Add(
			solver.Sum(func(t, _, u int) float64 { return counterPrices[t] * float64(u) }, nil),
			solver.Supremum(func(_, x, _ int) float64 { return float64(x) }, func(x int) float64 { return float64(x) })),
	})
	if err != nil {
		return solver.Trajectory[int, int]{}, err
	}
	return solution.Trajectory(ctx, nil)
}

func printCounterExample(ctx context.Context, w io.Writer) error {
	best, err := augmentedBellman(ctx)
	if err != nil {
		return err
	}
	line := func(label string, inputs []int, objective float64) {
		var names []string
		for _, u := range inputs {
			names = append(names, []string{"-h", " 0", " h"}[u+1])
		}
		fmt.Fprintf(w, "  %-26s(%s)  %4.1f h\n", label, strings.Join(names, ", "), objective)
	}
	fmt.Fprintln(w, "Table I: a supremum breaks the principle of optimality")
	for _, inputs := range everySequence(0, 0) {
		line("feasible", inputs, counterObjective(0, 0, inputs))
	}
	plain := plainBellman(0, 0)[0]
	line("plain Bellman recursion", plain, counterObjective(0, 0, plain))
	line("with the augmented state", best.Inputs, best.Objective)
	fmt.Fprintf(w, "  From x(2) = 0 alone, u(2) = 0 gives %.1f h and u(2) = h gives %.1f h, "+
		"so the plain recursion drops the optimum's tail.\n",
		counterObjective(2, 0, []int{0}), counterObjective(2, 0, []int{1}))
	return nil
}
