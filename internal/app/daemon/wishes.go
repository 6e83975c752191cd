package daemon

import (
	"time"

	"peakhold/internal/telemetry"
)

// wishes are the owner's overrides, kept true through a wrong clock.
type wishes struct {
	telemetry.Overrides
	// early are the orders given by a clock that is not trusted yet, by name.
	early map[string]telemetry.Order
	// booted is the wall clock less uptime. It moves when the clock steps.
	booted time.Time
}

func (w *wishes) add(order telemetry.Order, trusted bool) {
	w.Overrides = w.With(order)
	if trusted {
		delete(w.early, order.Name)
		return
	}
	if w.early == nil {
		w.early = map[string]telemetry.Order{}
	}
	w.early[order.Name] = order
}

// at returns the wishes in force. An early order keeps its length when the clock is set, and only a
// trusted clock ends a wish for good.
func (w *wishes) at(now time.Time, uptime time.Duration, trusted bool) telemetry.Overrides {
	booted := now.Add(-uptime)
	if step := booted.Sub(w.booted); !w.booted.IsZero() && step.Abs() > time.Second {
		for _, order := range w.early {
			order.Until, order.FullBy = shifted(order.Until, step), shifted(order.FullBy, step)
			w.add(order, false)
		}
	}
	w.booted = booted
	if trusted {
		w.Overrides, w.early = w.At(now), nil
	}
	return w.At(now)
}

func shifted(at time.Time, by time.Duration) time.Time {
	if at.IsZero() {
		return at
	}
	return at.Add(by)
}
