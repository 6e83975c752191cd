package stamp

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Order is the order of a date's three numbers.
type Order string

// The orders in use.
const (
	DMY Order = "dmy"
	MDY Order = "mdy"
	YMD Order = "ymd"
)

// Stamps outside these years are taken for mistakes.
const firstYear, lastYear = 1970, 2099

// Date is three numbers, whose order may have to come from the dates around them.
type Date struct {
	parts [3]int
	order Order // empty where the spelling leaves it open
}

// Open reports whether the spelling leaves the order of day and month open.
func (d Date) Open() bool { return d.order == "" }

// Midnight is the start of the day, in seconds since 1970 on the wall clock. The order counts only
// for an open date.
func (d Date) Midnight(order Order) (seconds int64, ok bool) {
	if !d.Open() {
		order = d.order
	}
	year, month, day := d.parts[0], d.parts[1], d.parts[2]
	switch order {
	case DMY:
		day, year = year, day
	case MDY:
		month, day, year = year, month, day
	}
	if year < firstYear%100 {
		year += 2000
	} else if year < 100 {
		year += 1900
	}
	at := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return at.Unix(), order != "" && year >= firstYear && year <= lastYear && month >= 1 && month <= 12 && at.Day() == day
}

// Orders returns the orders that best explain a file's successive dates: those under which the most
// are real days, and of those the ones under which the most follow each other. Orders that give the
// same days count as one, so more than one result means that the dates are ambiguous.
func Orders(dates []Date) []Order {
	var best []Order
	var bestDays []int64
	bestScore := -1
	for _, order := range []Order{DMY, MDY, YMD} {
		var days []int64
		score := 0
		for _, date := range dates {
			day, ok := date.Midnight(order)
			if !ok {
				continue
			}
			score += len(dates)
			if n := len(days); n > 0 && (day-days[n-1] == Day || days[n-1]-day == Day) {
				score++
			}
			days = append(days, day)
		}
		if score > bestScore {
			best, bestDays, bestScore = []Order{order}, days, score
		} else if score == bestScore && !slices.Equal(days, bestDays) {
			best = append(best, order)
		}
	}
	return best
}

// Days from a spreadsheet's day zero to 1970, and to the day zero of old Macs.
const spreadsheetEpochDays, macEpochDays = 25569, 1462

// ParseNumeric reads a stamp that is one number: Unix seconds or milliseconds, yyyymmdd with or
// without hhmm and ss, a spreadsheet's count of days, or its fraction of a day.
func ParseNumeric(text string, from1904 bool) (Stamp, bool) {
	value, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil {
		return Stamp{}, false
	}
	compact := (len(text) == 8 || len(text) == 12 || len(text) == 14) && strings.Trim(text, "0123456789") == ""
	switch {
	case compact:
		return Parse(text[:8] + "T" + text[8:])
	case value >= 0 && value < 1:
		return Stamp{Seconds: int(math.Round(value * Day)), HasClock: true}, true
	case value > 30_000 && value < 75_000:
		if from1904 {
			value += macEpochDays
		}
		return fromUnix((value-spreadsheetEpochDays)*Day, value != math.Trunc(value), false), true
	case value > 6e8 && value < 4e9:
		return fromUnix(value, true, true), true
	case value > 6e11 && value < 4e12:
		return fromUnix(value/1000, true, true), true
	}
	return Stamp{}, false
}

func fromUnix(seconds float64, hasClock, hasOffset bool) Stamp {
	at := time.Unix(int64(math.Round(seconds)), 0).UTC()
	year, month, day := at.Date()
	date := Date{[3]int{year, int(month), day}, YMD}
	return Stamp{Date: date, Seconds: int(at.Unix() % Day), HasClock: hasClock, HasOffset: hasOffset}
}
