package solver

import (
	"cmp"
	"context"
	"fmt"
	"math"
)

// table runs the Bellman recursion on demand, so that it holds only the states that can be reached.
// The value of a state with no feasible future is +Inf.
type table[X comparable, U any, C comparable] struct {
	problem Problem[X, U, C]
	axes    []Axis[State[X, C]]
	// The values before step t's input, and after it but before its disturbance. Many inputs lead to
	// one point of the grid, so the second saves taking the same expectation again and again.
	deciding, awaiting []layer[X, C]
	states, lookups    int

	ctx context.Context // of the running call
	err error           // the first error, which ends that call
}

type layer[X, C comparable] struct {
	values  map[State[X, C]]float64
	corners []Weighted[State[X, C]]
}

func newTable[X comparable, U any, C comparable](p Problem[X, U, C]) *table[X, U, C] {
	p.MaxStates = cmp.Or(p.MaxStates, DefaultMaxStates)
	return &table[X, U, C]{
		problem: p,
		axes: append(within(p.Grid, func(s *State[X, C]) *X { return &s.X }),
			within(p.Objective.Grid, func(s *State[X, C]) *C { return &s.Carried })...),
		deciding: make([]layer[X, C], p.Steps),
		awaiting: make([]layer[X, C], p.Steps),
	}
}

// best is the Bellman equation: the input with the least cost now plus value afterwards.
func (b *table[X, U, C]) best(t int, s State[X, C]) (input U, least float64) {
	p := &b.problem
	least = math.Inf(1)
	for _, u := range p.Inputs(t, s.X) {
		next := State[X, C]{p.Next(t, s.X, u), p.Objective.carry(t, s.X, u, s.Carried)}
		value := b.number(t, p.Objective.cost(t, s.X, u))
		switch {
		case math.IsInf(value, 1):
		case p.Disturb == nil:
			value += b.arrive(t+1, next)
		default:
			value += b.interpolate(&b.awaiting[t], t, next, b.expect)
		}
		if b.err != nil {
			break
		}
		if value < least {
			input, least = u, value
		}
	}
	return input, least
}

func (b *table[X, U, C]) expect(t int, s State[X, C]) float64 {
	const tolerance = 1e-6
	sum, total := 0.0, 0.0
	outcomes := b.problem.Disturb(t, s.X)
	if outcomes == nil {
		return b.arrive(t+1, s)
	}
	for _, outcome := range outcomes {
		if !(outcome.Weight >= 0) {
			b.fail(fmt.Errorf("solver: step %d: Disturb gave the probability %g", t, outcome.Weight))
		} else if outcome.Weight > 0 {
			sum += outcome.Weight * b.arrive(t+1, State[X, C]{outcome.Value, s.Carried})
			total += outcome.Weight
		}
	}
	if math.Abs(total-1) > tolerance {
		b.fail(fmt.Errorf("solver: step %d: the probabilities from Disturb sum to %g, not 1", t, total))
	}
	return sum
}

// arrive returns the value function at a state and step t.
func (b *table[X, U, C]) arrive(t int, s State[X, C]) float64 {
	p := &b.problem
	switch {
	case b.isNaN(t, s):
		return math.Inf(1)
	case p.Allowed != nil && !p.Allowed(t, s.X):
		return math.Inf(1)
	case t == p.Steps:
		return b.number(t, p.Objective.last(s.X, s.Carried))
	}
	return b.interpolate(&b.deciding[t], t, s, b.leastFrom)
}

func (b *table[X, U, C]) leastFrom(t int, s State[X, C]) float64 {
	_, least := b.best(t, s)
	return least
}

// interpolate reads a layer, and fills in each point that it needs and does not yet hold.
func (b *table[X, U, C]) interpolate(l *layer[X, C], t int, s State[X, C], solve func(int, State[X, C]) float64) float64 {
	const lookupsBetweenChecks = 1 << 10
	if b.lookups++; b.lookups%lookupsBetweenChecks == 0 {
		b.fail(b.ctx.Err())
	}
	if l.values == nil {
		l.values = map[State[X, C]]float64{}
	}
	l.corners = corners(l.corners, s, b.axes)
	sum := 0.0
	for _, corner := range l.corners {
		value, known := l.values[corner.Value]
		if !known {
			if b.isNaN(t, corner.Value) || !b.hasRoom(t) {
				return math.Inf(1)
			}
			value = solve(t, corner.Value)
			if b.err != nil {
				return math.Inf(1)
			}
			l.values[corner.Value] = value
			b.states++
		}
		sum += corner.Weight * value
	}
	return sum
}

func (b *table[X, U, C]) hasRoom(t int) bool {
	if b.states >= b.problem.MaxStates {
		b.fail(fmt.Errorf("solver: step %d: %w: it has reached %d states; put continuous parts on a Grid, make that coarser, or raise MaxStates",
			t, ErrTooLarge, b.states))
	}
	return b.err == nil
}

func (b *table[X, U, C]) isNaN(t int, s State[X, C]) bool {
	if same := s; same != s { // only a NaN differs from itself
		b.fail(fmt.Errorf("solver: step %d: %w: the state is %+v", t, ErrNaN, s))
	}
	return b.err != nil
}

func (b *table[X, U, C]) number(t int, cost float64) float64 {
	if math.IsNaN(cost) || math.IsInf(cost, -1) {
		b.fail(fmt.Errorf("solver: step %d: %w: a cost is %g", t, ErrNaN, cost))
	}
	return cost
}

func (b *table[X, U, C]) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}
