package formats

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
)

// timeColumns is where a row's time stands.
type timeColumns struct {
	date  int
	clock int // -1 where the date's cell has the time of day
	// numeric is whether dates are bare numbers.
	numeric bool
	// numberedStep is the seconds in each row, where the clock column numbers the hours or intervals of a day.
	numberedStep int
	utc          bool
	starts, ends bool
	// all lists every column that holds some time.
	all      []int
	assigned []Assignment
}

// findTimeColumns picks the date and the time of day, of the row's start where there is a choice.
func findTimeColumns(l *layout, s sheet, hints Hints) (timeColumns, error) {
	w := timeColumns{clock: -1}
	var dates, numbers, clocks, named []int
	for column := range l.width() {
		most := func(test func(string) bool) bool { return 2*l.count(column, test) > len(l.sample) }
		name := wordsOf(l.heading(column))
		timely := name.has(timeWords) && !name.unit().known() && name.role() == ""
		for _, a := range hints.Columns {
			if a.Role == timeRole && a.names(l.heading(column), column) {
				named, w.assigned, timely = append(named, column), append(w.assigned, a), true
			}
		}
		unheaded := column == 0 && table.Row{Cells: l.headings}.Cell(0) == ""
		switch {
		case most(func(cell string) bool { _, ok := s.date(cell, false); return ok }):
			dates = append(dates, column)
		case (timely || unheaded) && most(func(cell string) bool { _, ok := s.date(cell, true); return ok }):
			numbers = append(numbers, column)
		case name.has("duration|length"):
			w.all = append(w.all, column)
		case most(func(cell string) bool { _, ok := stamp.Parse(cell); return ok }), timely && l.holdsClock(column):
			clocks = append(clocks, column)
		}
	}
	w.all = slices.Concat(w.all, dates, numbers, clocks)
	if len(clocks) == 0 {
		dates, numbers = l.withoutConstants(dates, named), l.withoutConstants(numbers, named)
	}
	w.date = l.best(dates, named)
	if w.date < 0 || !slices.Contains(named, w.date) && slices.Contains(named, l.best(numbers, named)) {
		w.date, w.numeric = l.best(numbers, named), true
	}
	if w.date < 0 {
		return w, unusablef("no column holds dates; name it with --column time=NAME")
	}
	// A workbook may store some dates as numbers and keep others as text.
	w.numeric = w.numeric || s.stored
	name := wordsOf(l.heading(w.date))
	if l.count(w.date, func(cell string) bool { at, _ := s.date(cell, w.numeric); return at.Seconds != 0 }) == 0 {
		w.clock = l.best(clocks, named)
		if w.clock >= 0 {
			w.numberedStep = l.numberedStep(w.clock)
			name = wordsOf(l.heading(w.clock))
		}
	}
	w.utc = (name + " " + wordsOf(l.heading(w.date))).has("utc|gmt") && !strings.ContainsAny(l.heading(w.date), "+-")
	w.starts = name.has(startWords)
	w.ends = name.has(endWords) && !w.starts
	return w, nil
}

// holdsClock reports whether a column of numbers can number the intervals of a day, or be a spreadsheet's fractions of a day.
func (l *layout) holdsClock(column int) bool {
	fits := l.count(column, func(cell string) bool {
		value, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
		return err == nil && value >= 0 && (value < 1 || value <= 100 && value == float64(int(value)))
	})
	return fits == len(l.sample) && l.varies(column)
}

// longestDay is the seconds in the day on which clocks go back.
const longestDay = stamp.Day + 3600

// numberedStep is the length of the hours, half-hours or quarter-hours that a column numbers, or 0.
func (l *layout) numberedStep(column int) int {
	highest := 0
	for _, row := range l.sample {
		if number, err := strconv.Atoi(row.Cell(column)); err == nil {
			highest = max(highest, number)
		}
	}
	for _, step := range []int{3600, 1800, 900} {
		if highest > 1 && highest <= longestDay/step {
			return step
		}
	}
	return 0
}

func (l *layout) varies(column int) bool {
	return l.count(column, func(cell string) bool { return cell != l.sample[0].Cell(column) }) > 0
}

