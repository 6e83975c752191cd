package formats

import (
	"fmt"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/adapters/historyfile/track"
)

// readTable reads any table, after turning those that run across the page.
func readTable(s sheet, hints Hints) (*document, error) {
	head, err := s.Head(headRows)
	switch {
	case err != nil:
		return nil, err
	case isNEM12(head):
		return readNEM12(s, hints)
	case len(head) > 0 && isEnergyDashboard(head[0]):
		return readEnergyDashboard(s, hints)
	}
	for _, reshape := range []func(sheet, []table.Row) (sheet, bool){joinDateParts, turnDayRows} {
		if reshaped, ok := reshape(s, head); ok {
			s = reshaped
			if head, err = s.Head(headRows); err != nil {
				return nil, err
			}
		}
	}
	l, err := findLayout(head, s, hints)
	if err != nil {
		return nil, err
	}
	headings := make([]words, len(l.headings))
	for i, heading := range l.headings {
		headings[i] = wordsOf(heading)
	}
	d := &document{
		format: formatOf(headings).withPreamble(l.preamble), hints: hints,
		ends: l.when.ends, edgeKnown: l.when.ends || l.when.starts, assigned: l.when.assigned, preview: l.preview(),
	}
	d.numberedStep, d.statedZone = int64(l.when.numberedStep), zoneIn(l.heading(l.when.date))
	if d.format.ends && !d.edgeKnown {
		d.ends, d.edgeKnown = true, true
	}
	r := &tableReader{document: d, sheet: s, layout: l, feeds: map[rowKey]*feed{}}
	if r.order, err = dateOrder(s, l, d); err != nil {
		return nil, withPreview(err, d.preview)
	}
	if r.mark, err = decimalMark(s, l, d); err != nil {
		return nil, withPreview(err, d.preview)
	}
	return d, r.readBody()
}

type tableReader struct {
	*document
	sheet  sheet
	layout *layout
	order  stamp.Order
	mark   table.Mark

	feeds   map[rowKey]*feed
	block   string // the header above the rows, where a file has several
	lastKey rowKey
	last    *feed
	// date and midnight are those of the row before.
	date     stamp.Date
	midnight int64

	values, skipped, firstSkipped, idle int
}

func (r *tableReader) readBody() error {
	for row, err := range r.sheet.Table {
		if err != nil {
			return err
		}
		if row.Line < r.layout.bodyLine {
			continue
		}
		if err := r.readRow(row); err != nil {
			return fmt.Errorf("line %d: %w", row.Line, err)
		}
	}
	if r.skipped > 0 {
		r.log.Note("passed over %s with numbers and no time, such as totals, from line %d",
			track.Count(r.skipped, "row"), r.firstSkipped)
	}
	if r.idle > 0 {
		r.log.Note("%s marked as no consumption count as zero", track.Count(r.idle, "empty cell"))
	}
	return nil
}

func (r *tableReader) readRow(row table.Row) error {
	l := r.layout
	at, bad, ok := l.when.read(row, r.sheet)
	if !ok {
		return r.readOtherRow(row, bad)
	}
	if at.Date != r.date {
		r.midnight, ok = at.Date.Midnight(r.order)
		if !ok {
			return fmt.Errorf("%q is no day of the calendar in the order of the other dates; correct it, or give --date-order",
				row.Cell(l.when.date))
		}
		r.date = at.Date
	}
	if at.Seconds == stamp.Day && !r.edgeKnown {
		r.ends, r.edgeKnown = true, true
	}
	seconds, err := r.place(r.midnight+int64(at.Seconds), at)
	if err != nil {
		return err
	}
	if extra := l.header.Width; extra > 0 && row.Cell(extra) != "" && strings.Trim(row.Cell(extra), "0123456789") == "" {
		return fmt.Errorf("%d cells stand under %d headings; if the numbers have decimal commas, save the file with semicolons",
			len(row.Cells), extra)
	}
	f, err := r.feedOf(row)
	if err != nil || len(f.channels) == 0 {
		return err
	}
	r.values += len(f.channels)
	if r.values > MaxValues || len(f.times) >= track.MaxRows {
		return errTooMany
	}
	f.times = append(f.times, seconds)
	for i, c := range f.channels {
		cell := row.Cell(f.columns[i])
		if cell == "" && l.status >= 0 && c.role != "" && wordsOf(row.Cell(l.status)).has(idleWords) {
			cell = "0"
			r.idle++
		}
		value, err := r.number(cell, c)
		if err != nil && c.fault == nil {
			c.fault = fmt.Errorf("line %d: %w", row.Line, err)
		}
		c.values = append(c.values, value)
	}
	return nil
}

// readOtherRow deals with a row that has no time: a new header, a remark, a total, or a mistake.
func (r *tableReader) readOtherRow(row table.Row, cell string) error {
	l := r.layout
	if !slices.ContainsFunc(l.values, func(column int) bool { return isNumber(row.Cell(column)) }) {
		named := slices.ContainsFunc(row.Cells, func(cell string) bool { return wordsOf(cell).role() != "" })
		isNewHeader := named && isHeader(row, l.sample[0]) && wordsOf(row.Cell(l.when.date)).has(timeWords)
		if isNewHeader && !slices.Equal(row.Cells, l.header.Cells) {
			r.startBlock(row)
		}
		return nil
	}
	meantAsTime := strings.ContainsAny(cell, "0123456789") && !wordsOf(cell).has("total*|sum*")
	if table.IsNumber(cell) {
		meantAsTime = l.when.numeric
	}
	if meantAsTime {
		return fmt.Errorf("%.60q %w; correct it, or delete the row", cell, errNoDate)
	}
	if r.skipped++; r.skipped == 1 {
		r.firstSkipped = row.Line
	}
	return nil
}

// startBlock takes up a header that differs from the one before, as SCE's for exports does.
func (r *tableReader) startBlock(header table.Row) {
	l := r.layout
	l.header = table.Row{Line: header.Line, Cells: slices.Clone(header.Cells), Width: header.Width}
	l.headings = l.header.Cells
	l.findValues(r.hints)
	r.block = strings.Join(l.headings, "\n")
}
