package formats

import (
	"fmt"
	"regexp"
	"strconv"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/adapters/historyfile/track"
)

// turnDayRows turns a table with a row for each day and a column for each time of day into one with
// a row for each time.
func turnDayRows(s sheet, head []table.Row) (sheet, bool) {
	for _, header := range head {
		if dateColumn(header, s, false) >= 0 {
			continue
		}
		clocks, others := clockColumns(header, s.stored)
		if len(clocks) < 24 {
			continue
		}
		turned := s
		turned.bytes = 0
		turned.Table = func(yield func(table.Row, error) bool) {
			for row, err := range s.Table {
				if err != nil || row.Line < header.Line {
					if !yield(row, err) {
						return
					}
				} else if !turnRow(row, header, clocks, others, yield) {
					return
				}
			}
		}
		return turned, true
	}
	return s, false
}

type clockColumn struct {
	column  int
	seconds int
	// label is the rest of the heading, such as a unit.
	label string
}

var (
	labelledClock = regexp.MustCompile(`(?i)^(\d\d?:\d\d(?: ?[ap]m)?) +(\D+)$`)
	numberedHour  = regexp.MustCompile(`(?i)^(?:h|he|hr|hour|hour ending)? ?(\d\d?)$`)
)

// clockHeading reads a heading such as "00:30", "1:00 AM kWh" or "Hour 7".
func clockHeading(cell string, stored bool) (at stamp.Stamp, label string, ok bool) {
	if match := numberedHour.FindStringSubmatch(cell); match != nil {
		hour, _ := strconv.Atoi(match[1])
		return stamp.Stamp{Seconds: hour * 3600}, "", hour <= 24
	}
	at, ok = stamp.Parse(cell)
	if ok {
		return at, "", true
	}
	if match := labelledClock.FindStringSubmatch(cell); match != nil {
		at, ok = stamp.Parse(match[1])
		return at, match[2], ok
	}
	if stored {
		at, ok = stamp.ParseNumeric(cell, false)
	}
	return at, "", ok
}

// clockColumns splits a header into its times of day, which must rise, and its other columns but for totals.
func clockColumns(header table.Row, stored bool) (clocks []clockColumn, others []int) {
	for column, cell := range header.Cells {
		at, label, ok := clockHeading(cell, stored)
		switch {
		case ok && !at.HasDate():
			// The day's end is written as 00:00, and a workbook stores it as 1.
			if at.Seconds == 0 && len(clocks) > 0 || stored && cell == "1" && len(clocks) > 1 {
				at.Seconds = stamp.Day
			}
			clocks = append(clocks, clockColumn{column, at.Seconds, label})
		case !wordsOf(cell).has("total*|sum|daily"):
			others = append(others, column)
		}
	}
	for i := 1; i < len(clocks); i++ {
		if clocks[i].seconds < clocks[i-1].seconds {
			return nil, nil
		}
	}
	if len(clocks) == 0 || clocks[0].seconds > 3600 || clocks[len(clocks)-1].seconds < stamp.Day-3600 {
		return nil, nil
	}
	return clocks, others
}

func turnRow(row, header table.Row, clocks []clockColumn, others []int, yield func(table.Row, error) bool) bool {
	var cells []string
	for _, column := range others {
		cells = append(cells, row.Cell(column))
	}
	if row.Line == header.Line {
		edge := "start time"
		if clocks[0].seconds > 0 {
			edge = "end time"
		}
		return yield(table.Row{Line: row.Line, Cells: append(cells, edge, "value "+clocks[0].label)}, nil)
	}
	for _, clock := range clocks {
		at := fmt.Sprintf("%02d:%02d", clock.seconds/3600, clock.seconds/60%60)
		if !yield(table.Row{Line: row.Line, Cells: append(cells[:len(others)], at, row.Cell(clock.column))}, nil) {
			return false
		}
	}
	return true
}

// dashboardRoles are the types of row in the download of Home Assistant's energy dashboard. Its other
// rows are costs, gas, single devices, and sums of these.
var dashboardRoles = map[words]Role{
	"grid consumption": Import, "grid return": Export, "solar production": Solar, "battery in": Charge, "battery out": Discharge,
}

func isEnergyDashboard(header table.Row) bool {
	return wordsOf(header.Cell(0)+" "+header.Cell(1)+" "+header.Cell(2)) == "entity id type unit"
}

// readEnergyDashboard reads a table with a row for each sensor and a column for each time.
func readEnergyDashboard(s sheet, hints Hints) (*document, error) {
	const firstValue = 3
	d := &document{hints: hints, format: format{
		name:  "a Home Assistant energy download",
		finer: "on the energy dashboard choose one or two days at a time, or download the sensors from the History panel",
	}}
	g := new(group)
	d.groups = []*group{g}
	for row, err := range s.Table {
		if err != nil {
			return nil, err
		}
		if isEnergyDashboard(row) {
			if g.times, err = d.placeAll(row.Cells[firstValue:]); err != nil {
				return nil, fmt.Errorf("line %d: %w", row.Line, err)
			}
			continue
		}
		c := channel{
			name: row.Cell(0), role: dashboardRoles[wordsOf(row.Cell(1))], unit: unitNamed(row.Cell(2)),
			part: true, kind: track.Amount, stated: true,
		}
		for _, c := range d.assign(c, -1, c.name) {
			if c.role == "" {
				continue
			}
			g.channels = append(g.channels, c)
			if len(g.channels)*len(g.times) > MaxValues {
				return nil, errTooMany
			}
			for i := range g.times {
				if err := c.add(row.Cell(firstValue + i)); err != nil {
					return nil, fmt.Errorf("line %d: %w", row.Line, err)
				}
			}
		}
	}
	return d, nil
}

// placeAll reads stamps that leave nothing open.
func (d *document) placeAll(cells []string) ([]int64, error) {
	times := make([]int64, len(cells))
	for i, cell := range cells {
		at, ok := stamp.Parse(cell)
		midnight, isDay := at.Date.Midnight(stamp.Order(d.hints.DateOrder))
		if !ok || !isDay {
			return nil, fmt.Errorf("%.60q %w such as 2024-03-01 14:00", cell, errNoDate)
		}
		var err error
		if times[i], err = d.place(midnight+int64(at.Seconds), at); err != nil {
			return nil, err
		}
	}
	return times, nil
}

// add appends a number from a format that never groups thousands, so that any mark is a decimal one.
func (c *channel) add(cell string) error {
	mark, _ := table.MarkOf(cell)
	value, err := table.Number(cell, mark)
	if err != nil || value > largestValue || value < -largestValue {
		return fmt.Errorf("%.40q in %q is not a reading; correct it, or leave it empty", cell, c.name)
	}
	c.values = append(c.values, value)
	return nil
}
