package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/track"
)

// chooseMeter keeps the meter that --meter names. Without it, meters may only follow each other.
func (d *document) chooseMeter() error {
	spans := map[string]track.Span{}
	var meters []string
	for _, g := range d.groups {
		used := slices.ContainsFunc(g.channels, func(c *channel) bool { return c.role != ignored })
		if g.meter == "" || len(g.times) == 0 || !used {
			continue
		}
		span, seen := spans[g.meter]
		if !seen {
			meters, span = append(meters, g.meter), track.Span{Start: g.times[0], End: g.times[0]}
		}
		spans[g.meter] = track.Span{Start: min(span.Start, slices.Min(g.times)), End: max(span.End, slices.Max(g.times))}
	}
	if d.hints.Meter != "" && len(meters) > 0 {
		d.groups = slices.DeleteFunc(d.groups, func(g *group) bool { return !strings.EqualFold(g.meter, d.hints.Meter) })
		if len(d.groups) == 0 {
			return unusablef("it has no meter %q; --meter takes one of %s", d.hints.Meter, list(meters))
		}
		return nil
	}
	slices.SortStableFunc(meters, func(a, b string) int { return cmp.Compare(spans[a].Start, spans[b].Start) })
	for i := 1; i < len(meters); i++ {
		if spans[meters[i]].Start < spans[meters[i-1]].End-24*3600 || spans[meters[i]] == spans[meters[i-1]] {
			return needsChoice(fmt.Errorf("it holds the meters %s; choose one with --meter", list(meters)), "meter", meters...)
		}
	}
	return nil
}

// chooseChannels settles each channel's role, and drops those that have none or are empty.
func (d *document) chooseChannels() error {
	var names []string
	for _, c := range d.channels() {
		names = append(names, c.name)
	}
	if len(names) == 0 {
		return unusablef("it has no rows of readings; check the dates of the download")
	}
	d.keep(func(c *channel) bool {
		empty := (c.fault == nil || d.format.sensors) && !slices.ContainsFunc(c.values, track.Known)
		if empty && c.role != "" && c.role != ignored && !d.format.metered {
			d.log.Warn("%q has no values", c.name)
		}
		return !empty && c.role != ignored && (c.assigned || !d.overruled(c.role))
	})
	d.dropUnitless()
	d.dropConstants()
	d.dropDemand()
	d.adoptLoneChannel()
	d.settleTwins()
	d.settleRoles()
	var unused []string
	hasDemand, keepsBattery := d.has(Load, Import, Grid), d.keepsBattery()
	d.keep(func(c *channel) bool {
		if c.role == "" && (c.unit.known() || d.format.sensors || !hasDemand && slices.ContainsFunc(c.values, track.Known)) {
			unused = append(unused, c.name)
		}
		return c.role != "" && (c.role != Battery || c.assigned || keepsBattery) && c.role != appliance
	})
	if len(d.groups) == 0 {
		refusal := fmt.Errorf("none of %s holds load, solar or a meter's registers, by its name and values; "+
			"say which does, as in --column load=NAME", list(names))
		if len(unused) == 0 {
			refusal = unusable{refusal}
		}
		return needsChoice(refusal, "column")
	}
	if len(unused) > 0 {
		d.log.Warn("not used, since the name does not say what it holds: %s; "+
			"give --column ROLE=NAME to use it, or --column ignore=NAME", list(unused))
	}
	for _, c := range d.channels() {
		if c.fault != nil {
			return c.fault
		}
	}
	return nil
}

// dropUnitless drops columns that only sound like energy, such as "Usage charge" beside "Usage (kWh)".
func (d *document) dropUnitless() {
	measured := map[Role]bool{}
	for _, c := range d.channels() {
		measured[c.role] = measured[c.role] || c.unit.known()
	}
	d.keep(func(c *channel) bool {
		money := c.role == Charge && !d.format.sensors && !wordsOf(c.name).has("batter*|powerwall")
		return c.unit.known() || c.assigned || c.part || c.role == "" || !measured[c.role] && !money
	})
}

// overruled reports whether --column has given this role, or another that tells the home's demand, to another channel.
func (d *document) overruled(role Role) bool {
	return slices.ContainsFunc(d.assigned, func(a Assignment) bool { return a.Role == role || a.Role.Demand() && role.Demand() })
}

func (d *document) has(roles ...Role) bool {
	return slices.ContainsFunc(d.channels(), func(c *channel) bool { return slices.Contains(roles, c.role) })
}

