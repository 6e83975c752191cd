package formats

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/track"
)

// MaxValues bounds the numbers that are kept from one file.
const MaxValues = 50_000_000

var errTooMany = fmt.Errorf("the file passes the limit of %d rows or %d values; give fewer years or fewer columns",
	track.MaxRows, MaxValues)

var errNoZone = errors.New("its times have no zone; give the home's with --timezone, such as --timezone America/Denver")

// channel is a column, register or sensor.
type channel struct {
	name string
	// column is its place in a table, counted from 0.
	column int
	role   Role
	unit   unit
	// assigned is whether --column gave its role, and part whether it adds to others of that role.
	assigned, part bool
	// byPosition is whether --column gave its position, and twin whether another column has its name.
	byPosition, twin bool
	// likelyValues is whether its heading has a unit, or a word such as "value".
	likelyValues bool
	// kind is known from the format where stated is true.
	kind   track.Kind
	stated bool
	values []float64
	// fault is the first cell that could not be read. It matters only if the channel is used.
	fault error

	spacing track.Spacing
}

// group is channels that share their rows.
type group struct {
	meter    string
	times    []int64
	step     int64 // where the file states it
	channels []*channel
}

// document is a file's readings before they are put in order.
type document struct {
	format  format
	hints   Hints
	groups  []*group
	log     track.Log
	preview *Preview

	// wall is whether times are on the wall clock. If not, offset is the first stamp's.
	wall, started, offsetVaries bool
	offset                      int64
	// ends is whether a time is its row's end, if edgeKnown.
	ends, edgeKnown, edgeInDoubt bool
	// numberedStep is the length of rows that are numbered within each day, or 0.
	numberedStep int64
	// statedZone is the zone that a heading names, if any.
	statedZone          *time.Location
	fileName, sheetName string
	assigned            []Assignment
}

// place is the time to keep for a stamp that is seconds after 1970 on its own clock.
func (d *document) place(seconds int64, s stamp.Stamp) (int64, error) {
	wall, offset := !s.HasOffset || d.hints.IgnoreOffsets, int64(s.Offset)
	if !d.started {
		d.wall, d.offset, d.started = wall, offset, true
	}
	if wall != d.wall {
		return 0, errors.New("some times have an offset and some have none; --ignore-offsets reads all as wall-clock time")
	} else if wall {
		return seconds, nil
	}
	d.offsetVaries = d.offsetVaries || offset != d.offset
	return seconds - offset, nil
}

// assign applies --column to a channel that goes by any of these names, at a position or at -1.
// A column that is given two roles becomes two channels.
func (d *document) assign(c channel, position int, names ...string) []*channel {
	var channels []*channel
	for _, a := range d.hints.Columns {
		if a.Role != timeRole && slices.ContainsFunc(names, func(name string) bool { return a.names(name, position) }) {
			given := c
			given.role, given.unit, given.assigned, given.part = a.Role, cmp.Or(a.unit, c.unit), true, true
			given.byPosition = a.Name == strconv.Itoa(position+1)
			channels, d.assigned = append(channels, &given), append(d.assigned, a)
		}
	}
	if channels == nil {
		return []*channel{&c}
	}
	return channels
}

func (d *document) channels() []*channel {
	var all []*channel
	for _, g := range d.groups {
		all = append(all, g.channels...)
	}
	return all
}

// keep drops the other channels, and the groups that are left with none.
func (d *document) keep(wanted func(*channel) bool) {
	d.groups = slices.DeleteFunc(d.groups, func(g *group) bool {
		g.channels = slices.DeleteFunc(g.channels, func(c *channel) bool { return !wanted(c) })
		return len(g.channels) == 0
	})
}

func (d *document) content(home *time.Location) (*Content, error) {
	for _, step := range []func() error{d.chooseMeter, d.chooseChannels, d.refuseCoarse} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if err := d.order(home); err != nil {
		return nil, err
	}
	if err := d.settleKinds(); err != nil {
		return nil, err
	}
	content := &Content{
		Format: d.format.name, Tracks: map[Role]*track.Track{}, Parts: map[Role]Part{}, Assigned: d.assigned, Log: &d.log,
	}
	if d.sheetName != "" {
		content.Format += fmt.Sprintf(", on sheet %q", d.sheetName)
	}
	for _, role := range Roles {
		if err := d.layRole(role, content); err != nil {
			return nil, err
		}
	}
	content.Preview = d.finalPreview()
	return content, nil
}

