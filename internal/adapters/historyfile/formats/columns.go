package formats

import (
	"slices"
	"strings"
	"unicode"

	"peakhold/internal/adapters/historyfile/table"
)

// findValues sorts the columns beside the time into values, and those that say what the values are.
func (l *layout) findValues(hints Hints) {
	l.key, l.meter, l.status, l.values, l.texts = -1, -1, -1, nil, nil
	var units []int
	for column := range l.width() {
		name := wordsOf(l.heading(column))
		half := func(test func(string) bool) bool { return 2*l.count(column, test) >= len(l.sample) }
		holdsValues := half(func(cell string) bool {
			return isNumber(cell) || table.Blank(cell) || name.unit().known() && isSentence(cell)
		})
		holdsUnits := 2*l.count(column, func(cell string) bool { return unitNamed(cell).known() }) > len(l.sample)
		switch {
		case slices.Contains(l.when.all, column):
		case l.meter < 0 && name.has(meterHeads) && !name.unit().known():
			l.meter = column
		case name.has(sensorHeads) && !holdsValues:
			l.key = column
		case holdsUnits, name.has(unitHeads) && l.count(column, isNumber) == 0 && (name.only(unitHeads) || !holdsValues):
			units = append(units, column)
		case name.has("status|*status|statut"):
			l.status = column
		case holdsValues || name == "state":
			l.values = append(l.values, column)
		case l.key < 0 && half(func(cell string) bool { return namesRegister(cell, hints) }):
			l.key = column
		default:
			l.texts = append(l.texts, column)
		}
	}
	l.placeUnits(units)
}

// placeUnits applies a single column of units to every value in its row. Where there are several, each
// belongs to the nearest column of values on its left, or on its right if the units come first.
func (l *layout) placeUnits(columns []int) {
	l.unit, l.unitOf = -1, map[int]string{}
	if len(columns) == 1 {
		l.unit = columns[0]
	}
	if len(columns) < 2 || len(l.values) == 0 {
		return
	}
	shift := -1
	if columns[0] < l.values[0] {
		shift = 0
	}
	for _, column := range columns {
		next, _ := slices.BinarySearch(l.values, column)
		owner := next + shift
		row := slices.IndexFunc(l.sample, func(row table.Row) bool { return !table.Blank(row.Cell(column)) })
		if owner < len(l.values) && row >= 0 && l.unitOf[l.values[owner]] == "" {
			l.unitOf[l.values[owner]] = l.sample[row].Cell(column)
		}
	}
}

func namesRegister(cell string, hints Hints) bool {
	role := keyRole(cell)
	return role != "" && (role != ignored || wordsOf(cell).has(otherCommodities)) ||
		slices.ContainsFunc(hints.Columns, func(a Assignment) bool { return a.names(cell, -1) })
}

// findLateKey searches the whole table for a column that names each row's register, where the first
// rows do not show it. A block of exports or gas can follow a year of imports.
func (l *layout) findLateKey(s sheet) error {
	const mostRegisters = 6
	if l.key >= 0 || len(l.texts) == 0 {
		return nil
	}
	distinct := map[int][]string{}
	for row, err := range s.Table {
		if err != nil {
			return err
		}
		if _, _, dated := l.when.read(row, s); row.Line < l.bodyLine || !dated {
			continue
		}
		for _, column := range l.texts {
			if seen := distinct[column]; len(seen) <= mostRegisters && !slices.Contains(seen, row.Cell(column)) {
				distinct[column] = append(seen, row.Cell(column))
			}
		}
	}
	isNotUse := func(cell string) bool {
		return slices.Contains([]Role{Export, Solar, feedIn}, keyRole(cell)) || wordsOf(cell).has(otherCommodities)
	}
	for _, column := range l.texts {
		cells := distinct[column]
		if len(cells) > 1 && len(cells) <= mostRegisters && slices.ContainsFunc(cells, isNotUse) {
			l.key = column
			break
		}
	}
	return nil
}

// isSentence reports whether a cell holds several words and no digit, such as "No data for this period".
func isSentence(cell string) bool {
	return strings.Contains(cell, " ") && !strings.ContainsFunc(cell, unicode.IsDigit)
}

// isNumber reports whether a cell holds a number, with or without a unit.
func isNumber(cell string) bool {
	number, _ := cutUnit(cell)
	return table.IsNumber(number)
}

// cutUnit splits a value such as "1.2 kW".
func cutUnit(cell string) (number string, u unit) {
	number = strings.TrimRight(cell, "kKmMwWhH")
	if number == cell {
		return cell, u
	}
	u = unitNamed(cell[len(number):])
	if !u.known() {
		return cell, u
	}
	return strings.TrimSpace(number), u
}
