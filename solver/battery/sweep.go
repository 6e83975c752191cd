package battery

import "math"

// padding is how far the vector kernels may reach beyond either end of a row. They change nothing there.
const padding = 16

// layer is the value at one moment, by state, then by peak, then by energy.
type layer struct {
	values []float32
	offset float64 // added to every value, which keeps the float32 part small
	size   int     // of one state's slab
}

func (l *layer) slab(state int) []float32 { return l.values[state*l.size : (state+1)*l.size] }

func (l *layer) states() int { return len(l.values) / l.size }

// isFinite is false for a layer that holds NaN, or the mark of an energy for which no move had a cost.
func (l *layer) isFinite() bool {
	const largest = math.MaxFloat32 / 1e6
	for _, value := range l.values {
		if !(value > -largest && value < largest) {
			return false
		}
	}
	return math.Abs(l.offset) < largest
}

func (l *layer) reset(states, size int) {
	l.values, l.size = resized(l.values, states*size), size
	clear(l.values)
}

func resized(values []float32, length int) []float32 {
	if cap(values) < length {
		return make([]float32, length)
	}
	return values[:length]
}

// sweeper finds the value of one outcome for every peak and energy. It owns its scratch space.
type sweeper struct {
	blend     []float32
	kinks     []float64
	moves     []move
	capped    []move
	unreached []float32 // a row with no move yet
}

// sweep fills best with the least cost from the moment that the outcome is known.
//
// The value never falls as the peak rises, so the value at peak m is the least, over caps at or
// above m, of the best move under that cap: each row starts as a copy of the row above it.
func (s *sweeper) sweep(best []float32, c choice, period *Period, outcome *Outcome, after *layer) {
	points := c.problem.EnergyPoints
	cellsPerKWh := float64(points-1) / c.problem.Battery.CapacityKWh
	ahead := s.mix(outcome.To, after)
	s.listMoves(c, cellsPerKWh)
	for len(s.unreached) < points {
		s.unreached = append(s.unreached, math.MaxFloat32)
	}
	unheld := points // the energies below this cannot keep the cap of the row above
	for peak := len(period.PeaksKW) - 1; peak >= 0; peak-- {
		row, aheadRow := best[peak*points:][:points], ahead[peak*points:][:points]
		isTop := peak == len(period.PeaksKW)-1
		if isTop {
			copy(row, s.unreached)
		} else {
			copy(row, best[(peak+1)*points:])
		}
		if c.stage.PeakWeight == 0 {
			lowerRow(row, aheadRow, s.moves)
			continue
		}
		capKW := max(period.PeaksKW[peak]/c.stage.PeakWeight, c.stage.FreeKW)
		held := points
		if moves := s.under(c, capKW-c.netKW, cellsPerKWh); moves != nil {
			lowerRow(row, aheadRow, moves)
			held = min(max(-moves[len(moves)-1].cells, 0), points)
		}
		if isTop {
			unheld = 0
		}
		if isTop || !period.Stepped {
			s.overshoot(row[:held], unheld, c, period, peak, ahead, cellsPerKWh)
		}
		unheld = held
	}
}

func (s *sweeper) mix(to []Share, after *layer) []float32 {
	s.blend = resized(s.blend, after.size+2*padding)
	blend := s.blend[padding:][:after.size]
	setScaled(blend, after.slab(to[0].State), float32(to[0].Weight))
	for _, share := range to[1:] {
		addScaled(blend, after.slab(share.State), float32(share.Weight))
	}
	return blend
}

func (s *sweeper) listMoves(c choice, cellsPerKWh float64) {
	lowKW, highKW := c.powers()
	s.kinks, s.moves = c.kinks(s.kinks[:0], lowKW, highKW), s.moves[:0]
	for i, powerKW := range s.kinks {
		m := newMove(c, powerKW, cellsPerKWh)
		if i+1 < len(s.kinks) {
			next := s.kinks[i+1]
			m.slope = float32((c.cost(next) - c.cost(powerKW)) / ((c.gainKWh(next) - c.gainKWh(powerKW)) * cellsPerKWh))
		}
		s.moves = append(s.moves, m)
	}
}

// under returns the moves up to a power, or nil when the battery cannot go that low.
func (s *sweeper) under(c choice, highKW, cellsPerKWh float64) []move {
	count := len(s.moves)
	for count > 0 && s.moves[count-1].powerKW > highKW+noiseKW {
		count--
	}
	switch {
	case count == 0:
		return nil
	case count == len(s.moves) || s.moves[count-1].powerKW > highKW-noiseKW:
		return s.moves[:count]
	}
	s.capped = append(append(s.capped[:0], s.moves[:count]...), newMove(c, highKW, cellsPerKWh))
	return s.capped
}

// overshoot serves the energies from first on that cannot keep this row's cap. Discharging all that
// they can sets a peak short of the next row's, and rounding it up would overstate every risk.
func (s *sweeper) overshoot(row []float32, first int, c choice, period *Period, peak int, ahead []float32, cellsPerKWh float64) {
	points, lowest := c.problem.EnergyPoints, &s.moves[0]
	for e := first; e < len(row); e++ {
		powerKW, cost, cell, part := lowest.powerKW, lowest.cost, e+lowest.cells, lowest.part
		if cell < 0 {
			powerKW, cell, part = c.powerFor(-float64(e)/cellsPerKWh), 0, 0
			cost = float32(c.cost(powerKW))
		}
		overKW := (c.netKW+powerKW)*c.stage.PeakWeight - period.PeaksKW[peak]
		value := between(ahead[peak*points+cell:], part)
		if peak+1 < len(period.PeaksKW) {
			above := between(ahead[(peak+1)*points+cell:], part)
			value += (above - value) * float32(overKW/(period.PeaksKW[peak+1]-period.PeaksKW[peak]))
		} else {
			value += float32(overKW * period.BeyondPerKW)
		}
		value += cost
		if value < row[e] {
			row[e] = value
		}
	}
}

// between interpolates the first two values.
func between(values []float32, part float32) float32 {
	if part == 0 {
		return values[0]
	}
	return values[0] + part*(values[1]-values[0])
}
