// Package wire is what the Modbus drivers share: a connection that mends itself, typed registers,
// and the rule that a device is identified on each connection before anything else is asked of it.
package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"peakhold/drivers"
)

// Type is the encoding of a value in registers.
type Type string

// The types.
const (
	Uint16  Type = "uint16"
	Int16   Type = "int16"
	Uint32  Type = "uint32"
	Int32   Type = "int32"
	Uint64  Type = "uint64"
	Int64   Type = "int64"
	Float32 Type = "float32"
	Text    Type = "string"
)

// Words is how many registers a number of this type takes, or 0 if the type is no number.
func (t Type) Words() int {
	switch t {
	case Uint16, Int16:
		return 1
	case Uint32, Int32, Float32:
		return 2
	case Uint64, Int64:
		return 4
	}
	return 0
}

func (t Type) signed() bool { return t == Int16 || t == Int32 || t == Int64 }

// Point is one value of a device.
type Point struct {
	Address  uint16 // as on the wire, from zero
	Input    bool   // an input register; otherwise a holding register
	Type     Type
	Length   int      // registers, of a Text
	LowFirst bool     // the low word comes first
	Absent   []uint64 // bit patterns that mean "not available"
}

// Span is a run of holding registers that is to be read in one request.
func Span(address uint16, length int) Point {
	return Point{Address: address, Type: Text, Length: length}
}

// Words is how many registers the point takes.
func (p Point) Words() int {
	if p.Type == Text {
		return p.Length
	}
	return p.Type.Words()
}

func (p Point) end() int { return int(p.Address) + p.Words() }

func (p Point) decode(words []uint16) drivers.Value {
	var bits uint64
	for i := range words {
		if p.LowFirst {
			i = len(words) - 1 - i
		}
		bits = bits<<16 | uint64(words[i])
	}
	switch spare := 64 - 16*len(words); {
	case len(words) == 0 || p.Type == Text || slices.Contains(p.Absent, bits):
		return drivers.Value{}
	case p.Type == Float32:
		return drivers.Known(float64(math.Float32frombits(uint32(bits))))
	case p.Type.signed():
		return drivers.Known(float64(int64(bits<<spare) >> spare))
	}
	return drivers.Known(float64(bits))
}

// Encode gives the registers for a value. It refuses one that would wrap around or read as absent.
func (p Point) Encode(value float64) ([]uint16, error) {
	words := make([]uint16, p.Type.Words())
	whole, size := math.Round(value), math.Ldexp(1, 16*len(words))
	var bits uint64
	var fits bool
	switch {
	case p.Type == Float32:
		bits, fits = uint64(math.Float32bits(float32(value))), math.Abs(value) <= math.MaxFloat32
	case p.Type.signed():
		bits, fits = uint64(int64(whole)), whole >= -size/2 && whole < size/2
	default:
		bits, fits = uint64(whole), whole >= 0 && whole < size
	}
	for i := range words {
		words[i] = uint16(bits >> (16 * i))
	}
	if !p.LowFirst {
		slices.Reverse(words)
	}
	if !fits || !p.decode(words).IsKnown() {
		return nil, fmt.Errorf("%v does not fit register %d (%s)", value, p.Address, p.Type)
	}
	return words, nil
}

// Snapshot holds the registers that one Fetch read.
type Snapshot []block

type block struct {
	Point
	words []uint16
}

func (s Snapshot) words(p Point) []uint16 {
	for _, b := range s {
		if b.Input == p.Input && b.Address <= p.Address && p.end() <= b.end() {
			return b.words[p.Address-b.Address:][:p.Words()]
		}
	}
	return nil
}

// Number decodes a point. It is unknown if the device marks it so, or if it was not fetched.
func (s Snapshot) Number(p Point) drivers.Value { return p.decode(s.words(p)) }

// Is reports whether a point holds one of the values.
func (s Snapshot) Is(p Point, values ...float64) bool {
	number, known := s.Number(p).Get()
	return known && slices.Contains(values, number)
}

// HasBits reports whether a point has any bit of the mask set.
func (s Snapshot) HasBits(p Point, mask uint64) bool {
	return uint64(int64(s.Number(p).Or(0)))&mask != 0
}

// Text decodes a string up to its padding, and keeps only what is safe to print.
func (s Snapshot) Text(p Point) string {
	var raw []byte
	for _, word := range s.words(p) {
		raw = binary.BigEndian.AppendUint16(raw, word)
	}
	if len(raw) > 1 && raw[0] == 0 && raw[1] != 0 { // some devices put one character in each register
		raw = slices.DeleteFunc(raw, func(b byte) bool { return b == 0 })
	}
	text, _, _ := strings.Cut(string(raw), "\x00")
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r == unicode.ReplacementChar || !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, text))
}

// Positive is for a rating, where zero means that the device does not know it.
func Positive(v drivers.Value) drivers.Value {
	if v.Or(0) <= 0 {
		return drivers.Value{}
	}
	return v
}

// Abs is the size of v. Unknown stays unknown.
func Abs(v drivers.Value) drivers.Value { return drivers.Known(math.Abs(v.Or(math.NaN()))) }

// NotNegative raises v to zero. Unknown stays unknown.
func NotNegative(v drivers.Value) drivers.Value { return drivers.Known(max(v.Or(math.NaN()), 0)) }
