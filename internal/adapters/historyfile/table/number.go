package table

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Mark is a decimal mark. The zero Mark is an unknown one.
type Mark byte

// The decimal marks.
const (
	Point Mark = '.'
	Comma Mark = ','
)

// Other is the mark that groups thousands where m is the decimal one.
func (m Mark) Other() Mark { return Point + Comma - m }

// Why a cell gives no number.
var (
	ErrNotNumber = errors.New("is not a number")
	ErrOtherMark = errors.New("does not fit the decimal mark of the other rows")
	ErrTwoWays   = errors.New("may have a decimal mark or a thousands mark")
)

// Number reads a cell whose decimal mark is mark. It is NaN where the cell says that there is no value.
func Number(cell string, mark Mark) (float64, error) {
	if mark == Point || !strings.Contains(cell, ".") {
		// ParseFloat also takes words and hexadecimal, which a digit at the end and no x rule out.
		value, err := strconv.ParseFloat(cell, 64)
		if err == nil && isDigit(cell[len(cell)-1]) && !strings.ContainsAny(cell, "xX_") {
			return value, nil
		}
	}
	if Blank(cell) {
		return math.NaN(), nil
	}
	cell = plainDigits(cell)
	switch own, twoWays := MarkOf(cell); {
	case twoWays && mark == 0:
		return 0, ErrTwoWays
	case own == 0 && strings.ContainsAny(cell, ".,"):
		return 0, ErrNotNumber
	case mark == 0:
		mark = own
	case own != 0 && own != mark && !twoWays:
		return 0, ErrOtherMark
	}
	if mark != 0 {
		cell = strings.ReplaceAll(cell, string(rune(mark.Other())), "")
		cell = strings.Replace(cell, string(rune(mark)), ".", 1)
	}
	value, err := strconv.ParseFloat(cell, 64)
	if err != nil || !numeric(cell) {
		return 0, ErrNotNumber
	}
	return value, nil
}

// IsNumber reports whether a cell holds a number under either decimal mark.
func IsNumber(cell string) bool {
	mark, _ := MarkOf(cell)
	value, err := Number(cell, mark)
	return err == nil && !math.IsNaN(value)
}

// Blank reports whether a cell is empty, or holds one of the words for a missing value.
func Blank(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "-", "--", "---", "–", "—", "?", "nan", "na", "n/a", "n.a.", "null", "none", "nil",
		"unknown", "unavailable", "undefined", "missing", "no data":
		return true
	}
	return cell[0] == '#' // A spreadsheet's error, such as #N/A.
}

// MarkOf is the decimal mark that a number shows, if any. A number such as 1,234 can be read two
// ways, and its mark is then the one that it has.
func MarkOf(cell string) (mark Mark, twoWays bool) {
	cell = strings.TrimLeft(plainDigits(cell), "+-")
	last := strings.LastIndexAny(cell, ".,")
	if last < 0 || !numeric(cell) {
		return 0, false
	}
	mark = Mark(cell[last])
	whole, fraction := cell[:last], cell[last+1:]
	switch {
	case strings.IndexByte(whole, byte(mark)) >= 0:
		if grouped(cell, mark) {
			return mark.Other(), false
		}
		return 0, false
	case strings.IndexByte(whole, byte(mark.Other())) >= 0 && !grouped(whole, mark.Other()):
		return 0, false
	}
	return mark, len(fraction) == 3 && grouped(cell, mark)
}

// grouped reports whether digits stand in threes between marks, as in 12,345,678.
func grouped(digits string, mark Mark) bool {
	for i, group := range strings.Split(digits, string(rune(mark))) {
		first := i == 0 && len(group) > 0 && len(group) <= 3 && group[0] != '0'
		if !first && (i == 0 || len(group) != 3) || strings.Trim(group, "0123456789") != "" {
			return false
		}
	}
	return true
}

// plainDigits undoes typography: wide digits, a true minus, and spaces or apostrophes between thousands.
func plainDigits(cell string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '−':
			return '-'
		case r == '\'', r == '’', unicode.IsSpace(r):
			return -1
		}
		return r
	}, norm.NFKC.String(cell))
}

func numeric(cell string) bool { return strings.Trim(cell, "0123456789+-.,eE") == "" }

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
