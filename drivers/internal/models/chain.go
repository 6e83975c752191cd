// Package models finds and decodes SunSpec information models.
//
// Offsets count from a model's ID register, and follow the SunSpec Alliance's definitions.
package models

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

const (
	marker     = 0x53756E53 // "SunS"
	endOfChain = 0xFFFF
	mostModels = 128
)

// ErrNoChain is the error for a device that answers, and has no SunSpec marker.
var ErrNoChain = errors.New("no SunSpec marker at register 40000, 0 or 50000: " +
	"check the driver and the unit, and that SunSpec is turned on in the device")

// Model is one entry of a chain. The zero Model stands for one that is absent: all its points are unknown.
type Model struct {
	ID      uint16
	Address uint16
	Length  int // registers after the header
}

// Chain is a device's models in order.
type Chain []Model

// Walk finds the chain and lists its first 128 models.
func Walk(ctx context.Context, link *wire.Link) (Chain, error) {
	for _, base := range []uint16{40000, 0, 50000} {
		start := wire.Point{Address: base, Type: wire.Uint32}
		present, err := link.Fetch(ctx, start)
		if err != nil && !wire.Lacks(err) {
			return nil, err
		}
		if present.Is(start, marker) {
			return walkFrom(ctx, link, int(base)+2)
		}
	}
	return nil, ErrNoChain
}

func walkFrom(ctx context.Context, link *wire.Link, address int) (chain Chain, err error) {
	for len(chain) < mostModels && address+2 <= math.MaxUint16 {
		header := wire.Point{Address: uint16(address), Type: wire.Uint32}
		present, err := link.Fetch(ctx, header)
		if wire.Lacks(err) && len(chain) > 0 { // some devices leave out the end marker
			break
		} else if err != nil {
			return nil, err
		}
		both := uint32(present.Number(header).Or(0))
		model := Model{ID: uint16(both >> 16), Address: header.Address, Length: int(both & 0xFFFF)}
		address += 2 + model.Length
		if model.ID == endOfChain || model.ID == 0 || address > math.MaxUint16 {
			break
		}
		chain = append(chain, model)
	}
	if len(chain) == 0 || chain[0].ID != 1 {
		return nil, fmt.Errorf("its SunSpec chain does not begin with the common model: check the unit")
	}
	return chain, nil
}

// Find returns the first model that has one of the IDs.
func (c Chain) Find(ids ...uint16) Model {
	for _, model := range c {
		if slices.Contains(ids, model.ID) {
			return model
		}
	}
	return Model{}
}

// Exists is false for the zero Model.
func (m Model) Exists() bool { return m.ID != 0 }

var absent = map[wire.Type][]uint64{
	wire.Int16: {0x8000}, wire.Uint16: {0xFFFF},
	wire.Int32: {0x80000000}, wire.Uint32: {0xFFFFFFFF}, wire.Uint64: {math.MaxUint64},
}

// Point is the value at an offset, with SunSpec's mark for "not available".
func (m Model) Point(offset int, of wire.Type) wire.Point {
	return wire.Point{Address: m.Address + uint16(offset), Type: of, Absent: absent[of]}
}

// Span covers the offsets from first up to end, so that values and their scale factors are read
// together. It is empty for a model that is absent or too short.
func (m Model) Span(first, end int) []wire.Point {
	end = min(end, m.Length+2)
	if !m.Exists() || end <= first {
		return nil
	}
	return []wire.Point{wire.Span(m.Address+uint16(first), end-first)}
}

// Number is an unscaled point.
func (m Model) Number(s wire.Snapshot, offset int, of wire.Type) drivers.Value {
	if !m.Exists() || offset+of.Words() > m.Length+2 {
		return drivers.Value{}
	}
	return s.Number(m.Point(offset, of))
}

// Factor is the power of ten that the scale factor at an offset stands for.
func (m Model) Factor(s wire.Snapshot, offset int) drivers.Value {
	exponent, known := m.Number(s, offset, wire.Int16).Get()
	if !known || math.Abs(exponent) > 10 {
		return drivers.Value{}
	}
	return drivers.Known(math.Pow10(int(exponent)))
}

// Scaled is a point times its scale factor.
func (m Model) Scaled(s wire.Snapshot, offset int, of wire.Type, factorOffset int) drivers.Value {
	return m.Number(s, offset, of).Times(m.Factor(s, factorOffset).Or(math.NaN()))
}

// Kilo is Scaled, for watts or watt-hours that are wanted in thousands.
func (m Model) Kilo(s wire.Snapshot, offset int, of wire.Type, factorOffset int) drivers.Value {
	return m.Scaled(s, offset, of, factorOffset).Times(0.001)
}
