package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/adapters/historyfile/track"
)

// maxGroups bounds the sensors, registers and meters of one file.
const maxGroups = 2000

// rowKey tells apart the rows that belong to different series.
type rowKey struct{ block, register, unit, meter string }

// feed is a group, and the column of each of its channels.
type feed struct {
	*group
	columns []int
}

func (r *tableReader) feedOf(row table.Row) (*feed, error) {
	l := r.layout
	key := rowKey{r.block, row.Cell(l.key), row.Cell(l.unit), row.Cell(l.meter)}
	if r.last != nil && key == r.lastKey {
		return r.last, nil
	}
	f := r.feeds[key]
	if f == nil {
		if len(r.feeds) == maxGroups {
			return nil, fmt.Errorf("the file passes the limit of %d sensors and registers; download fewer", maxGroups)
		}
		f = r.newFeed(key)
		r.feeds[key] = f
	}
	r.last, r.lastKey = f, key
	return f, nil
}

func (r *tableReader) newFeed(key rowKey) *feed {
	f := &feed{group: &group{meter: key.meter}}
	for _, column := range r.layout.values {
		for _, c := range r.channelsOf(column, key) {
			f.channels, f.columns = append(f.channels, c), append(f.columns, column)
		}
	}
	f.dropIdleColumns()
	// Spellings of one register, such as in another letter case, share their rows.
	alike := func(a, b *channel) bool {
		return wordsOf(a.name) == wordsOf(b.name) && a.role == b.role && a.unit == b.unit
	}
	for other, twin := range r.feeds {
		if other.meter == key.meter && slices.Equal(twin.columns, f.columns) && slices.EqualFunc(twin.channels, f.channels, alike) {
			return twin
		}
	}
	if len(r.feeds) == 0 && r.layout.key < 0 {
		f.reserve(r.expectedRows())
	}
	r.groups = append(r.groups, f.group)
	return f
}

// channelsOf names a column of values in the rows that have this key.
func (r *tableReader) channelsOf(column int, key rowKey) []*channel {
	heading := r.layout.heading(column)
	name := wordsOf(heading)
	unitCell := wordsOf(cmp.Or(r.layout.unitOf[column], key.unit))
	c := channel{name: heading, column: column, role: headingRole(heading)}
	c.unit = cmp.Or(name.unit(), unitCell.unit(), wordsOf(key.register).unit())
	c.likelyValues = name.unit().known() || name.has(valueWords)
	switch role := keyRole(key.register); {
	case c.role == ignored:
	case role == ignored, unitCell.role() == ignored, unitCell == "v":
		c.role = ignored
	case c.role == "" && !name.unit().known() && name.has(identifierWords):
		c.role = ignored
	case key.register == "":
	case role != "" && r.isValueColumn(heading, column):
		c.name, c.role, c.assigned, c.part = key.register, role, true, true
		return []*channel{&c}
	case c.role == "" && len(r.layout.values) > 1 && !c.likelyValues:
		return r.assign(c, column, heading)
	case c.role == "" || c.role == Load && role != "":
		c.name, c.role = key.register, role
		c.part = !wordsOf(r.layout.heading(r.layout.key)).has(sensorHeads) && role != ""
		return r.assign(c, column, key.register, heading)
	}
	return r.assign(c, column, heading)
}

// isValueColumn reports whether --column has named a column as the load. Where rows name their
// register, that only says which column has the values.
func (r *tableReader) isValueColumn(heading string, column int) bool {
	i := slices.IndexFunc(r.hints.Columns, func(a Assignment) bool {
		return a.Role == Load && !a.unit.known() && a.names(heading, column)
	})
	if i >= 0 {
		r.assigned = append(r.assigned, r.hints.Columns[i])
	}
	return i >= 0
}

// expectedRows estimates the rows of a text file, so that a long one's slices need not grow.
func (r *tableReader) expectedRows() int {
	sampleBytes := 0
	for _, row := range r.layout.sample {
		sampleBytes += len(strings.Join(row.Cells, ",")) + 1
	}
	rows := r.sheet.bytes * int64(len(r.layout.sample)) / int64(sampleBytes)
	return int(min(rows+rows/20, track.MaxRows, MaxValues/int64(len(r.layout.values)+1)))
}

// dropIdleColumns lets go of the columns that cannot matter once one tells the home's demand.
func (f *feed) dropIdleColumns() {
	if !slices.ContainsFunc(f.channels, func(c *channel) bool { return c.role.Demand() }) {
		return
	}
	for i, c := range slices.Backward(slices.Clone(f.channels)) {
		if c.role == ignored || c.role == "" && !c.unit.known() {
			f.channels, f.columns = slices.Delete(f.channels, i, i+1), slices.Delete(f.columns, i, i+1)
		}
	}
}

func (g *group) reserve(rows int) {
	g.times = make([]int64, 0, rows)
	for _, c := range g.channels {
		c.values = make([]float64, 0, rows)
	}
}
