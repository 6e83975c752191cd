package pricefeed

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// columns says where a row of a price list has its fields. End is -1 when it has none.
type columns struct{ start, end, price, count int }

func findColumns(names []string) (columns, error) {
	find := func(choices []string) int {
		for _, choice := range choices {
			at := slices.IndexFunc(names, func(name string) bool {
				return strings.EqualFold(strings.ReplaceAll(strings.TrimSpace(name), " ", "_"), choice)
			})
			if at >= 0 {
				return at
			}
		}
		return -1
	}
	found := columns{find(startNames), find(endNames), find(priceNames), len(names)}
	if found.start < 0 || found.price < 0 {
		return found, errors.New(`it needs a time and a price, as in {"time": "2027-01-15T17:00:00+01:00", "price": 0.31}`)
	}
	return found, nil
}

// rowReader gathers the rows of a price list.
type rowReader struct {
	zone         *time.Location
	decimalComma bool
	slots        []slot
}

func (r *rowReader) add(at columns, cells []string) (err error) {
	cell := func(i int) string {
		if i < 0 || i >= len(cells) {
			return ""
		}
		return strings.TrimSpace(cells[i])
	}
	var row, previous slot
	if len(r.slots) > 0 {
		previous = r.slots[len(r.slots)-1]
	}
	if row.start, err = r.parseTime(cell(at.start), previous.start); err != nil {
		return err
	}
	if cell(at.end) != "" {
		if row.end, err = r.parseTime(cell(at.end), row.start); err != nil {
			return err
		}
	}
	if row.price, err = r.parsePrice(cell(at.price)); err != nil {
		return err
	}
	r.slots = append(r.slots, row)
	return nil
}

func (r *rowReader) finish() ([]slot, error) {
	switch {
	case len(r.slots) == 0:
		return nil, errors.New("there are no rows of prices")
	case len(r.slots) == 1 && r.slots[0].end.IsZero():
		return nil, errors.New("one row does not show how long its price holds: give it an end")
	}
	return withEnds(r.slots), nil
}

// parseTime reads ISO 8601, D.M.Y or Unix time. Of a wall-clock time that comes twice as the clocks
// go back, it takes the first, unless that is not later than after.
func (r *rowReader) parseTime(text string, after time.Time) (time.Time, error) {
	if number, err := strconv.ParseInt(text, 10, 64); err == nil && len(text) == 10 {
		return time.Unix(number, 0).In(r.zone), nil
	} else if err == nil && len(text) == 13 {
		return time.UnixMilli(number).In(r.zone), nil
	}
	iso := strings.ToUpper(strings.Replace(text, " ", "T", 1))
	// Dates such as 01/02/2027 are left out, since they are read two ways.
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "2.1.2006T15:04:05", "2.1.2006T15:04"} {
		for _, offset := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700"} {
			if moment, err := time.Parse(layout+offset, iso); err == nil {
				return moment, nil
			}
		}
		if wall, err := time.Parse(layout, iso); err == nil {
			return r.onWallClock(wall, after)
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time: write it as 2027-01-15T17:00:00+01:00", text)
}

func (r *rowReader) onWallClock(wall, after time.Time) (time.Time, error) {
	var moment time.Time
	for _, side := range []time.Duration{-day, day} {
		_, offset := wall.Add(side).In(r.zone).Zone()
		candidate := wall.Add(-time.Duration(offset) * time.Second).In(r.zone)
		if _, actual := candidate.Zone(); actual == offset && (moment.IsZero() || !moment.After(after)) {
			moment = candidate
		}
	}
	if moment.IsZero() {
		return moment, fmt.Errorf("the clocks skip %s in %s: give the times their offset",
			wall.Format("2006-01-02 15:04"), r.zone)
	}
	return moment, nil
}

func (r *rowReader) parsePrice(text string) (*float64, error) {
	if text == "" || strings.EqualFold(text, "null") {
		return nil, nil
	}
	plain := strings.Replace(text, "\u2212", "-", 1)
	if r.decimalComma {
		plain = strings.Replace(plain, ",", ".", 1)
	}
	price, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.IsNaN(price) || math.IsInf(price, 0) {
		return nil, fmt.Errorf("%.40q is not a price: write a bare number such as 0.31, or nothing if it is unknown", text)
	}
	return &price, nil
}
