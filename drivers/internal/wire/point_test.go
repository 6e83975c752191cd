package wire

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"peakhold/internal/testkit/conformance"
)

func TestDecode(t *testing.T) {
	unknown := math.NaN()
	for name, tc := range map[string]struct {
		point Point
		words []uint16
		want  float64
	}{
		"minus one is no sentinel": {Point{Type: Int16, Absent: []uint64{0x8000}}, []uint16{0xFFFF}, -1},
		"a sentinel":               {Point{Type: Int16, Absent: []uint64{0x8000}}, []uint16{0x8000}, unknown},
		"a sentinel, low first": {
			Point{Type: Int32, LowFirst: true, Absent: []uint64{0x7FFFFFFF}}, []uint16{0xFFFF, 0x7FFF}, unknown,
		},
		"high first":   {Point{Type: Int32}, []uint16{0xFFFE, 0x7960}, -100000},
		"low first":    {Point{Type: Uint32, LowFirst: true}, []uint16{0x86A0, 0x0001}, 100000},
		"64 bits":      {Point{Type: Int64}, []uint16{0xFFFF, 0xFFFF, 0, 0}, -1 << 32},
		"a float":      {Point{Type: Float32}, []uint16{0x43FA, 0}, 500},
		"not a number": {Point{Type: Float32}, []uint16{0x7FC0, 0}, unknown},
		"not fetched":  {Point{Type: Uint16}, nil, unknown},
	} {
		conformance.Near(t, name, tc.point.decode(tc.words), tc.want, 0)
	}
}

func TestEncodingNeverWrapsAround(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		p := Point{
			Type:     rapid.SampledFrom([]Type{Uint16, Int16, Uint32, Int32, Uint64, Int64}).Draw(r, "type"),
			LowFirst: rapid.Bool().Draw(r, "low"),
		}
		value := math.Ldexp(rapid.Float64Range(-1, 1).Draw(r, "fraction"), rapid.IntRange(0, 66).Draw(r, "exponent"))
		words, err := p.Encode(value)
		got := p.decode(words).Or(math.NaN())
		if err == nil && got != math.Round(value) || err != nil && value >= 0 && value < 32767 {
			r.Errorf("%v became %v, %v", value, got, err)
		}
	})
	for _, value := range []float64{math.NaN(), math.Inf(1), 65535} {
		if _, err := (Point{Type: Uint16, Absent: []uint64{0xFFFF}}).Encode(value); err == nil {
			t.Errorf("%v was encoded", value)
		}
	}
}

func TestTextIsSafeToPrint(t *testing.T) {
	name := Span(0, 5)
	if got := (Snapshot{{name, []uint16{0x411B, 0xFF42, 0x2000, 0x4344, 0}}}).Text(name); got != "AB" {
		t.Errorf("the text is %q", got)
	}
}

func TestReadsAreMergedWithinTheDevicesLimits(t *testing.T) {
	link := &Link{profile: Profile{MostWords: 10, MostGap: 2}}
	var got [][2]int
	for _, b := range link.plan([]Point{Span(4, 2), Span(0, 2), Span(8, 4), Span(9, 1), Span(15, 1), {Address: 2, Input: true, Type: Int32}}) {
		got = append(got, [2]int{int(b.Address), b.Length})
	}
	if want := [][2]int{{2, 2}, {0, 6}, {8, 4}, {15, 1}}; !slices.Equal(got, want) {
		t.Errorf("the reads are %v, want %v", got, want)
	}
}