// adoptLoneChannel takes a file's only series of power or energy, exports apart, for the load.
func (d *document) adoptLoneChannel() {
	var nameless []*channel
	for _, c := range d.channels() {
		if c.role != "" && c.role != Export && c.role.Electric() {
			return
		}
		if c.role == "" && (slices.ContainsFunc(c.values, track.Known) || c.fault != nil && c.likelyValues) {
			nameless = append(nameless, c)
		}
	}
	if d.has(Price, Temp, GHI, Pressure) {
		nameless = slices.DeleteFunc(nameless, func(c *channel) bool { return !c.unit.known() })
	} else if d.has(Export) {
		nameless = slices.DeleteFunc(nameless, func(c *channel) bool { return !c.unit.known() && !c.likelyValues })
	}
	nameless = prefer(nameless, func(c *channel) bool { return c.unit.known() })
	nameless = prefer(nameless, func(c *channel) bool { return c.likelyValues })
	if len(nameless) == 0 || !oneSeries(nameless) {
		return
	}
	var names []string
	for _, c := range nameless {
		c.role, names = Load, append(names, c.name)
	}
	d.log.Note("no heading says what the home used, so that was taken from %s (--column ROLE=NAME if it is not)", list(names))
}

// dropConstants drops unnamed columns that never change, such as identifiers and flags, if others do change.
func (d *document) dropConstants() {
	changes := func(c *channel) bool { return track.TrendOf(c.values) != track.Flat }
	if slices.ContainsFunc(d.channels(), changes) {
		d.keep(func(c *channel) bool { return c.role != "" || c.likelyValues || d.format.sensors || changes(c) })
	}
}

// dropDemand drops a utility's column of demand in kW where its registers give the energy.
func (d *document) dropDemand() {
	isRegister := func(c *channel) bool {
		plainEnergy := c.role == "" && stem(c.name).without(energyWords) == "" // such as "Off-peak kWh"
		return c.unit.energy && (c.role == Import || c.role == Grid || plainEnergy)
	}
	if slices.ContainsFunc(d.channels(), isRegister) {
		d.keep(func(c *channel) bool {
			return c.assigned || c.role != Load || c.unit.energy || stem(c.name) != "demand"
		})
	}
}

// keepsBattery reports whether the file's battery column can complete its balance of power.
func (d *document) keepsBattery() bool {
	batteries := slices.DeleteFunc(d.channels(), func(c *channel) bool { return c.role != Battery })
	if len(batteries) != 1 || d.format.sensors || !d.has(Load) || !d.has(Grid, Import) || d.has(Charge, Discharge) {
		return false
	}
	return batteries[0].unit.known() && batteries[0].fault == nil
}

// settleRoles decides what depends on the other channels of the file.
func (d *document) settleRoles() {
	hasDemand, hasLoad := d.has(Load, Import, Grid), d.has(Load)
	registers := d.format.metered || d.has(Export, feedIn) && !d.has(Solar, Import, Grid)
	hasExport := d.has(Export)
	for _, c := range d.channels() {
		switch {
		case c.assigned:
		case c.role == feedIn && hasDemand:
			c.role = Export
		case c.role == feedIn:
			c.role = Import
			if !hasExport {
				d.log.Warn("%q was taken for what the home draws; if it is what the home sends out, give --column export=NAME",
					c.name)
			}
		case c.role == Load && registers:
			c.role = Import
		case c.role == Solar && d.format.metered && !hasExport:
			c.role = Export
		case c.role == appliance && hasLoad && slices.ContainsFunc(c.values, func(value float64) bool { return value > 0 }):
			d.log.Warn("%q was taken to be part of the load already; "+
				"if it is not, give --column load=NAME for it and for the rest", c.name)
		case c.role == Battery && !hasLoad:
			d.log.Warn("%q was not used, so the load still shows that battery's work; give --column discharge=NAME "+
				"if it is positive when discharging, or --column charge=NAME", c.name)
		}
	}
}

// list quotes the first few distinct names.
func list(names []string) string {
	const most = 12
	var quoted []string
	for _, name := range names {
		name = fmt.Sprintf("%.80q", strings.Join(strings.Fields(name), " "))
		if slices.Contains(quoted, name) {
			continue
		} else if len(quoted) == most {
			return strings.Join(quoted, ", ") + " and more"
		}
		quoted = append(quoted, name)
	}
	return strings.Join(quoted, ", ")
}
