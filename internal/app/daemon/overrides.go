package daemon

import (
	"time"

	"peakhold/internal/telemetry"
)

// overrides are the owner's standing orders, kept true through a wrong clock.
type overrides struct {
	telemetry.Overrides
	// early are the orders given by a clock that is not trusted yet, by name.
	early map[string]telemetry.Order
	// booted is the wall clock less uptime. It moves when the clock steps.
	booted time.Time
}

func (o *overrides) add(order telemetry.Order, trusted bool) {
	o.Overrides = o.With(order)
	if trusted {
		delete(o.early, order.Name)
		return
	}
	if o.early == nil {
		o.early = map[string]telemetry.Order{}
	}
	o.early[order.Name] = order
}

// at returns the overrides in force. An early order keeps its length when the clock is set, and only a
// trusted clock ends an order for good.
func (o *overrides) at(now time.Time, uptime time.Duration, trusted bool) telemetry.Overrides {
	booted := now.Add(-uptime)
	if step := booted.Sub(o.booted); !o.booted.IsZero() && step.Abs() > time.Second {
		for _, order := range o.early {
			order.Until, order.FullBy = shifted(order.Until, step), shifted(order.FullBy, step)
			o.add(order, false)
		}
	}
	o.booted = booted
	if trusted {
		o.Overrides, o.early = o.At(now), nil
	}
	return o.At(now)
}

func shifted(at time.Time, by time.Duration) time.Time {
	if at.IsZero() {
		return at
	}
	return at.Add(by)
}
