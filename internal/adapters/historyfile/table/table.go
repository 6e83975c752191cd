// Package table reads rows of cells from CSV, TSV and xlsx files as people save them.
package table

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxRowBytes bounds one row. A year of hours across a row takes a twentieth of it.
	MaxRowBytes = 4 << 20
	// maxCellLines is the most that a quoted cell may span before its quote counts as unclosed.
	maxCellLines = 20
	sniffBytes   = 32 << 10
)

// Row is a row that is not empty. Its cells are trimmed, and empty ones at its end are left off.
type Row struct {
	Line  int
	Cells []string
	// Width counts the cells of a row of text, with the empty ones at its end.
	Width int
}

// Cell is the cell in a column, or "" where the row has none.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Table yields its rows from the top each time that it is ranged over, and ends at the first error.
// A row's slice of cells is reused for the next.
type Table iter.Seq2[Row, error]

// Head copies the first rows.
func (t Table) Head(count int) ([]Row, error) {
	var rows []Row
	for row, err := range t {
		if err != nil {
			return nil, err
		}
		rows = append(rows, Row{row.Line, slices.Clone(row.Cells), row.Width})
		if len(rows) == count {
			break
		}
	}
	return rows, nil
}

// Text is the table in decoded text, with commas, semicolons, tabs or bars between its cells.
func Text(open func() (io.ReadCloser, error)) Table {
	return func(yield func(Row, error) bool) {
		text, err := open()
		if err == nil {
			defer text.Close()
			err = readText(text, yield)
		}
		if err != nil {
			yield(Row{}, err)
		}
	}
}

func readText(text io.Reader, yield func(Row, error) bool) error {
	budget := &io.LimitedReader{R: text, N: MaxRowBytes}
	buffered := bufio.NewReaderSize(budget, sniffBytes)
	head, err := buffered.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	records := newRecords(buffered, separator(string(head)))
	for {
		budget.N = MaxRowBytes
		cells, err := records.Read()
		if errors.Is(err, io.EOF) && budget.N > 0 {
			return nil
		} else if errors.Is(err, io.EOF) {
			return fmt.Errorf("more than %d MB of empty lines in a row", MaxRowBytes>>20)
		} else if err != nil {
			return err
		}
		line, _ := records.FieldPos(0)
		if budget.N <= 0 {
			return fmt.Errorf("line %d is longer than the limit of %d MB; is this a table, and is every quote closed?",
				line, MaxRowBytes>>20)
		}
		for _, cell := range cells {
			if len(cell) > maxCellLines && strings.Count(cell, "\n") > maxCellLines {
				return fmt.Errorf("line %d opens a quote that is not closed; remove it or close it", line)
			}
		}
		if row := (Row{line, trim(cells), len(cells)}); len(row.Cells) > 0 && !yield(row, nil) {
			return nil
		}
	}
}

func newRecords(r io.Reader, separator rune) *csv.Reader {
	records := csv.NewReader(r)
	records.Comma, records.FieldsPerRecord = separator, -1
	records.LazyQuotes, records.ReuseRecord = true, true
	records.TrimLeadingSpace = separator != '\t' // It would swallow an empty cell's tab.
	return records
}

// separator picks the mark that splits the most lines. Commas come last among equals, because in
// a file with another separator they are decimal marks.
func separator(head string) rune {
	best, most := ',', 0
	for _, mark := range "\t;|," {
		split := 0
		for line := range strings.Lines(head) {
			if hasUnquoted(line, byte(mark)) {
				split++
			}
		}
		if split > most+most/4 {
			best, most = mark, split
		}
	}
	return best
}

func hasUnquoted(line string, mark byte) bool {
	quoted := false
	for i := range len(line) {
		if line[i] == mark && !quoted {
			return true
		}
		quoted = quoted != (line[i] == '"')
	}
	return false
}

func trim(cells []string) []string {
	used := 0
	for i, cell := range cells {
		if cell != "" && (!plain(cell[0]) || !plain(cell[len(cell)-1])) {
			cells[i] = unwrap(cell)
		}
		if cells[i] != "" {
			used = i + 1
		}
	}
	return cells[:used]
}

func plain(b byte) bool { return b > '\'' && b != '=' && b < utf8.RuneSelf }

// unwrap removes padding, and the ="…" and '… with which a spreadsheet is told to keep text as it is.
func unwrap(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Cf) })
	if inner, ok := strings.CutPrefix(cell, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.Trim(cell, "'")
}
