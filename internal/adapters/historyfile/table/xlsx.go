package table

import (
	"fmt"
	"io"

	"github.com/xuri/excelize/v2"
)

// MaxWorkbookBytes bounds an unpacked xlsx file.
const MaxWorkbookBytes = 256 << 20

// Workbook is an open xlsx file.
type Workbook struct{ file *excelize.File }

// OpenWorkbook reads an xlsx file.
func OpenWorkbook(r io.Reader) (*Workbook, error) {
	file, err := excelize.OpenReader(r, excelize.Options{UnzipSizeLimit: MaxWorkbookBytes})
	if err != nil {
		return nil, fmt.Errorf("cannot open the workbook (the limit is %d MB unpacked); save it as CSV: %w",
			MaxWorkbookBytes>>20, err)
	}
	return &Workbook{file}, nil
}

// Close removes the temporary files of a large workbook.
func (w *Workbook) Close() error { return w.file.Close() }

// Sheets names the sheets in their order.
func (w *Workbook) Sheets() []string { return w.file.GetSheetList() }

// From1904 reports whether the workbook counts its days from 1904, as old Macs do.
func (w *Workbook) From1904() bool {
	properties, err := w.file.GetWorkbookProps()
	return err == nil && properties.Date1904 != nil && *properties.Date1904
}

// Sheet is the table on one sheet. Cells hold what is stored, not what is shown: a number has all
// its digits, and a date is a count of days.
func (w *Workbook) Sheet(name string) Table {
	return func(yield func(Row, error) bool) {
		if err := w.readSheet(name, yield); err != nil {
			yield(Row{}, err)
		}
	}
}

func (w *Workbook) readSheet(name string, yield func(Row, error) bool) error {
	rows, err := w.file.Rows(name)
	if err != nil {
		return err
	}
	defer rows.Close()
	for line := 1; rows.Next(); line++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return err
		}
		cells = trim(cells)
		if len(cells) > 0 && !yield(Row{Line: line, Cells: cells}, nil) {
			return nil
		}
	}
	return rows.Error()
}
