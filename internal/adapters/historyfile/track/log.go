package track

import (
	"fmt"
	"slices"
	"time"
)

// Log collects what the owner should be told.
type Log struct {
	// Zone is the one in which times are shown.
	Zone *time.Location
	// Notes are repairs and readings of the file that are almost surely right.
	Notes []string
	// Warnings are what may make a result wrong.
	Warnings []string
}

// Note adds a note, once.
func (l *Log) Note(format string, args ...any) { l.Notes = once(l.Notes, fmt.Sprintf(format, args...)) }

// Warn adds a warning, once.
func (l *Log) Warn(format string, args ...any) {
	l.Warnings = once(l.Warnings, fmt.Sprintf(format, args...))
}

func once(lines []string, line string) []string {
	if slices.Contains(lines, line) {
		return lines
	}
	return append(lines, line)
}

// At spells a time.
func (l *Log) At(unix int64) string { return time.Unix(unix, 0).In(l.Zone).Format("2006-01-02 15:04") }

// Tally counts the cases of one fault, and remembers when the first was.
type Tally struct {
	Count int
	First int64
}

// Add counts a case.
func (t *Tally) Add(at int64) {
	if t.Count++; t.Count == 1 {
		t.First = at
	}
}

// Cases spells a tally, as in "3 rows, the first at 2024-03-10 02:00".
func (l *Log) Cases(t Tally, noun string) string {
	if t.Count == 1 {
		return fmt.Sprintf("1 %s, at %s", noun, l.At(t.First))
	}
	return fmt.Sprintf("%s, the first at %s", Count(t.Count, noun), l.At(t.First))
}

// Count spells a number of things.
func Count(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// Length spells a length of time in the unit that suits it.
func Length(seconds int64) string {
	switch {
	case seconds < minute:
		return fmt.Sprintf("%d s", seconds)
	case seconds < 2*hour:
		return fmt.Sprintf("%d min", seconds/minute)
	case seconds < 72*hour:
		return fmt.Sprintf("%.3g h", float64(seconds)/hour)
	}
	return fmt.Sprintf("%.0f days", float64(seconds)/(24*hour))
}
