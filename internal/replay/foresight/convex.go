package foresight

import "math"

// piece is a stretch of a piecewise linear function.
type piece struct{ length, slope float64 }

// convex is a convex piecewise linear function from 0 on, with its pieces in order of rising slope.
type convex struct {
	atZero float64
	pieces []piece
}

func (f *convex) at(x float64) float64 {
	value := f.atZero
	for _, p := range f.pieces {
		value, x = value+p.slope*min(max(x, 0), p.length), x-p.length
	}
	return value
}

// flatAt is the first point from which f falls by no more than -slope.
func (f *convex) flatAt(slope float64) float64 {
	x := 0.0
	for _, p := range f.pieces {
		if p.slope >= slope {
			break
		}
		x += p.length
	}
	return x
}

// push appends a piece. One that would break convexity, or that hardly bends, is pooled with the last.
func (f *convex) push(p piece) {
	const straight, shortest = 1e-4, 1e-12
	if p.length < shortest {
		return
	}
	for n := len(f.pieces); n > 0 && p.slope <= f.pieces[n-1].slope+straight*math.Abs(p.slope); n-- {
		last := f.pieces[n-1]
		p = piece{last.length + p.length, (last.length*last.slope + p.length*p.slope) / (last.length + p.length)}
		f.pieces = f.pieces[:n-1]
	}
	f.pieces = append(f.pieces, p)
}

// stepBack sets f to the least cost from each stored energy e before a row:
//
//	f(e) = min over gain of  cost(gain − leastGain) + after(kept·e + gain)
//
// Both are convex, so this merges their pieces by slope, exactly and without a grid.
func (f *convex) stepBack(after, cost *convex, leastGain, kept, capacity float64) {
	mostGain := leastGain
	for _, p := range cost.pieces {
		mostGain += p.length
	}
	f.atZero, f.pieces = after.atZero+cost.at(mostGain-leastGain), f.pieces[:0]
	skip, room := mostGain, kept*capacity
	for i, j := 0, len(cost.pieces)-1; room > 0 && (i < len(after.pieces) || j >= 0); {
		var p piece
		if j < 0 || i < len(after.pieces) && after.pieces[i].slope < -cost.pieces[j].slope {
			p, i = after.pieces[i], i+1
		} else {
			p, j = piece{cost.pieces[j].length, -cost.pieces[j].slope}, j-1
		}
		skipped := min(skip, p.length)
		length := min(p.length-skipped, room)
		f.atZero, skip, room = f.atZero+skipped*p.slope, skip-skipped, room-length
		f.push(piece{length / kept, p.slope * kept})
	}
}
