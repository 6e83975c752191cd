package render

import (
	"strings"
	"unicode/utf8"
)

// table aligns rows in columns. Unlike text/tabwriter, it keeps the columns across lines of plain
// text, and aligns each to its own side.
type table struct {
	rightAligned []bool // by column
	lines        [][]string
}

// row adds a cell for each column.
func (t *table) row(cells ...string) { t.lines = append(t.lines, cells) }

// text adds a line that takes no part in the columns.
func (t *table) text(line string) { t.row(line) }

func (t *table) String() string {
	widths := make([]int, len(t.rightAligned))
	for _, cells := range t.lines {
		for i, cell := range cells {
			if len(cells) > 1 {
				widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			}
		}
	}
	var out strings.Builder
	for _, cells := range t.lines {
		padded := make([]string, len(cells))
		for i, cell := range cells {
			padding := strings.Repeat(" ", max(widths[i]-utf8.RuneCountInString(cell), 0))
			padded[i] = cell + padding
			if t.rightAligned[i] {
				padded[i] = padding + cell
			}
		}
		out.WriteString(strings.TrimRight(strings.Join(padded, "  "), " ") + "\n")
	}
	return out.String()
}
