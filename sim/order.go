package sim

import (
	"math"
	"time"
)

// Order is what an inverter has been told. Every kind of command comes down to this: steer the grid
// power to GridKW, with the battery's power kept between LowKW and HighKW.
// Start from one of the constructors, since the zero Order freezes the battery.
type Order struct {
	LowKW, HighKW float64 // positive charges
	GridKW        float64

	FloorKWh float64 // no discharge below this, on top of the battery's own reserve
	UpToKWh  float64 // when above zero, a positive LowKW stops forcing a charge at this energy

	AddsSolar bool // a positive LowKW comes on top of all the solar power, as on a Powerwall
	// ThrottlesSolar cuts solar power to what the load and the battery take, as a Huawei does under a forced command.
	ThrottlesSolar bool

	Expiry time.Duration // counted from when it was given; 0 is never
	Then   *Order        // in force after the expiry; nil is SelfConsume
}

// SelfConsume covers the whole load and stores surplus solar. A house does this until commanded.
func SelfConsume() Order { return Window(math.Inf(-1), math.Inf(1)) }

// Window self-consumes within limits on the battery's power.
func Window(lowKW, highKW float64) Order { return Order{LowKW: lowKW, HighKW: highKW} }

// SetPoint runs the battery at one power.
func SetPoint(powerKW float64) Order { return Window(powerKW, powerKW) }

// Hold never discharges, and still stores surplus solar.
func Hold() Order { return Window(0, math.Inf(1)) }

// Charge charges at blockKW, or at the solar surplus where that is more.
func Charge(blockKW float64) Order { return Window(blockKW, math.Inf(1)) }

func (o Order) expiringIn(expiry time.Duration) Order {
	o.Expiry = expiry
	return o
}

// Forces reports whether the order is anything but plain self-consumption.
func (o Order) Forces() bool {
	return !math.IsInf(o.LowKW, -1) || !math.IsInf(o.HighKW, 1) || o.GridKW != 0
}

// given is an order with the time at which it was given.
type given struct {
	Order
	at time.Time
}

func (g given) lapsed(now time.Time) bool { return g.Expiry > 0 && !now.Before(g.at.Add(g.Expiry)) }

func (g given) successor() given {
	if g.Then == nil {
		return given{SelfConsume(), g.at.Add(g.Expiry)}
	}
	return given{*g.Then, g.at.Add(g.Expiry)}
}
