package formats

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/track"
)

// settleKinds gives every channel a unit and a kind, and brings its values to kW or kWh.
func (d *document) settleKinds() error {
	counters := slices.ContainsFunc(d.channels(), func(c *channel) bool {
		return c.role.Electric() && (c.unit.energy || !c.unit.known()) && track.TrendOf(c.values) == track.Climbing
	})
	for _, g := range d.groups {
		for _, c := range g.channels {
			if !c.role.Electric() {
				continue
			}
			if err := d.settleUnit(c, g.times); err != nil {
				return err
			}
			if err := d.settleKind(c, counters); err != nil {
				return err
			}
			for i := range c.values {
				c.values[i] *= c.unit.toKilo
			}
		}
	}
	return nil
}

func (d *document) settleUnit(c *channel, times []int64) error {
	given := unitNamed(d.hints.Unit)
	if c.unit.known() && given.known() && given != c.unit {
		d.log.Note("%q is in %s, so --unit does not apply to it; --column %s=NAME:%s would overrule that",
			c.name, c.unit.name, c.role, given.name)
	}
	c.unit = cmp.Or(c.unit, given, d.format.unit)
	if c.unit.known() {
		return nil
	}
	if d.format.sensors {
		c.unit = sensorUnit(c, times)
	}
	if !c.unit.known() {
		err := fmt.Errorf("%q has no unit; give it with --unit W, kW, Wh or kWh", c.name)
		return needsChoice(err, "unit", "kWh", "Wh", "kW", "W")
	}
	d.log.Warn("the file gives no unit for %q; %s is the only one that suits a home (--unit overrules it)", c.name, c.unit.name)
	return nil
}

// sensorUnit is the unit in which a sensor's mean power is that of a home, if there is one. The
// range of homes is narrower than the thousandfold between units.
func sensorUnit(c *channel, times []int64) unit {
	const leastKW, mostKW = 0.02, 15.0
	trend, name := track.TrendOf(c.values), wordsOf(c.name)
	var total, hours float64
	for i := 1; i < len(times); i++ {
		before, now, length := c.values[i-1], c.values[i], float64(times[i]-times[i-1])/3600
		if !track.Known(before + now) {
			continue
		}
		hours += length
		if trend == track.Varying {
			total += math.Abs(before) * length
		} else if now >= before && (i < 2 || !(before < c.values[i-2])) { // The way back from a glitch is no use of energy.
			total += now - before
		}
	}
	candidates := []unit{kilowattHours, wattHours}
	if trend == track.Varying {
		if name.has("energy") && !name.has("power") {
			return unit{}
		}
		candidates = []unit{kilowatts, watts}
	}
	for _, u := range candidates {
		if mean := total * u.toKilo / hours; mean >= leastKW && mean <= mostKW || total == 0 {
			return u
		}
	}
	return unit{}
}

func (d *document) settleKind(c *channel, amongCounters bool) error {
	switch {
	case c.stated:
		return nil
	case !c.unit.energy && d.format.sensors:
		c.kind = track.Held
		return nil
	case !c.unit.energy:
		return nil
	}
	c.kind = track.Amount
	trend := track.TrendOf(c.values)
	switch {
	case d.hints.Values == "interval", c.role == Battery:
	case d.hints.Values == "counter", d.format.sensors:
		c.kind = track.Counter
	case d.format.name != anyTable.name && d.format.signs != nil:
	case trend == track.Climbing, amongCounters && neverFalls(c.values),
		trend == track.Uncertain && wordsOf(c.name).has(counterWords):
		c.kind = track.Counter
	case trend == track.Uncertain:
		err := fmt.Errorf("%q mostly climbs, so it may be a running counter; give --values counter, "+
			"or --values interval if each row holds its own energy", c.name)
		return needsChoice(err, "values", "interval", "counter")
	}
	return nil
}

func neverFalls(values []float64) bool {
	return slices.IsSorted(slices.DeleteFunc(slices.Clone(values), math.IsNaN))
}

