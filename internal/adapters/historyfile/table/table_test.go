package table

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestText(t *testing.T) {
	want := [][]string{{"Målt", "b"}, {"1", "", "3"}}
	for name, tc := range map[string]struct{ saved, codePage string }{
		"commas":                {saved: "Målt,b\n1,,3"},
		"a mark and CRLF":       {saved: "\ufeffMålt;b;\r\n;;\r\n1;;3\r\n"},
		"tabs and CR":           {saved: "Målt\tb\r1\t\t3\r"},
		"quotes and padding":    {saved: "\"Målt \", \"b\"\n \n=\"1\",\u00a0,'3"},
		"Windows-1252":          {saved: "M\xe5lt|b\n1||3"},
		"a named code page":     {saved: "M\x8clt,b\n1,,3", codePage: "macintosh"},
		"UTF-16 without a mark": {saved: "\x00M\x00\xe5\x00l\x00t\x00,\x00b\x00\n\x001\x00,\x00,\x003"},
	} {
		rows, err := Text(func() (io.ReadCloser, error) {
			text, err := Decode(iotest.OneByteReader(strings.NewReader(tc.saved)), tc.codePage)
			return io.NopCloser(text), err
		}).Head(10)
		if err != nil || !slices.EqualFunc(rows, want, func(row Row, cells []string) bool { return slices.Equal(row.Cells, cells) }) {
			t.Errorf("%s: got %+v, %v", name, rows, err)
		}
	}
}

func TestNumber(t *testing.T) {
	for _, tc := range []struct {
		cell string
		mark Mark
		want float64
		err  error
	}{
		{"1.234", Point, 1.234, nil}, {"1.234", Comma, 1234, nil}, {"1,234", Point, 1234, nil}, {"1,234", Comma, 1.234, nil},
		{"1.234,5", 0, 1234.5, nil}, {"1,234,567", 0, 1234567, nil}, {"1\u00a0234,5", Comma, 1234.5, nil}, {"1'234.5", Point, 1234.5, nil},
		{"0,234", 0, 0.234, nil}, {",5", Comma, 0.5, nil}, {"−2", 0, -2, nil}, {"1,5E-02", Comma, 0.015, nil}, {"１２", 0, 12, nil},
		{"1,234", 0, 0, ErrTwoWays}, {"0,5", Point, 0, ErrOtherMark}, {"0.234", Comma, 0, ErrOtherMark},
		{"1,23,4", Point, 0, ErrNotNumber}, {"inf", Point, 0, ErrNotNumber}, {"0x1p4", Point, 0, ErrNotNumber}, {"1e999", Point, 0, ErrNotNumber},
	} {
		if got, err := Number(tc.cell, tc.mark); got != tc.want || !errors.Is(err, tc.err) {
			t.Errorf("Number(%q, %q) = %v, %v; want %v, %v", tc.cell, tc.mark, got, err, tc.want, tc.err)
		}
	}
	for _, cell := range []string{"", "NaN", "n/a", "#DIV/0!", "unavailable"} {
		if got, err := Number(cell, Point); !math.IsNaN(got) || err != nil {
			t.Errorf("Number(%q) = %v, %v; want unknown", cell, got, err)
		}
	}
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"1.234,5", "-,5e3", "1 234", "#N/A"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		for _, mark := range []Mark{0, Point, Comma} {
			if value, err := Number(cell, mark); err == nil && (math.IsInf(value, 0) || math.IsNaN(value) != Blank(cell)) {
				t.Fatalf("Number(%q, %q) = %v", cell, mark, value)
			}
		}
	})
}
