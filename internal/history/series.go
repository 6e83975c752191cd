// Package history holds a home's past load and solar power as a table of evenly spaced rows.
package history

import "time"

// Series is a home's history on an even step. Powers are means over the row, and NaN marks what is
// unknown: a missing row is a row of NaN. An optional column is nil when the file has none.
type Series struct {
	Start time.Time
	Step  time.Duration

	LoadKW, SolarKW []float64

	PriceSpot, TempC, GHIWm2, PressureHPa []float64

	// Suspect marks the rows that a model must not learn from, such as those of a stuck meter.
	// They are still billed. It is nil when there is none.
	Suspect []bool
}

// Len is the number of rows.
func (s *Series) Len() int { return len(s.LoadKW) }

// Time is the start of a row.
func (s *Series) Time(row int) time.Time { return s.Start.Add(time.Duration(row) * s.Step) }

// End is the end of the last row.
func (s *Series) End() time.Time { return s.Time(s.Len()) }

// Row is the first row that starts at or after at, or Len when there is none.
func (s *Series) Row(at time.Time) int {
	if !at.Before(s.End()) {
		return s.Len()
	}
	return int((max(at.Sub(s.Start), 0) + s.Step - 1) / s.Step)
}
