package formats

import (
	"cmp"
	"fmt"
	"slices"

	"peakhold/internal/adapters/historyfile/table"
)

// joinDateParts makes one column of times from those for year, month, day, hour and minute.
func joinDateParts(s sheet, head []table.Row) (sheet, bool) {
	for _, header := range head {
		column := func(names string) int {
			return slices.IndexFunc(header.Cells, func(cell string) bool { return wordsOf(cell).only(names) })
		}
		parts := []int{column("year|yr"), column("month|mo"), column("day|dy"), column("hour|hr"), column("minute|min")}
		if slices.Contains(parts[:4], -1) {
			continue
		}
		joined := s
		joined.Table = func(yield func(table.Row, error) bool) {
			for row, err := range s.Table {
				if err == nil && row.Line >= header.Line {
					row = joinRow(row, parts, row.Line == header.Line)
				}
				if !yield(row, err) {
					return
				}
			}
		}
		return joined, true
	}
	return s, false
}

func joinRow(row table.Row, parts []int, isHeader bool) table.Row {
	part := func(i int) string { return row.Cell(parts[i]) }
	cells := []string{fmt.Sprintf("%s-%s-%s %s:%s", part(0), part(1), part(2), part(3), cmp.Or(part(4), "00"))}
	if isHeader {
		cells[0] = "time"
	}
	for column, cell := range row.Cells {
		if !slices.Contains(parts, column) {
			cells = append(cells, cell)
		}
	}
	return table.Row{Line: row.Line, Cells: cells}
}
