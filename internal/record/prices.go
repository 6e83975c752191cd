package record

import (
	"math"
	"slices"
	"sort"
	"time"
)

// Prices are spot prices in time order, none overlapping. They are immutable.
type Prices struct{ slots []Price }

// PriceMemory is how far back prices are worth keeping.
const PriceMemory = 45 * 24 * time.Hour

// With returns the prices with more among them, each of which replaces those that it overlaps, and
// whether that changed any. A price that is not a number, or has no length, is left out.
func (p Prices) With(more []Price) (Prices, bool) {
	slots, changed := p.slots, false
	for _, price := range more {
		if math.IsNaN(price.PerKWh) || math.IsInf(price.PerKWh, 0) || price.Length <= 0 {
			continue
		}
		from, to := endingAfter(slots, price.Start), sort.Search(len(slots), func(i int) bool { return !slots[i].Start.Before(price.End()) })
		if to == from+1 && slots[from].Start.Equal(price.Start) && slots[from].Length == price.Length && slots[from].PerKWh == price.PerKWh {
			continue
		}
		if !changed {
			slots, changed = slices.Clone(slots), true
		}
		slots = slices.Replace(slots, from, to, price)
	}
	return Prices{slots}, changed && !slices.Equal(slots, p.slots)
}

// Under returns the prices with their gaps, and the time around them, filled from older ones.
func (p Prices) Under(older []Price) Prices {
	merged, _ := Prices{}.With(older)
	merged, _ = merged.With(p.slots)
	return merged
}

// End is when the slot ends.
func (p Price) End() time.Time { return p.Start.Add(p.Length) }

func endingAfter(slots []Price, at time.Time) int {
	return sort.Search(len(slots), func(i int) bool { return slots[i].End().After(at) })
}

// Mean is the mean price over a stretch, or NaN when none of it has one.
func (p Prices) Mean(start time.Time, length time.Duration) float64 {
	stop, sum, hours := start.Add(length), 0.0, 0.0
	for _, slot := range p.slots[endingAfter(p.slots, start):] {
		if !slot.Start.Before(stop) {
			break
		}
		overlap := (min(slot.End().Sub(start), length) - max(slot.Start.Sub(start), 0)).Hours()
		sum, hours = sum+overlap*slot.PerKWh, hours+overlap
	}
	return sum / hours
}

// Since drops the prices that end by a moment.
func (p Prices) Since(at time.Time) Prices { return Prices{p.slots[endingAfter(p.slots, at):]} }

// Run is the prices up to the first hole of more than a few hours after a moment. What lies beyond such a hole is
// a stray, and says nothing of the coming days.
func (p Prices) Run(at time.Time) Prices {
	const longestHole = 3 * time.Hour
	count := endingAfter(p.slots, at)
	for ; count < len(p.slots) && p.slots[count].Start.Sub(at) <= longestHole; count++ {
		at = p.slots[count].End()
	}
	return Prices{p.slots[:count]}
}

// SlotLength is the length of the newest price, or 0 when there is none.
func (p Prices) SlotLength() time.Duration {
	if len(p.slots) == 0 {
		return 0
	}
	return p.slots[len(p.slots)-1].Length
}

// Slots are the prices themselves, which the caller must not change.
func (p Prices) Slots() []Price { return p.slots }