// refuseCoarse drops daily totals, and refuses a file that has no finer rows.
func (d *document) refuseCoarse() error {
	var distance int64
	d.groups = slices.DeleteFunc(d.groups, func(g *group) bool {
		coarse := track.Coarse(g.times)
		if g.step >= stamp.Day/4 {
			coarse = g.step
		}
		if coarse > 0 && len(g.channels) > 0 {
			distance = coarse
			d.log.Warn("%q has only one value in %s, and was left out", g.channels[0].name, track.Length(coarse))
		}
		lone := len(g.times) < 2 && g.step == 0
		if lone && len(g.channels) > 0 {
			d.log.Warn("%q has only one row, and was left out", g.channels[0].name)
		}
		return coarse > 0 || lone || len(g.times) == 0
	})
	switch {
	case len(d.groups) > 0:
		return nil
	case distance == 0:
		return unusablef("there are fewer than two rows of readings; %s", d.format.finer)
	case distance == stamp.Day:
		return unusablef("these are daily totals, which show no peaks; %s", d.format.finer)
	}
	return unusablef("the rows are %s apart, too coarse to show peaks; %s", track.Length(distance), d.format.finer)
}

// order turns every group's times into sorted, distinct instants.
func (d *document) order(home *time.Location) error {
	own := d.format.location()
	zone := cmp.Or(d.hints.FileZone, d.statedZone, home, own)
	if d.wall && zone == nil {
		return needsChoice(errNoZone, "timezone")
	}
	d.log.Zone = cmp.Or(home, zone, time.FixedZone("", int(d.offset)))
	if d.wall {
		d.log.Note("its times were read as wall-clock time in %s", zone)
		if own != nil && d.hints.FileZone == nil && !sameClock(own, zone, d.groups[0].times[0]) {
			d.log.Warn("such files keep the time of %s, but it was read in the home's zone, %s; "+
				"--file-timezone %[1]s converts it", own, zone)
		}
	} else if home != nil {
		d.warnOfDistance(home)
	}
	for _, g := range d.groups {
		rows := track.Rows{Times: g.times}
		for _, c := range g.channels {
			rows.Columns = append(rows.Columns, c.values)
		}
		if len(g.times) > 2 && !slices.ContainsFunc(g.times, func(at int64) bool { return (at-g.times[0])%stamp.Day != 0 }) {
			err := unusablef("its rows have a date but no time of day; name that column with --column time=NAME, or %s",
				d.format.finer)
			return needsChoice(err, "column")
		}
		rows.OldestFirst(&d.log)
		d.guessEdge(rows.Times)
		if d.wall && d.ends && d.numberedStep > 0 {
			rows.UnnumberClockChanges(zone, d.numberedStep)
		}
		if d.wall || d.unlabel(&rows, zone) {
			rows.Localise(zone, &d.log)
		}
		if err := rows.Sort(&d.log); err != nil {
			return needsChoice(err, "column")
		}
		if len(rows.Times) < 2 && g.step == 0 {
			return unusablef("all its rows have the same time; %s", d.format.finer)
		}
		g.times = rows.Times
		spacing := track.Space(g.times, g.step)
		spacing.Describe(d.clockOffset(), &d.log)
		for i, c := range g.channels {
			c.values, c.spacing = rows.Columns[i], spacing
			if own, values, sparse := spacing.OfSparse(c.values); sparse && g.step == 0 && !d.format.exact && !d.format.sensors {
				c.values, c.spacing = values, own
				d.log.Note("%q has a value only every %s, so each was taken to cover that time", c.name, track.Length(own.Usual))
			}
		}
	}
	return nil
}

// warnOfDistance catches a file from far away under a preset's zone, where the sun would shine at night.
// A file in UTC says nothing of where the home is, and neighbouring zones often share a file's offset.
func (d *document) warnOfDistance(home *time.Location) {
	const near = 2 * 60 * 60
	at := time.Unix(d.groups[0].times[0], 0)
	if _, offset := at.In(home).Zone(); d.offset != 0 && max(d.offset-int64(offset), int64(offset)-d.offset) > near {
		d.log.Warn("its times are written in UTC%s, far from the home's zone, %s, whose clock the tariff follows; "+
			"if the home is elsewhere, give --timezone", at.In(time.FixedZone("", int(d.offset))).Format("-07:00"), home)
	}
}

// sameClock reports whether two zones agree at a time and half a year later.
func sameClock(a, b *time.Location, unix int64) bool {
	at := time.Unix(unix, 0)
	return !slices.ContainsFunc([]time.Time{at, at.AddDate(0, 6, 0)}, func(at time.Time) bool {
		return at.In(a).Format("-0700") != at.In(b).Format("-0700")
	})
}

// unlabel takes off an offset that is only a label on wall-clock time, and reports whether it did.
func (d *document) unlabel(rows *track.Rows, zone *time.Location) bool {
	if zone == nil || d.offsetVaries || !rows.FollowsClockOf(zone, d.offset) {
		return false
	}
	for i := range rows.Times {
		rows.Times[i] += d.offset
	}
	d.log.Warn("its times keep one offset, yet repeat when clocks go back in %s; they were read as wall-clock time there", zone)
	return true
}

// clockOffset is how far the clock that the rows should follow is east of UTC.
func (d *document) clockOffset() int64 {
	_, offset := time.Unix(d.groups[0].times[0], 0).In(d.log.Zone).Zone()
	return int64(offset)
}
