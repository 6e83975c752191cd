package pool

import "math"

// taker is a member's ability to follow a set-point in one direction.
type taker struct {
	energyKWh float64 // that it can still give, or take
	limitKW   float64
}

// split shares a power, which is not negative, in proportion to the takers' energy. They then run empty
// or full together, and the pool keeps its whole power for as long as possible. What would pass a
// taker's limit goes to the others.
func split(powerKW float64, takers []taker) []float64 {
	shares := make([]float64, len(takers))
	atLimit := make([]bool, len(takers))
	for again := true; again; {
		leftKW, energyKWh := powerKW, 0.0
		for i, t := range takers {
			if atLimit[i] {
				leftKW -= t.limitKW
			} else {
				energyKWh += t.energyKWh
			}
		}
		again = false
		for i, t := range takers {
			if atLimit[i] || t.energyKWh <= 0 {
				continue
			}
			shares[i] = math.Max(leftKW, 0) * t.energyKWh / energyKWh
			if shares[i] > t.limitKW {
				shares[i], atLimit[i], again = t.limitKW, true, true
			}
		}
	}
	return shares
}
