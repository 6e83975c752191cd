package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
)

// headRows is how many rows are looked at to find the header and what the columns hold.
const headRows = 200

// sheet is a table, and what its container says of it.
type sheet struct {
	table.Table
	bytes int64 // 0 when unknown
	// stored is whether its numbers come from a workbook, and so have a decimal point.
	stored, from1904 bool
}

// layout is where things stand in a table. A column that it lacks is -1.
type layout struct {
	preamble []table.Row
	header   table.Row
	headings []string
	// sample is the first rows of readings, and bodyLine the line on which they start.
	sample   []table.Row
	bodyLine int

	when             timeColumns
	key, unit, meter int
	// status is the column in which Fluvius explains its empty cells.
	status int
	values []int
	// unitOf is the unit of each column of values, where the table has several columns of units.
	unitOf map[int]string
	// texts are the columns of words whose meaning is not known.
	texts []int
}

// findLayout finds the header: the nearest row of names above the first row of readings.
func findLayout(head []table.Row, s sheet, hints Hints) (*layout, error) {
	first := firstReading(head, s)
	if first < 0 && len(head) <= 1 {
		return nil, unusablef("there are no rows of readings under its first line; check the dates of the download")
	} else if first < 0 {
		return nil, unusablef("no row in its first %d has a date and a number; is it a download of usage by the hour or finer? "+
			"Dates may be spelled like 2024-03-01 14:00, 01/03/2024 2:00 PM or 1 Mar 2024 14:00", headRows)
	}
	l := &layout{bodyLine: head[first].Line}
	top := first - 1
	for top >= 0 && first-top <= 3 && !isHeader(head[top], head[first]) {
		top--
	}
	if top >= 0 && isHeader(head[top], head[first]) {
		l.header, l.headings = head[top], slices.Clone(head[top].Cells)
		l.bodyLine = head[top].Line + 1
		if top > 0 && isHeader(head[top-1], head[first]) && needsUpperRow(head[top], head[top-1]) {
			top--
			l.headings, l.header.Width = joinHeadings(head[top], head[top+1]), max(head[top].Width, l.header.Width)
		}
		l.preamble = head[:top]
	}
	for _, row := range head[first:] {
		if dateColumn(row, s, true) >= 0 && len(l.sample) < headRows/2 {
			l.sample = append(l.sample, row)
		}
	}
	var err error
	if l.when, err = findTimeColumns(l, s, hints); err != nil {
		return nil, NeedsColumns(err, l.preview())
	}
	l.findValues(hints)
	return l, l.findLateKey(s)
}

// firstReading is the first row that has a date and is followed by another like it, or -1.
// Dates that are bare numbers count only where there are no others.
func firstReading(head []table.Row, s sheet) int {
	for _, numeric := range []bool{false, true} {
		for i, row := range head {
			column := dateColumn(row, s, numeric)
			if column < 0 || len(row.Cells) < 2 {
				continue
			}
			if !slices.ContainsFunc(head[i:min(i+2, len(head))], hasNumber) && !isReadingWithoutValue(head, i) {
				continue
			}
			next := head[min(i+1, len(head)-1)]
			if _, ok := s.date(next.Cell(column), numeric); ok && !isLabel(row.Cell(0), next.Cell(0), column) {
				return i
			}
		}
	}
	return -1
}

// isReadingWithoutValue reports whether a row starts a long run of dated rows, though it has no number.
func isReadingWithoutValue(head []table.Row, i int) bool {
	undated := func(row table.Row) bool { return dateColumn(row, sheet{}, false) < 0 }
	return i > 0 && len(head) > i+4 && !slices.ContainsFunc(head[i:i+4], undated)
}

// isLabel recognises details above a table, such as "From, 1 May" over "To, 31 May".
func isLabel(cell, below string, dateColumn int) bool {
	return dateColumn == 1 && cell != below && wordsOf(cell).has(timeWords+"|created|exported|generated")
}

func hasNumber(row table.Row) bool { return slices.ContainsFunc(row.Cells, isNumber) }

func dateColumn(row table.Row, s sheet, numeric bool) int {
	for _, asNumber := range []bool{false, numeric} {
		if i := slices.IndexFunc(row.Cells, func(cell string) bool { _, ok := s.date(cell, asNumber); return ok }); i >= 0 {
			return i
		}
	}
	return -1
}

// date reads a cell that holds a date, which may be a bare number if numeric is true.
func (s sheet) date(cell string, numeric bool) (stamp.Stamp, bool) {
	at, ok := stamp.Parse(cell)
	if !ok && numeric {
		at, ok = stamp.ParseNumeric(cell, s.from1904)
	}
	return at, ok && at.HasDate()
}

// isHeader reports whether a row can name the columns of a row of readings.
func isHeader(row, reading table.Row) bool {
	names := 0
	for _, cell := range row.Cells {
		if at, ok := stamp.Parse(cell); ok && at.HasDate() {
			return false
		} else if cell != "" && !table.IsNumber(cell) {
			names++
		}
	}
	return 2*len(row.Cells) > len(reading.Cells) && len(row.Cells) >= 2 && names > 0 &&
		(!hasNumber(row) || wordsOf(strings.Join(row.Cells, " ")).has(timeWords))
}

// needsUpperRow reports whether a header is only the lower half of one: units or kinds under names.
func needsUpperRow(lower, upper table.Row) bool {
	hasRole := func(cell string) bool { role := wordsOf(cell).role(); return role != "" && role != ignored }
	hasTime := func(cell string) bool { return wordsOf(cell).has(timeWords) }
	if slices.ContainsFunc(lower.Cells, hasRole) || 2*len(upper.Cells) <= len(lower.Cells) {
		return false
	}
	return slices.ContainsFunc(upper.Cells, hasRole) && len(upper.Cells) >= len(lower.Cells) ||
		slices.ContainsFunc(upper.Cells, hasTime) && !slices.ContainsFunc(lower.Cells, hasTime)
}

func joinHeadings(upper, lower table.Row) []string {
	headings := make([]string, max(len(upper.Cells), len(lower.Cells)))
	for i := range headings {
		headings[i] = strings.TrimSpace(upper.Cell(i) + " " + lower.Cell(i))
	}
	return headings
}

func (l *layout) heading(column int) string {
	return cmp.Or(table.Row{Cells: l.headings}.Cell(column), fmt.Sprintf("column %d", column+1))
}

func (l *layout) width() int {
	width := len(l.headings)
	for _, row := range l.sample {
		width = max(width, len(row.Cells))
	}
	return width
}

// count is the number of sample rows whose cell in a column passes a test.
func (l *layout) count(column int, test func(string) bool) int {
	passed := 0
	for _, row := range l.sample {
		if test(row.Cell(column)) {
			passed++
		}
	}
	return passed
}
