package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"peakhold/internal/tariff"
	"peakhold/internal/tariff/calendar"
)

const pageWidth = 100

// Preset is a built-in tariff and its name.
type Preset struct {
	Name   string
	Tariff *tariff.Tariff
}

// Presets writes a line for each preset.
func Presets(w io.Writer, presets []Preset) error {
	list := table{rightAligned: make([]bool, 4)}
	list.row("Name", "Currency", "Plan", "Asks you for")
	for _, p := range presets {
		var asks []string
		for _, question := range p.Tariff.Questions() {
			asks = append(asks, question.Name)
		}
		list.row(p.Name, p.Tariff.Currency(), p.Tariff.About().Title, strings.Join(asks, ", "))
	}
	_, err := fmt.Fprintf(w, "%s\nCheck one against your bill with 'peakhold tariff show NAME'.\n", list.String())
	return err
}

// Tariff writes a tariff's sources and rules, and the prices and windows of the week that holds day.
func Tariff(w io.Writer, t *tariff.Tariff, day time.Time) error {
	about := t.About()
	heading := tariff.Part{Heading: cmp.Or(about.Title, "Your tariff"), Items: slices.DeleteFunc(
		[]tariff.Item{{Name: "source", Text: about.Source}, {Name: "date", Text: about.Date}},
		func(item tariff.Item) bool { return item.Text == "" })}
	parts := []string{section(heading)}
	for _, s := range append(t.Describe(),
		bulleted("Notes", about.Notes),
		bulleted("Unverified: check these against your bill", about.Unverified),
		tariff.Part{Heading: "Yet to be given, under tariff.values", Items: t.Questions()},
	) {
		if len(s.Items) > 0 {
			parts = append(parts, section(s))
		}
	}
	_, err := io.WriteString(w, strings.Join(append(parts, week(t, day)), "\n"))
	return err
}

func bulleted(heading string, texts []string) tariff.Part {
	bullet := func(text string) tariff.Item { return tariff.Item{Name: "-", Text: text} }
	return tariff.Part{Heading: heading, Items: each(texts, bullet)}
}

func section(s tariff.Part) string {
	nameWidth := 0
	for _, item := range s.Items {
		nameWidth = max(nameWidth, utf8.RuneCountInString(item.Name))
	}
	out := table{rightAligned: make([]bool, 2)}
	out.text(s.Heading)
	for _, item := range s.Items {
		for _, line := range wrap(item.Text, max(pageWidth-nameWidth-4, pageWidth/2)) {
			out.row("  "+item.Name, line)
			item.Name = ""
		}
	}
	return out.String()
}

func wrap(text string, width int) []string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// week is a grid of spans by days. Neighbouring spans that are alike all week are joined.
func week(t *tariff.Tariff, day time.Time) string {
	today := calendar.DateOf(day.In(t.Zone()))
	monday := today - calendar.Date(today.Weekday()+6)%7
	grid := table{rightAligned: make([]bool, 8)}
	grid.text(fmt.Sprintf("The week from %s: %s per kWh bought, with riders and tax%s", monday, t.Currency(), spotNote(t)))
	header, holidays := []string{""}, false
	for date := monday; date < monday+7; date++ {
		name := date.Start(t.Zone()).Format("Mon 2")
		if t.Holiday(date.Start(t.Zone())) {
			name, holidays = name+"*", true
		}
		header = append(header, name)
	}
	grid.row(header...)
	spans, start := t.Spans(), calendar.Clock(0)
	for i, span := range spans {
		cells := weekCells(t, monday, span.Start)
		if i+1 == len(spans) || !slices.Equal(cells, weekCells(t, monday, span.End)) {
			grid.row(append([]string{"  " + calendar.Span{Start: start, End: span.End}.String()}, cells...)...)
			start = span.End
		}
	}
	for i, c := range t.Charges() {
		grid.text(fmt.Sprintf("  %s: counts towards %s", chargeMark(i), c.Name()))
	}
	if holidays {
		grid.text("  *: a holiday")
	}
	return grid.String()
}

func spotNote(t *tariff.Tariff) string {
	if _, used := t.Spot(); used {
		return ", before the spot price"
	}
	return ""
}

func chargeMark(charge int) string { return fmt.Sprintf("D%d", charge+1) }

func weekCells(t *tariff.Tariff, monday calendar.Date, clock calendar.Clock) []string {
	var cells []string
	for date := monday; date < monday+7; date++ {
		year, month, day := date.Parts()
		at := time.Date(year, month, day, 0, int(clock), 0, 0, t.Zone())
		buy, _ := t.MarginalPrices(at, 0, 0)
		cell := unitPrice(buy)
		for i, c := range t.Charges() {
			switch weight := c.Weight(at); {
			case weight == 1:
				cell += " " + chargeMark(i)
			case weight > 0:
				cell += fmt.Sprintf(" %s(%g)", chargeMark(i), weight)
			}
		}
		cells = append(cells, cell)
	}
	return cells
}
