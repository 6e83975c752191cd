package telemetry

import (
	"time"

	"peakhold/drivers"
)

// Overrides are the owner's standing orders. Each lapses at its time; a zero time is no order.
type Overrides struct {
	PausedUntil  time.Time     `json:"paused_until,omitzero"`
	ReservePct   drivers.Value `json:"reserve_pct"`
	ReserveUntil time.Time     `json:"reserve_until,omitzero"`
	FullBy       time.Time     `json:"full_by,omitzero"`    // be full at this time,
	FullUntil    time.Time     `json:"full_until,omitzero"` // and stay full until this one
}

// With returns the overrides after an order, which replaces the earlier one of its name.
func (o Overrides) With(order Order) Overrides {
	switch order.Name {
	case OrderPaused:
		o.PausedUntil = order.Until
	case OrderReserve:
		o.ReservePct, o.ReserveUntil = order.ReservePct, order.Until
	case OrderFullBy:
		o.FullBy, o.FullUntil = order.FullBy, order.Until
	}
	return o
}

// At returns the overrides that have not lapsed by now.
func (o Overrides) At(now time.Time) Overrides {
	if !now.Before(o.PausedUntil) {
		o.PausedUntil = time.Time{}
	}
	if !now.Before(o.ReserveUntil) {
		o.ReservePct, o.ReserveUntil = drivers.Value{}, time.Time{}
	}
	if !now.Before(o.FullUntil) {
		o.FullBy, o.FullUntil = time.Time{}, time.Time{}
	}
	return o
}

// Paused reports whether the battery is to be left to its own control at now.
func (o Overrides) Paused(now time.Time) bool { return now.Before(o.PausedUntil) }
