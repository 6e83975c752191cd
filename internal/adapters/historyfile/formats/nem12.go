package formats

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/adapters/historyfile/track"
)

// NEM12 is the Australian market's format: a 200 record opens a channel, each 300 record holds one
// day of it, and 400 records give the quality of that day's intervals. Its clock is UTC+10 all year.
const nem12Offset = 10 * 3600

// whole spells a whole number plainly, whatever a spreadsheet has made of it.
func whole(cell string) string {
	mark, _ := table.MarkOf(cell)
	if value, err := table.Number(cell, mark); err == nil && value == math.Trunc(value) {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return cell
}

func recordType(row table.Row) string { return whole(row.Cell(0)) }

func isNEM12(head []table.Row) bool {
	opened := false
	for _, row := range head[:min(len(head), 20)] {
		if recordType(row) == "100" && strings.HasPrefix(strings.ToUpper(row.Cell(1)), "NEM1") ||
			opened && recordType(row) == "300" && len(row.Cells) > 24 {
			return true
		}
		opened = opened || recordType(row) == "200"
	}
	return false
}

type nem12Reader struct {
	*document
	sheet   sheet
	streams map[string]*group
	open    *group
	values  int
}

func readNEM12(s sheet, hints Hints) (*document, error) {
	d := &document{hints: hints, offset: nem12Offset, offsetVaries: true, format: format{
		name: "a NEM12 file", metered: true, finer: "ask the retailer or distributor for interval data (NEM12), not NEM13",
	}}
	r := nem12Reader{document: d, sheet: s, streams: map[string]*group{}}
	for row, err := range s.Table {
		if err != nil {
			return nil, err
		}
		switch recordType(row) {
		case "200":
			err = r.openChannel(row)
		case "250":
			return nil, unusablef("this is NEM13, which holds only the readings for each bill; %s", d.format.finer)
		case "300":
			err = r.readDay(row)
		case "400":
			r.readQuality(row)
		default:
			if len(row.Cells) > 24 && r.open != nil && !wordsOf(row.Cell(0)).has("total*") {
				err = fmt.Errorf("%.40q is not a record type; a day's readings start with 300", row.Cell(0))
			}
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", row.Line, err)
		}
	}
	return d, nil
}

func (r *nem12Reader) openChannel(row table.Row) error {
	meter, suffix, unitName := row.Cell(1), strings.ToUpper(row.Cell(4)), row.Cell(7)
	minutes, err := strconv.ParseInt(whole(row.Cell(8)), 10, 16)
	step := minutes * 60
	if err != nil || step <= 0 || 3600%step != 0 || suffix == "" {
		return errors.New("a 200 record needs a suffix such as E1 in its fifth cell, and the interval's minutes in its ninth")
	}
	key := fmt.Sprint(meter, " ", suffix, " ", strings.ToLower(unitName), " ", step)
	r.open = r.streams[key]
	if r.open != nil {
		return nil
	} else if len(r.streams) == maxGroups {
		return errTooMany
	}
	role := cmp.Or(map[byte]Role{'E': Import, 'B': Export}[suffix[0]], ignored) // The others are reactive power and checks.
	c := channel{name: suffix, role: role, unit: unitNamed(unitName), part: true}
	c.stated = true
	if c.unit.energy || !c.unit.known() {
		c.kind = track.Amount
	}
	r.open = &group{meter: meter, step: step, channels: r.assign(c, -1, suffix)}
	r.streams[key], r.groups = r.open, append(r.groups, r.open)
	return nil
}

func (r *nem12Reader) readDay(row table.Row) error {
	const firstValue = 2
	g := r.open
	if g == nil {
		return errors.New("a 300 record comes before any 200 record; the file's start is missing")
	}
	day, _ := r.sheet.date(whole(row.Cell(1)), true)
	midnight, ok := day.Date.Midnight(cmp.Or(stamp.Order(r.hints.DateOrder), stamp.DMY))
	if !ok {
		return fmt.Errorf("%.40q is not a date such as 20240301", row.Cell(1))
	}
	count := int(stamp.Day / g.step)
	quality := row.Cell(firstValue + count)
	if len(row.Cells) < firstValue+count || table.IsNumber(quality) {
		return fmt.Errorf("a day of %s intervals needs %d values; download the file again", track.Length(g.step), count)
	}
	r.values += count
	if r.values > MaxValues {
		return errTooMany
	}
	for i := range count {
		g.times = append(g.times, midnight-nem12Offset+int64(i)*g.step)
		for _, c := range g.channels {
			if err := c.add(row.Cell(firstValue + i)); err != nil {
				return err
			}
		}
	}
	r.markNull(1, count, quality)
	return nil
}

func (r *nem12Reader) readQuality(row table.Row) {
	first, _ := strconv.Atoi(whole(row.Cell(1)))
	last, _ := strconv.Atoi(whole(row.Cell(2)))
	r.markNull(first, last, row.Cell(3))
}

// markNull makes the last day's intervals unknown if their quality is N: the file has zeros for them.
func (r *nem12Reader) markNull(first, last int, quality string) {
	if r.open == nil || len(r.open.times) == 0 || !strings.EqualFold(quality, "N") {
		return
	}
	count := int(stamp.Day / r.open.step)
	if first < 1 || last > count || first > last {
		return
	}
	for _, c := range r.open.channels {
		copy(c.values[len(c.values)-count+first-1:], slices.Repeat([]float64{math.NaN()}, last-first+1))
	}
}
