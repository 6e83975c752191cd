package solver

import (
	"errors"
	"math"
	"sort"
)

// Axis is a grid for one continuous number within a T.
type Axis[T any] struct {
	Of     func(*T) *float64 // finds the number
	Points []float64         // rising
	// Clamp moves a number beyond the points to the nearest, as suits a disturbance with long tails.
	// Without it such a number stays exact, and is a state of its own.
	Clamp bool
}

// Itself serves as Axis.Of where T is the number itself.
func Itself(number *float64) *float64 { return number }

// Even returns count points from low to high.
func Even(low, high float64, count int) []float64 {
	points := make([]float64, max(count, 0))
	for i := range points {
		points[i] = low + (high-low)*float64(i)/float64(max(count-1, 1))
	}
	return points
}

func checkAxes[T any](axes []Axis[T]) error {
	for _, axis := range axes {
		if axis.Of == nil || len(axis.Points) == 0 {
			return errors.New("solver: an Axis needs Of and at least one point")
		}
		for i, point := range axis.Points {
			if math.IsNaN(point) || math.IsInf(point, 0) || i > 0 && point <= axis.Points[i-1] {
				return errors.New("solver: the points of an Axis must be finite and rising")
			}
		}
	}
	return nil
}

// within restates the axes of a part as axes of the whole.
func within[Whole, Part any](axes []Axis[Part], part func(*Whole) *Part) []Axis[Whole] {
	lifted := make([]Axis[Whole], len(axes))
	for i, axis := range axes {
		lifted[i] = Axis[Whole]{func(whole *Whole) *float64 { return axis.Of(part(whole)) }, axis.Points, axis.Clamp}
	}
	return lifted
}

// corners returns the grid points around a value and their linear weights. It reuses the memory of into.
func corners[T any](into []Weighted[T], value T, axes []Axis[T]) []Weighted[T] {
	const onPoint = 1e-9 // of a cell: rounding must not bring in a neighbour, which may be infeasible
	into = append(into[:0], Weighted[T]{value, 1})
	for _, axis := range axes {
		number, points := *axis.Of(&into[0].Value), axis.Points
		if math.IsNaN(number) {
			continue
		}
		above := min(max(sort.SearchFloat64s(points, number), 1), len(points)-1)
		low, high := points[max(above-1, 0)], points[above]
		share := (number - low) / (high - low) // NaN or infinite for a single point
		switch {
		case number == low || math.Abs(share) <= onPoint || number < low && axis.Clamp:
			high, share = low, 1
		case math.Abs(share-1) <= onPoint || number > high && axis.Clamp:
			share = 1
		case number < low || number > high:
			continue
		}
		for i := range len(into) {
			if share < 1 {
				into = append(into, Weighted[T]{into[i].Value, into[i].Weight * (1 - share)})
				*axis.Of(&into[len(into)-1].Value) = low
			}
			*axis.Of(&into[i].Value), into[i].Weight = high, into[i].Weight*share
		}
	}
	return into
}
