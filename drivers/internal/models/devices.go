package models

import (
	"context"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

// Identify reads a common model.
func Identify(ctx context.Context, link *wire.Link, common Model) (drivers.Identity, error) {
	present, err := link.Fetch(ctx, common.Span(2, 66)...)
	text := func(offset uint16, length int) string { return present.Text(wire.Span(common.Address+offset, length)) }
	return drivers.Identity{Vendor: text(2, 16), Model: text(18, 16), Firmware: text(42, 8), Serial: text(50, 16)}, err
}

// Inverter is one of the models 101 to 103, 111 to 113 and 701.
type Inverter struct{ Model }

// Inverter returns the chain's first, which may not exist.
func (c Chain) Inverter() Inverter { return Inverter{c.Find(101, 102, 103, 111, 112, 113, 701)} }

// Live is what to fetch for OutputKW and Condition.
func (i Inverter) Live() []wire.Point {
	switch {
	case i.ID == 701:
		return i.Span(3, 117)
	case i.ID > 110:
		return i.Span(22, 52)
	}
	return i.Span(14, 42)
}

// OutputKW is the AC power, positive when the inverter delivers.
func (i Inverter) OutputKW(s wire.Snapshot) drivers.Value {
	switch {
	case i.ID == 701:
		return i.Kilo(s, 10, wire.Int16, 116)
	case i.ID > 110:
		return i.Number(s, 22, wire.Float32).Times(0.001)
	}
	return i.Kilo(s, 14, wire.Int16, 15)
}

// Condition is Normal unless the inverter reports an outage or a fault.
func (i Inverter) Condition(s wire.Snapshot) drivers.Condition {
	const gridDisconnect, gridForming = 1 << 4, 1 << 1
	stateAt, fault, bitsAt, islanded := 38, 7.0, 40, uint32(gridDisconnect)
	switch {
	case i.ID == 701:
		stateAt, fault, bitsAt, islanded = 4, 6, 8, gridForming
	case i.ID > 110:
		stateAt, bitsAt = 48, 50
	}
	switch {
	case uint32(i.Number(s, bitsAt, wire.Uint32).Or(0))&islanded != 0:
		return drivers.OffGrid
	case i.Number(s, stateAt, wire.Uint16).Or(0) == fault:
		return drivers.Fault
	}
	return drivers.Normal
}

// Meter is one of the models 201 to 204 and 211 to 214.
type Meter struct {
	Model
	CountsExport bool // its power is positive on export
}

// IsMeter reports whether the model is a meter's.
func (m Model) IsMeter() bool { return m.ID >= 201 && m.ID <= 204 || m.ID >= 211 && m.ID <= 214 }

// Live is what to fetch for Fill.
func (m Meter) Live() []wire.Point {
	if m.ID > 210 {
		return m.Span(28, 70)
	}
	return m.Span(18, 55)
}

// Fill sets a reading's grid power and counters. SunSpec marks a missing counter with zero.
func (m Meter) Fill(s wire.Snapshot, r *drivers.Reading) {
	if m.ID > 210 {
		r.GridKW = m.Number(s, 28, wire.Float32).Times(0.001)
		r.ExportedKWh = m.Number(s, 60, wire.Float32).Times(0.001)
		r.ImportedKWh = m.Number(s, 68, wire.Float32).Times(0.001)
	} else {
		r.GridKW = m.Kilo(s, 18, wire.Int16, 22)
		r.ExportedKWh, r.ImportedKWh = m.Kilo(s, 38, wire.Uint32, 54), m.Kilo(s, 46, wire.Uint32, 54)
	}
	r.ExportedKWh, r.ImportedKWh = wire.Positive(r.ExportedKWh), wire.Positive(r.ImportedKWh)
	if m.CountsExport {
		r.GridKW = r.GridKW.Times(-1)
	}
}

// MeasuresGrid reports whether the meter that a common model names can be the one at the grid connection.
// SolarEdge writes a meter's role into the model's options. A meter without a role can be.
func MeasuresGrid(ctx context.Context, link *wire.Link, common Model) (bool, error) {
	options := wire.Span(common.Address+34, 8)
	present, err := link.FetchOptional(ctx, options)
	role := strings.ToLower(present.Text(options))
	return !strings.Contains(role, "prod") && !strings.Contains(role, "consum"), err
}
