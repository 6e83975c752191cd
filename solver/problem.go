// Package solver solves dynamic programs whose objective is forward separable, such as a sum of costs
// plus a supremum. It follows Jones and Peet's method.
//
// Such an objective breaks Bellman's principle of optimality, because the best next input depends on
// the past. But all that matters of the past is one carried quantity, such as the running maximum:
//
//	J = φ_T(x(T), φ_{T-1}(x(T-1), u(T-1), … φ_1(x(1), u(1), φ_0(x(0), u(0))) …))
//
// Solve adds that quantity to the state, which restores the principle, and runs the Bellman recursion
// over the augmented states that can be reached. On finite sets the result is exact. A continuous part
// of the state goes on an Axis, and a Problem with Disturb is solved in expectation.
package solver

import "errors"

// Problem is a choice of inputs u(0) … u(Steps-1) that takes a state X from Start through Next, and
// minimises an Objective that carries a C.
type Problem[X comparable, U any, C comparable] struct {
	Steps     int
	Start     X
	Inputs    func(t int, x X) []U // the feasible inputs; of equally good ones the first is chosen
	Next      func(t int, x X, u U) X
	Objective Objective[X, U, C]

	// Allowed, if not nil, says whether x(t) may be x, for t from 1 to Steps.
	Allowed func(t int, x X) bool
	// Disturb, if not nil, lists the states that a disturbance may turn Next's result into. The weights are
	// probabilities, and nil leaves x as it is. An input is feasible only if every outcome is.
	Disturb func(t int, x X) []Weighted[X]
	// Grid puts continuous parts of the state on axes, between whose points the value is interpolated.
	Grid []Axis[X]
	// MaxStates bounds the table over all steps. Zero is DefaultMaxStates.
	MaxStates int
}

// DefaultMaxStates keeps a table of small states to a few hundred megabytes.
const DefaultMaxStates = 4_000_000

// Weighted is one of several values, with its probability or its weight in an interpolation.
type Weighted[T any] struct {
	Value  T
	Weight float64
}

// State is the augmented state. At step 0 nothing is carried yet, and Carried is ignored.
type State[X, C comparable] struct {
	X       X
	Carried C
}

// The errors that a solve wraps.
var (
	ErrInfeasible = errors.New("no sequence of inputs is feasible")
	ErrNaN        = errors.New("a cost or a state is not a number")
	ErrTooLarge   = errors.New("the table is too large")
)

// maxSteps keeps the recursion within the stack of a 32-bit computer.
const maxSteps = 50_000

func (p *Problem[X, U, C]) check() error {
	switch {
	case p.Steps < 1 || p.Steps > maxSteps:
		return errors.New("solver: Steps must be from 1 to 50000")
	case p.Inputs == nil || p.Next == nil:
		return errors.New("solver: Inputs and Next must be set")
	case p.Objective.Cost == nil && p.Objective.Last == nil:
		return errors.New("solver: the Objective needs a Cost or a Last; Sum, Supremum and Add make one")
	case (p.Objective.First == nil) != (p.Objective.Next == nil):
		return errors.New("solver: an Objective that carries something needs both First and Next")
	}
	return errors.Join(checkAxes(p.Grid), checkAxes(p.Objective.Grid))
}