// layRole makes the one track of a role, if the file has any of it.
func (d *document) layRole(role Role, content *Content) error {
	channels := slices.DeleteFunc(d.channels(), func(c *channel) bool { return c.role != role })
	if len(channels) == 0 {
		return nil
	}
	channels, parts := pick(channels)
	var tracks []*track.Track
	var names []string
	for _, c := range channels {
		t, err := d.lay(c)
		if err != nil {
			return err
		}
		tracks, names = append(tracks, t), append(names, c.name)
	}
	joined, overlap, err := track.Merge(tracks)
	switch {
	case err != nil, overlap.Slight() && overlap.Differing.Count == 0 && (!parts || overlap.Shared.Count == 0):
	case parts:
		joined, err = track.Sum(tracks)
	case overlap.Differing.Count > 0 && !overlap.Slight():
		err = needsChoice(rivalsError(channels), "column")
	}
	if err != nil {
		return err
	}
	source := fmt.Sprintf("%s from %s", role, list(names))
	if c := channels[0]; role.Electric() && !d.format.exact {
		source += " in " + c.unit.name
		if len(channels) == 1 && d.format.sensors && wordsOf(c.name).has("tarif*|t1|t2") {
			d.log.Warn("%q seems to be one of a meter's tariff registers; "+
				"add the others to the download, or their hours will read as zero", c.name)
		}
	}
	if len(channels) == 1 && !d.format.exact && !d.format.sensors {
		content.Parts[role] = partOf(channels[0], d.fileName)
	}
	content.Tracks[role], content.Sources = joined, append(content.Sources, source)
	return nil
}

// rivalsError asks which of several channels that disagree is meant.
func rivalsError(channels []*channel) error {
	role := channels[0].role
	var names, flags []string
	for _, c := range channels {
		names = append(names, c.name)
		if flag := fmt.Sprintf("--column %s=%d", role, c.column+1); c.twin && !slices.Contains(flags, flag) {
			flags = append(flags, flag)
		}
	}
	if len(flags) > 1 {
		return fmt.Errorf("several columns are named %s, and they disagree; choose one by its position: %s",
			list(names), strings.Join(flags, " or "))
	}
	return fmt.Errorf("%s could each be the %s; choose with --column %[2]s=NAME, or give that for each to add them",
		list(names), role)
}

// oneWay reports whether a channel flows in one direction, so that its sign is only a convention.
func (c *channel) oneWay() bool {
	if c.role == Charge || c.role == Discharge {
		return !c.assigned // The owner gives a signed battery column as whichever is positive.
	}
	return c.role == Load || c.role == Solar || c.role == Import || c.role == Export
}

func (d *document) lay(c *channel) (*track.Track, error) {
	ends := c.kind != track.Counter && d.timesAreEnds()
	t, err := c.spacing.Lay(track.Column{Name: c.name, Values: c.values, Kind: c.kind, Ends: ends}, d.clockOffset(), &d.log)
	c.values = nil
	if err != nil || d.format.exact {
		return t, err
	}
	positive, negative := t.Total()
	if c.oneWay() && positive < negative/50 {
		t.Scale(-1)
		d.log.Note("%q is negative throughout, so its sign was turned", c.name)
	}
	if c.role == Solar {
		d.fillNights(t, c.name)
	}
	return t, nil
}

// fillNights sets solar to zero where an inverter reports nothing between dusk and dawn. A gap that
// is longer than a night, or that starts or ends in good light, stays unknown.
func (d *document) fillNights(t *track.Track, name string) {
	const shortestNight, longestNight = 4 * 3600, 20 * 3600
	const dark, dim = 0.05, 0.25
	peak := 0.0
	for _, value := range t.Values {
		if value > peak {
			peak = value
		}
	}
	shareOfPeak := func(row int) float64 {
		if row < 0 || row == len(t.Values) || peak == 0 {
			return 0
		}
		return t.Values[row] / peak
	}
	filled := 0
	for from, to := range track.Runs(len(t.Values), func(row int) bool { return !track.Known(t.Values[row]) }) {
		length := int64(to-from) * t.Step
		light := max(shareOfPeak(from-1), shareOfPeak(to))
		if light <= dark && length <= longestNight || light <= dim && length >= shortestNight && length <= longestNight {
			clear(t.Values[from:to])
			filled += to - from
		}
	}
	if filled > 0 {
		d.log.Note("%q has no value in %s between dusk and dawn, which count as zero", name, track.Count(filled, "row"))
	}
}
