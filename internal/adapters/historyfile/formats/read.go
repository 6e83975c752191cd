// Package formats recognises an export by its content, and reads it into tracks of power.
package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/adapters/historyfile/track"
)

// File is something to read, which can be opened more than once.
type File struct {
	Name  string
	Bytes int64
	Open  func() (io.ReadCloser, error)
}

// Content is what a file gave.
type Content struct {
	Format string
	// Tracks are in kW where they are electric.
	Tracks map[Role]*track.Track
	// Parts says which tracks are only one phase or price period.
	Parts map[Role]Part
	// Sources says which columns were read, and as what.
	Sources []string
	// Assigned lists the assignments that named something in the file.
	Assigned []Assignment
	// Preview is nil if the file is not a table.
	Preview *Preview
	// Log has the zone that suits the file's times.
	Log *track.Log
}

// unusable is the error for a file that holds no electricity by the hour, as against one that does
// and cannot be read.
type unusable struct{ error }

func unusablef(format string, args ...any) error { return unusable{fmt.Errorf(format, args...)} }

// IsUnusable reports whether a file was refused for what it is, so that a folder can do without it.
func IsUnusable(err error) bool { return errors.As(err, new(unusable)) }

// Read reads a file. The home's zone may be nil.
func Read(file File, hints Hints, home *time.Location) (*Content, error) {
	d, err := parse(file, hints)
	if err != nil {
		return nil, err
	}
	d.fileName = file.Name
	content, err := d.content(home)
	return content, withPreview(err, d.preview)
}

// foreign are the first bytes of files that owners may give by mistake.
var foreign = []struct{ start, what string }{
	{"%PDF", "a PDF; download the usage as CSV, XML or xlsx"},
	{"\xd0\xcf\x11\xe0", "an old Excel file (.xls) or one with a password; save it as xlsx or CSV"},
	{"\x89PNG", "a picture; download the usage as CSV, XML or xlsx"},
	{"\xff\xd8\xff", "a picture; download the usage as CSV, XML or xlsx"},
	{"SQLite format", "a database; export the readings as CSV"},
}

func parse(file File, hints Hints) (*document, error) {
	head, err := firstBytes(file.Open)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) {
		return readWorkbook(file, hints)
	}
	for _, kind := range foreign {
		if bytes.HasPrefix(head, []byte(kind.start)) {
			return nil, unusablef("this is %s", kind.what)
		}
	}
	openText := func() (io.ReadCloser, error) { return decoded(file, hints.Encoding) }
	if head, err = firstBytes(openText); err != nil {
		return nil, err
	}
	switch text := bytes.TrimLeft(head, "\ufeff \t\n"); {
	case len(text) == 0 && file.Bytes < headBytes:
		return nil, unusablef("the file is empty; download it again")
	case bytes.Count(text, []byte{0}) > len(text)/500+1:
		return nil, unusablef("this is not text, xlsx or a zip; download the usage as CSV, XML or xlsx")
	case bytes.HasPrefix(text, []byte("<")):
		return readText(openText, hints, readESPI)
	case bytes.HasPrefix(text, []byte("{")):
		return readText(openText, hints, readSolarEdge)
	}
	return readTable(sheet{Table: table.Text(openText), bytes: file.Bytes}, hints)
}

const headBytes = 4096

func firstBytes(open func() (io.ReadCloser, error)) ([]byte, error) {
	r, err := open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(io.LimitReader(r, headBytes))
}

func decoded(file File, codePage string) (io.ReadCloser, error) {
	raw, err := file.Open()
	if err != nil {
		return nil, err
	}
	text, err := table.Decode(raw, codePage)
	if err != nil {
		return nil, errors.Join(err, raw.Close())
	}
	return struct {
		io.Reader
		io.Closer
	}{text, raw}, nil
}

func readText(
	open func() (io.ReadCloser, error), hints Hints, read func(io.Reader, Hints) (*document, error),
) (*document, error) {
	text, err := open()
	if err != nil {
		return nil, err
	}
	defer text.Close()
	return read(text, hints)
}

// readWorkbook reads the one sheet that holds readings, or the one that is named.
func readWorkbook(file File, hints Hints) (*document, error) {
	raw, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer raw.Close()
	book, err := table.OpenWorkbook(raw)
	if err != nil {
		return nil, err
	}
	defer book.Close()
	var found *document
	var usable []string
	refusal := fmt.Errorf("no sheet is named %q; --sheet takes one of %q", hints.Sheet, book.Sheets())
	for _, name := range book.Sheets() {
		if hints.Sheet != "" && !strings.EqualFold(name, hints.Sheet) {
			continue
		}
		d, err := readTable(sheet{Table: book.Sheet(name), stored: true, from1904: book.From1904()}, hints)
		if err == nil {
			err = d.refuseCoarse()
		}
		if err == nil {
			found, usable = d, append(usable, name)
			d.sheetName = name
			continue
		}
		refusal = fmt.Errorf("sheet %q: %w", name, err)
		if !IsUnusable(err) {
			return nil, refusal
		}
	}
	if len(usable) > 1 {
		return nil, needsChoice(fmt.Errorf("the sheets %q all hold readings; choose one with --sheet",
			usable), "sheet", usable...)
	} else if found == nil {
		return nil, refusal
	}
	return found, nil
}
