package formats

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/table"
)

// surveyRows is how far a table is searched for a number that shows its decimal mark.
const surveyRows = 20_000

// decimalMark finds the table's mark from the first number that can be read only one way. Where all
// are like 1,234, the unit decides: no home draws 1,234 kW, and none is metered to a thousandth of a watt.
func decimalMark(s sheet, l *layout, d *document) (table.Mark, error) {
	switch d.hints.Decimal {
	case "point":
		return table.Point, nil
	case "comma":
		return table.Comma, nil
	}
	var doubtful table.Mark
	var doubtfulUnit unit
	var example string
	wholeNumbers := false
	columns := slices.DeleteFunc(slices.Clone(l.values), func(column int) bool {
		name := wordsOf(l.heading(column))
		return name.has(identifierWords) && !name.unit().known() && name.role() == ""
	})
	for row, err := range s.Table {
		if err != nil {
			return 0, err
		} else if row.Line > l.bodyLine+surveyRows {
			break
		} else if _, _, dated := l.when.read(row, s); row.Line < l.bodyLine || !dated {
			continue
		}
		for _, column := range columns {
			cell, own := cutUnit(row.Cell(column))
			mark, twoWays := table.MarkOf(cell)
			switch {
			case s.stored && mark == table.Point:
			case mark != 0 && !twoWays:
				return mark, nil
			case twoWays && doubtful == 0:
				doubtful, example = mark, cell
				mentions := []string{
					own.name, l.heading(column), l.unitOf[column], row.Cell(l.unit), d.hints.Unit, d.format.unit.name,
				}
				doubtfulUnit = wordsOf(strings.Join(mentions, " ")).unit()
			case mark == 0 && len(cell) >= 2 && table.IsNumber(cell):
				wholeNumbers = true
			}
		}
	}
	switch {
	case doubtful == 0:
		return 0, nil
	case doubtfulUnit.toKilo >= 1 && (!wholeNumbers || !doubtfulUnit.energy):
		return doubtful, nil
	case doubtful == table.Point && !wholeNumbers && doubtfulUnit.toKilo != watts.toKilo:
		return doubtful, nil
	case doubtfulUnit.toKilo == watts.toKilo && wholeNumbers:
		d.log.Note("the mark in numbers such as %s was taken to group thousands (--decimal if it does not)", example)
		return doubtful.Other(), nil
	}
	err := fmt.Errorf("%q %w; give --decimal point or --decimal comma", example, table.ErrTwoWays)
	return 0, needsChoice(err, "decimal", "point", "comma")
}

// number reads a channel's cell, in the channel's unit.
func (r *tableReader) number(cell string, c *channel) (float64, error) {
	mark := r.mark
	if r.sheet.stored && !strings.Contains(cell, ",") {
		mark = table.Point
	}
	value, err := table.Number(cell, mark)
	if errors.Is(err, table.ErrNotNumber) {
		if bare, own := cutUnit(cell); own.known() && (!c.unit.known() || c.unit.energy == own.energy) {
			if !c.unit.known() {
				c.unit = own
			}
			value, err = table.Number(bare, mark)
			value *= own.toKilo / c.unit.toKilo
		}
	}
	switch {
	case errors.Is(err, table.ErrNotNumber) && isSentence(cell):
		return math.NaN(), nil
	case errors.Is(err, table.ErrNotNumber), math.Abs(value) > largestValue:
		return math.NaN(), fmt.Errorf("%.40q in %q is not a reading; correct it, or empty the cell", cell, c.name)
	case err != nil:
		return math.NaN(), fmt.Errorf("%.40q in %q %w; correct it, or give --decimal point or --decimal comma", cell, c.name, err)
	}
	return value, nil
}

// largestValue is far beyond any meter's count of Wh, and keeps sums finite.
const largestValue = 1e15
