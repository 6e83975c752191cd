package planner

import (
	"math"
	"time"

	"peakhold/solver/battery"
)

// Orders are the owner's demands on the stored energy. The table meets them at least cost. The zero value has none.
type Orders struct {
	// FullKWh is to be stored from FullBy until FullUntil, even at a higher peak.
	FullKWh           float64
	FullBy, FullUntil time.Time
	// ReserveKWh is a reserve above the battery's own, until ReserveUntil.
	ReserveKWh   float64
	ReserveUntil time.Time
	ReserveMet   bool // it is stored, or very nearly
}

// pricedOrders are Orders with the cost of missing each, on the table's scale of energy.
type pricedOrders struct {
	Orders
	full       battery.Floor
	reserve    battery.Floor // for each hour under it, once it is due
	kept       battery.Floor // the part of the reserve that is stored already
	reserveDue time.Time
}

func (p *Plan) priceOrders(steps []step) pricedOrders {
	r, b := &p.request, &p.request.Battery
	if r.Orders.FullUntil.IsZero() && r.Orders.ReserveUntil.IsZero() {
		return pricedOrders{}
	}
	dearest := 1e-3
	for i := range steps {
		dearest = max(dearest, math.Abs(steps[i].buy), math.Abs(steps[i].sell))
	}
	// A missing kWh must cost more than the dearest way to get it: buying it within one step, at a new peak.
	u, highKW := r.ruleAt(p.carried, r.Start), p.carried.highKW(steps)+b.ChargeKW
	perKW := 0.0
	for kw := u.leastKW; kw <= max(highKW, u.leastKW); kw += max(highKW/20, 1) {
		perKW = max(perKW, u.cost(kw+1)-u.cost(kw))
	}
	firm := 2 * (dearest + perKW/r.Step.Hours()) / (b.ChargeEfficiency * b.DischargeEfficiency)
	// A reserve that is not yet stored is due within half of its time, or half a day. That leaves room for cheap hours.
	due := r.Start
	if !r.Orders.ReserveMet && r.Orders.ReserveUntil.After(due) {
		due = due.Add(min(r.Orders.ReserveUntil.Sub(r.Start)/2, 12*time.Hour))
	}
	// Once it is due, a missing kWh costs twice the dearest price within an hour, or within what is left of the order.
	lateHours := min(max(r.Orders.ReserveUntil.Sub(due), r.Step), time.Hour).Hours()

	// A firm floor lies on a point of the energy grid, since the table would meet the next point above it.
	cellKWh := (b.CapacityKWh - b.ReserveKWh) / (energyPoints - 1)
	onGrid := func(kWh float64) float64 {
		if cellKWh <= 0 {
			return 0
		}
		return math.Floor((kWh-b.ReserveKWh)/cellKWh+1e-6) * cellKWh
	}
	return pricedOrders{
		Orders:     r.Orders,
		full:       battery.Floor{KWh: onGrid(r.Orders.FullKWh), CostPerKWh: firm},
		reserve:    battery.Floor{KWh: r.Orders.ReserveKWh - b.ReserveKWh, CostPerKWh: 2 * dearest / lateHours},
		reserveDue: due,
		kept:       battery.Floor{KWh: onGrid(min(r.Orders.ReserveKWh, r.EnergyKWh)), CostPerKWh: firm},
	}
}

// floors are those at the end of one stage. A deadline within a stage counts for the end of the stage before.
func (o *pricedOrders) floors(start, end time.Time) (floors []battery.Floor) {
	length := end.Sub(start)
	if start.Before(o.FullUntil) && end.Add(length).After(o.FullBy) {
		floors = append(floors, o.full)
	}
	if start.Before(o.ReserveUntil) {
		floors = append(floors, o.kept)
		if !end.Before(o.reserveDue) {
			floors = append(floors, battery.Floor{KWh: o.reserve.KWh, CostPerKWh: o.reserve.CostPerKWh * length.Hours()})
		}
	}
	return floors
}

// forbidDischarge is true while the battery is under its reserve. Once that is met, a new plan is made.
func (o *pricedOrders) forbidDischarge(start time.Time) bool { return start.Before(o.reserveDue) }
