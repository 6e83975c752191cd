package solver

// Objective is a forward-separable function of a trajectory, which carries a C from step to step:
//
//	J = Last(x(T), carried) + Σ Cost(t, x(t), u(t))
//
// Any sum could be carried too. Cost keeps it out of the state, which is exact and makes the table
// far smaller. Each function may be nil, and then adds or carries nothing.
type Objective[X, U any, C comparable] struct {
	First func(x X, u U) C                   // φ_0
	Next  func(t int, x X, u U, carried C) C // φ_t, for t from 1
	Last  func(x X, carried C) float64       // φ_T
	Cost  func(t int, x X, u U) float64

	// Grid puts continuous parts of the carried quantity on axes.
	Grid []Axis[C]
}

// Nothing is the carried quantity of a sum, which needs none.
type Nothing struct{}

// Sum is Σ stage(t, x(t), u(t)) + final(x(T)). final may be nil.
func Sum[X, U any](stage func(t int, x X, u U) float64, final func(x X) float64) Objective[X, U, Nothing] {
	o := Objective[X, U, Nothing]{Cost: stage}
	if final != nil {
		o.Last = func(x X, _ Nothing) float64 { return final(x) }
	}
	return o
}

// Supremum is the largest of term(t, x(t), u(t)) and final(x(T)). final may be nil.
//
// It carries the running maximum: exactly, or on a grid of points, in the term's units, if any are given.
func Supremum[X, U any](term func(t int, x X, u U) float64, final func(x X) float64, points ...float64) Objective[X, U, float64] {
	o := Objective[X, U, float64]{
		First: func(x X, u U) float64 { return term(0, x, u) },
		Next:  func(t int, x X, u U, highest float64) float64 { return max(highest, term(t, x, u)) },
		Last: func(x X, highest float64) float64 {
			if final == nil {
				return highest
			}
			return max(highest, final(x))
		},
	}
	if len(points) > 0 {
		o.Grid = []Axis[float64]{{Of: Itself, Points: points}}
	}
	return o
}

// Pair is the carried quantity of the sum of two objectives.
type Pair[A, B comparable] struct {
	A A
	B B
}

// Add is the sum of two objectives. Nest it for more.
func Add[X, U any, A, B comparable](a Objective[X, U, A], b Objective[X, U, B]) Objective[X, U, Pair[A, B]] {
	sum := Objective[X, U, Pair[A, B]]{
		First: func(x X, u U) Pair[A, B] { return Pair[A, B]{a.carry(0, x, u, *new(A)), b.carry(0, x, u, *new(B))} },
		Next: func(t int, x X, u U, c Pair[A, B]) Pair[A, B] {
			return Pair[A, B]{a.carry(t, x, u, c.A), b.carry(t, x, u, c.B)}
		},
		Last: func(x X, c Pair[A, B]) float64 { return a.last(x, c.A) + b.last(x, c.B) },
		Cost: func(t int, x X, u U) float64 { return a.cost(t, x, u) + b.cost(t, x, u) },
	}
	sum.Grid = append(within(a.Grid, func(c *Pair[A, B]) *A { return &c.A }), within(b.Grid, func(c *Pair[A, B]) *B { return &c.B })...)
	return sum
}

func (o *Objective[X, U, C]) carry(t int, x X, u U, carried C) C {
	switch {
	case t == 0 && o.First != nil:
		return o.First(x, u)
	case t > 0 && o.Next != nil:
		return o.Next(t, x, u, carried)
	}
	return *new(C)
}

func (o *Objective[X, U, C]) cost(t int, x X, u U) float64 {
	if o.Cost == nil {
		return 0
	}
	return o.Cost(t, x, u)
}

func (o *Objective[X, U, C]) last(x X, carried C) float64 {
	if o.Last == nil {
		return 0
	}
	return o.Last(x, carried)
}
