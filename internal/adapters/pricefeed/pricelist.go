package pricefeed

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tidwall/gjson"

	"peakhold/internal/base/textfile"
)

// A price list is what an owner's own script writes to a file or an MQTT topic: CSV or JSON.

const maxListBytes = 1 << 20

// What the fields of a row may be called, the likeliest first.
var (
	startNames = []string{"time", "timestamp", "start", "start_time", "starts_at", "startsat", "valid_from", "from"}
	endNames   = []string{"end", "end_time", "valid_to", "to"}
	priceNames = []string{"price_spot", "price", "value", "total"}
)

func decodePriceList(data []byte, s Settings) ([]slot, error) {
	if len(data) > maxListBytes {
		return nil, fmt.Errorf("larger than %d KiB", maxListBytes>>10)
	}
	text := textfile.Decode(data)
	rows := rowReader{zone: s.zone}
	read := readCSVRows
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "[") || strings.HasPrefix(start, "{") {
		read = readJSONRows
	}
	if err := read(text, &rows); err != nil {
		return nil, err
	}
	return rows.finish()
}

func readJSONRows(text string, rows *rowReader) error {
	err := json.Unmarshal([]byte(text), new(json.RawMessage))
	if mistake, found := errors.AsType[*json.SyntaxError](err); found {
		return fmt.Errorf("line %d is not valid JSON: %w", 1+strings.Count(text[:mistake.Offset], "\n"), mistake)
	}
	for i, object := range jsonRows(gjson.Parse(text)) {
		var names, cells []string
		for name, value := range object.ForEach {
			names, cells = append(names, name.Str), append(cells, value.String())
		}
		columns, err := findColumns(names)
		if err == nil {
			err = rows.add(columns, cells)
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", i+1, err)
		}
	}
	return nil
}

// jsonRows finds the rows of a list, of an object with such lists (today's and tomorrow's, say),
// or of an object that is one row.
func jsonRows(document gjson.Result) []gjson.Result {
	if document.IsArray() {
		return document.Array()
	}
	var rows []gjson.Result
	for _, member := range document.ForEach {
		if member.IsArray() && member.Get("0").IsObject() {
			rows = append(rows, member.Array()...)
		}
	}
	if rows == nil {
		return []gjson.Result{document}
	}
	return rows
}

func readCSVRows(text string, rows *rowReader) error {
	lines := strings.SplitAfter(text, "\n")
	header, separator, columns, err := findHeader(lines)
	if err != nil {
		return err
	}
	rows.decimalComma = separator != ','
	reader := newCSVReader(strings.Join(lines[header+1:], ""), separator)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("below the header: %w", err)
		}
		if strings.TrimSpace(strings.Join(cells, "")) == "" {
			continue
		}
		if len(cells) > columns.count && strings.TrimSpace(strings.Join(cells[columns.count:], "")) != "" {
			err = errors.New("there are more cells than the header has: write decimals with a point")
		} else {
			err = rows.add(columns, cells)
		}
		if err != nil {
			line, _ := reader.FieldPos(0)
			return fmt.Errorf("line %d: %w", header+1+line, err)
		}
	}
}

// findHeader looks past a title or a spreadsheet's sep= line.
func findHeader(lines []string) (line int, separator rune, found columns, err error) {
	for line, text := range lines[:min(len(lines), 20)] {
		for _, separator := range ",;\t|" {
			names, _ := newCSVReader(text, separator).Read()
			if found, err := findColumns(names); err == nil {
				return line, separator, found, nil
			}
		}
	}
	return 0, 0, found, errors.New("there is no header: start with the line time,price")
}

func newCSVReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.Comment, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, '#', -1, separator != '\t'
	return reader
}
