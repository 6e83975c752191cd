package svgchart

import (
	"math"
	"time"
)

// Axis is a range and its labels.
type Axis struct {
	Min, Max float64 // Min lies left or at the bottom
	Title    string
	Ticks    []Tick
}

// Tick is a label on an axis. A narrow chart leaves out the minor ones of its X axis.
type Tick struct {
	At    float64
	Text  string
	Minor bool
}

// share is how far along the axis a value lies, from 0 to 1.
func (a Axis) share(value float64) float64 {
	share := (value - a.Min) / (a.Max - a.Min)
	if math.IsNaN(share) {
		return 0
	}
	return min(max(share, 0), 1)
}

// Range gathers the values that an axis must hold. It always holds zero.
type Range struct{ low, high float64 }

// Hold widens the range to the finite ones among values.
func (r *Range) Hold(values ...float64) {
	for _, value := range values {
		if finite(value) {
			r.low, r.high = min(r.low, value), max(r.high, value)
		}
	}
}

// HoldBoxes widens the range to the heights of boxes.
func (r *Range) HoldBoxes(lists ...[]Box) {
	for _, boxes := range lists {
		for _, box := range boxes {
			r.Hold(box.Low, box.High)
		}
	}
}

// Axis returns an axis of about that many round steps, with some room above the highest value.
func (r Range) Axis(title string, steps int) Axis {
	const room, least = 1.06, 1e-3
	if r.high-r.low < least {
		r.high = 1
	}
	axis := Linear(title, r.low*room, r.high*room, steps)
	if len(axis.Ticks) < 2 { // zero alone gives no scale
		axis = Linear(title, axis.Min, axis.Max, 2*steps)
	}
	return axis
}

// Linear returns an axis from low to high, with about that many round steps.
func Linear(title string, low, high float64, steps int) Axis {
	axis := Axis{Min: low, Max: high, Title: title}
	step := roundStep((high - low) / float64(steps))
	if !finite(step) || step <= 0 {
		return axis
	}
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	first := math.Ceil(low/step - 1e-9)
	for i := range 2*steps + 1 {
		if at := (first + float64(i)) * step; at <= high+step*1e-9 {
			axis.Ticks = append(axis.Ticks, Tick{At: at, Text: Number(at, decimals)})
		}
	}
	return axis
}

// roundStep returns 1, 2 or 5 times a power of ten, near to rough.
func roundStep(rough float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	switch lead := rough / power; {
	case lead < 1.5:
		return power
	case lead < 3.2:
		return 2 * power
	case lead < 7:
		return 5 * power
	default:
		return 10 * power
	}
}

// X is a time's place on a time axis.
func X(at time.Time) float64 { return float64(at.Unix()) }

// Hours returns a time axis for a day or two, labelled by the wall clock of from's zone.
func Hours(from, to time.Time) Axis {
	axis := Axis{Min: X(from), Max: X(to)}
	major := 6
	if to.Sub(from) > 38*time.Hour {
		major = 12
	}
	// Walking in absolute time gets the days of 23 and 25 hours right.
	const quarter = 15 * time.Minute
	for at := from.Add(quarter - 1).Truncate(quarter); !at.After(to); at = at.Add(quarter) {
		if at.Minute() != 0 || at.Hour()%3 != 0 {
			continue
		}
		text := at.Format("15:04")
		if at.Hour() == 0 {
			text = at.Format("Mon")
		}
		axis.Ticks = append(axis.Ticks, Tick{At: X(at), Text: text, Minor: at.Hour()%major != 0})
	}
	return axis
}

// Slots returns an axis of one unit for each label, with as many of them shown as have room.
func Slots(labels []string) Axis {
	const wide, narrow = 13, 5
	axis := Axis{Max: float64(len(labels))}
	every := max(1, (len(labels)+wide-1)/wide)
	major := every * max(1, (len(labels)+every*narrow-1)/(every*narrow))
	for i := 0; i < len(labels); i += every {
		axis.Ticks = append(axis.Ticks, Tick{At: float64(i) + 0.5, Text: labels[i], Minor: i%major != 0})
	}
	return axis
}

// Bar is the box of one of count bars that stand side by side in a slot.
func Bar(slot, place, count int, height float64) Box {
	const margin, gap = 0.16, 0.02
	width := (1 - 2*margin) / float64(count)
	left := float64(slot) + margin + float64(place)*width
	return Box{From: left + gap, To: left + width - gap, High: height}
}

// Midnight returns the first moment of at's day in at's zone, also where the clocks skip 00:00.
func Midnight(at time.Time) time.Time {
	year, month, day := at.Date()
	start := time.Date(year, month, day, 0, 0, 0, 0, at.Location())
	if start.Day() != day {
		_, start = start.ZoneBounds()
	}
	return start
}

// NextMidnight returns the first moment of the day after at's.
func NextMidnight(at time.Time) time.Time {
	year, month, day := at.Date()
	return Midnight(time.Date(year, month, day+1, 12, 0, 0, 0, at.Location()))
}