// withoutConstants drops the columns that repeat one date, such as the first day of the download, if others remain.
func (l *layout) withoutConstants(dates, named []int) []int {
	constant := func(column int) bool { return !l.varies(column) && !slices.Contains(named, column) }
	kept := slices.DeleteFunc(slices.Clone(dates), constant)
	if len(kept) == 0 {
		return dates
	}
	return kept
}

var zoneName = regexp.MustCompile(`[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+`)

// zoneIn is the zone that a heading such as "Time (America/Chicago)" names, or nil.
func zoneIn(heading string) *time.Location {
	for _, name := range zoneName.FindAllString(heading, -1) {
		if zone, err := time.LoadLocation(name); err == nil {
			return zone
		}
	}
	return nil
}

// best is the column that most surely marks a row's start, or -1 if there is none.
func (l *layout) best(columns, named []int) int {
	if len(columns) == 0 {
		return -1
	}
	rank := func(column int) int {
		name := wordsOf(l.heading(column))
		rank := 0
		switch {
		case slices.Contains(named, column):
			return 100
		case name.has("regist*|creat*|revis*|modif*|receiv*|bill*|export*"):
		case name.has(startWords):
			rank = 12
		case name.has(endWords):
			rank = 4
		default:
			rank = 8
		}
		if at, _ := stamp.Parse(l.sample[0].Cell(column)); at.HasOffset || name.has("utc|gmt") {
			rank += 2
		} else if at.HasClock {
			rank++
		}
		return rank
	}
	return slices.MaxFunc(columns, func(a, b int) int { return rank(a) - rank(b) })
}

var errNoDate = errors.New("is not a date and time")

// read gives a row's stamp, or the cell that is not one.
func (w *timeColumns) read(row table.Row, s sheet) (at stamp.Stamp, bad string, ok bool) {
	at, ok = s.date(row.Cell(w.date), w.numeric)
	if !ok {
		return at, row.Cell(w.date), false
	}
	if w.clock >= 0 {
		cell := row.Cell(w.clock)
		clock, ok := stamp.Parse(cell)
		if number, err := strconv.Atoi(cell); w.numberedStep > 0 && err == nil {
			clock, ok = stamp.Stamp{Seconds: number * w.numberedStep}, number >= 0 && number <= longestDay/w.numberedStep
		} else if cell == "1" {
			clock, ok = stamp.Stamp{Seconds: stamp.Day}, true
		} else if !ok {
			clock, ok = stamp.ParseNumeric(cell, false)
		}
		if !ok {
			return at, cell, false
		}
		at.Seconds = clock.Seconds
		if clock.HasOffset {
			at.Offset, at.HasOffset = clock.Offset, true
		}
	}
	at.HasOffset = at.HasOffset || w.utc
	return at, "", true
}

// dateOrder finds whether days or months come first, from as many dates as that takes.
func dateOrder(s sheet, l *layout, d *document) (stamp.Order, error) {
	const enoughDates = 40
	if d.hints.DateOrder != "" {
		return stamp.Order(d.hints.DateOrder), nil
	}
	var dates []stamp.Date
	var example string
	for row, err := range s.Table {
		if err != nil {
			return "", err
		}
		at, _, ok := l.when.read(row, s)
		if row.Line < l.bodyLine || !ok || slices.Contains(dates, at.Date) {
			continue
		}
		if !at.Date.Open() && len(dates) == 0 {
			return d.format.order, nil
		}
		dates, example = append(dates, at.Date), row.Cell(l.when.date)
		if len(dates) == enoughDates {
			break
		}
	}
	orders := stamp.Orders(dates)
	if len(orders) > 1 && slices.Contains(orders, d.format.order) {
		orders = []stamp.Order{d.format.order}
	}
	if len(orders) > 1 {
		err := fmt.Errorf("in dates such as %q either the day or the month may come first; "+
			"give --date-order %s or --date-order %s",
			example, orders[0], orders[1])
		return "", needsChoice(err, "date-order", string(orders[0]), string(orders[1]))
	}
	first := map[stamp.Order]string{stamp.DMY: "day", stamp.MDY: "month", stamp.YMD: "year"}[orders[0]]
	d.log.Note("its dates have the %s first", first)
	return orders[0], nil
}
