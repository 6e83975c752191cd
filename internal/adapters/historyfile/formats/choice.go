package formats

import (
	"errors"
	"slices"

	"peakhold/internal/adapters/historyfile/table"
)

// previewRows is how many rows a Preview holds.
const previewRows = 8

// Preview is the top of a table, for a person who must say what its columns hold.
type Preview struct {
	Columns []PreviewColumn
	// Rows are the first rows of readings. Each has one cell for each column.
	Rows [][]string
}

// PreviewColumn is a column's heading, and what the column was taken to hold.
type PreviewColumn struct {
	Heading string
	// Role is "time", one of Roles, or "" where the column is not used or not understood.
	Role Role
}

// ChoiceError says that a file can be read in more than one way, and which option decides.
// Its Error text is for the command line, and its Question is for a page.
type ChoiceError struct {
	// Option is the name of the flag that settles it, such as "column" or "unit".
	Option   string
	Question string
	// Choices are the values that the option can take. "column" has none, and nor has "timezone",
	// which arises only when the home's zone was not given.
	Choices []string
	// Preview is nil if the file is not a table.
	Preview *Preview

	cause error
}

func (e *ChoiceError) Error() string { return e.cause.Error() }
func (e *ChoiceError) Unwrap() error { return e.cause }

var questions = map[string]string{
	"column":     "Which columns hold the time and the electricity that your home used?",
	"unit":       "In which unit are the numbers?",
	"values":     "Does each row hold its own energy (interval), or a meter's running total (counter)?",
	"date-order": "Does the day (dmy), the month (mdy) or the year (ymd) come first in the dates?",
	"decimal":    "Is the decimal mark a point or a comma?",
	"meter":      "Which meter is your home's?",
	"sheet":      "Which sheet holds your readings?",
	"timezone":   "In which time zone is your home?",
}

// needsChoice marks an error as one that an option cures.
func needsChoice(cause error, option string, choices ...string) error {
	return &ChoiceError{Option: option, Question: questions[option], Choices: choices, cause: cause}
}

// NeedsColumns marks an error as one that is cured by saying what the columns of a table hold.
func NeedsColumns(cause error, preview *Preview) error {
	return withPreview(needsChoice(cause, "column"), preview)
}

// withPreview adds the table's first rows to an error that asks for a choice.
func withPreview(err error, preview *Preview) error {
	if choice, ok := errors.AsType[*ChoiceError](err); ok && choice.Preview == nil {
		choice.Preview = preview
	}
	return err
}

// preview shows the table with the roles that its headings suggest.
func (l *layout) preview() *Preview {
	p := &Preview{Columns: make([]PreviewColumn, l.width())}
	for column := range p.Columns {
		p.Columns[column].Heading = l.heading(column)
		role := headingRole(l.heading(column))
		if slices.Contains(l.when.all, column) && (column == l.when.date || column == l.when.clock) {
			p.Columns[column].Role = timeRole
		} else if slices.Contains(l.values, column) && slices.Contains(Roles, role) {
			p.Columns[column].Role = role
		}
	}
	for _, row := range l.sample[:min(len(l.sample), previewRows)] {
		p.Rows = append(p.Rows, padded(row, len(p.Columns)))
	}
	return p
}

func padded(row table.Row, width int) []string {
	cells := make([]string, width)
	copy(cells, row.Cells)
	return cells
}

// finalPreview shows the table with the roles that were used.
func (d *document) finalPreview() *Preview {
	if d.preview == nil {
		return nil
	}
	for i, column := range d.preview.Columns {
		if column.Role != timeRole {
			d.preview.Columns[i].Role = ""
		}
	}
	for _, c := range slices.Backward(d.channels()) {
		if c.column < len(d.preview.Columns) {
			d.preview.Columns[c.column].Role = c.role
		}
	}
	return d.preview
}
