package historyfile

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"time"

	"peakhold/internal/history"
)

// cleanColumns are the headings of the series' columns.
var cleanColumns = [...]string{"load_kw", "solar_kw", "price_spot", "temp_c", "ghi_wm2", "pressure_hpa"}

func seriesColumns(s *history.Series) [len(cleanColumns)]*[]float64 {
	return [...]*[]float64{&s.LoadKW, &s.SolarKW, &s.PriceSpot, &s.TempC, &s.GHIWm2, &s.PressureHPa}
}

// isEmptyRow reports whether a row says nothing. Solar that is zero does not count beside an unknown load
// in a history that has loads, since a home without panels has it in every row.
func isEmptyRow(s *history.Series, row int) bool {
	for i, column := range seriesColumns(s) {
		if *column != nil && !math.IsNaN((*column)[row]) && (i != 1 || s.SolarKW[row] != 0 || math.IsNaN(s.LoadKW[0])) {
			return false
		}
	}
	return true
}

// Write writes the clean form, with times in zone, or in the series' own when zone is nil.
// What is unknown is an empty cell, and a row of nothing else is left out.
func Write(w io.Writer, s *history.Series, zone *time.Location) error {
	if zone == nil {
		zone = s.Start.Location()
	}
	line := []byte("time")
	var columns [][]float64
	for i, column := range seriesColumns(s) {
		if *column != nil {
			line = append(append(line, ','), cleanColumns[i]...)
			columns = append(columns, *column)
		}
	}
	out := bufio.NewWriter(w)
	_, _ = out.Write(append(line, '\n')) // Flush reports the first error.
	for row := range s.Len() {
		if isEmptyRow(s, row) {
			continue
		}
		line = s.Time(row).In(zone).AppendFormat(line[:0], time.RFC3339)
		for _, column := range columns {
			line = appendCell(append(line, ','), column[row])
		}
		_, _ = out.Write(append(line, '\n'))
	}
	return out.Flush()
}

// appendCell rounds to nine decimals, which drops the noise of a unit's conversion and nothing measured.
func appendCell(line []byte, value float64) []byte {
	if math.IsNaN(value) {
		return line
	}
	return strconv.AppendFloat(line, math.Round(value*1e9)/1e9+0, 'f', -1, 64)
}
