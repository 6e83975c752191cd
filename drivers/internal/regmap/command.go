package regmap

import (
	"context"
	"math"
	"slices"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

// idleKW is the power below which a command counts as idle.
const idleKW = 0.005

// action is how a map carries out a command: one of its lists of writes, within two limits.
type action struct {
	list                  string
	powerKW               float64
	chargeKW, dischargeKW float64 // infinite for the owner's own
}

// choose picks the action for a command. The net load is the grid power with the battery idle.
func (c *control) choose(command drivers.Command, netLoadKW drivers.Value) action {
	if command.Mode == drivers.Hold && c.holdsBySetPoint() {
		command = drivers.Command{Mode: drivers.Power}
		if netLoadKW.Or(0) < 0 {
			command.Mode = drivers.CoverLoad
		}
	}
	a := action{list: onCoverLoad, powerKW: command.PowerKW, chargeKW: math.Inf(1), dischargeKW: math.Inf(1)}
	switch {
	case command.Mode == drivers.CoverLoad:
	case command.Mode == drivers.Charge:
		a.list = onBlockCharge
	case command.Mode == drivers.Hold && c.has(onHold):
		a.list = onHold
	case command.Mode == drivers.LimitDischarge && c.has(onLimitDischarge):
		a.list = onLimitDischarge
	case command.Mode != drivers.Power:
		a.dischargeKW = wire.DischargeLimitKW(command)
	case c.forcingCutsSolar && limitsSuffice(command.PowerKW, netLoadKW):
		a.dischargeKW = max(-command.PowerKW, 0)
		if netLoadKW.Or(-1) < 0 { // without a surplus the charge limit is spared a write
			a.chargeKW = max(command.PowerKW, 0)
		}
	case math.Abs(command.PowerKW) < idleKW && c.has(onIdle):
		a.list = onIdle
	case c.has(onPower):
		a.list = onPower
	case command.PowerKW > 0:
		a.list = onCharge
	default:
		a.list = onDischarge
	}
	return a
}

// limitsSuffice reports whether self-consumption reaches about this power by itself, so that it only needs limiting.
// An inverter that throttles its solar array shows just enough surplus, and so is let go at the next renewal.
func limitsSuffice(powerKW float64, netLoadKW drivers.Value) bool {
	const enough = 0.9
	return math.Abs(powerKW) < idleKW || -netLoadKW.Or(0)/powerKW >= enough
}

func (d *device) Capabilities() drivers.Capabilities { return d.control.can }

func (d *device) limitPoints() (points []wire.Point) {
	for _, limit := range d.limits {
		points = append(points, limit.Point)
	}
	return points
}

// ratedKW is the most power in one direction: the battery's present limit, within its rating.
func (d *device) ratedKW(direction string, present wire.Snapshot) drivers.Value {
	rating := d.identity.ChargeKW
	if direction == discharging {
		rating = d.identity.DischargeKW
	}
	return wire.Least(rating, d.readings["max_"+direction+"_kw"].value(present))
}

// commandInputs are the points on which the writes of a command depend.
func (d *device) commandInputs() []wire.Point {
	c := d.control
	points := slices.Concat(d.limitPoints(), d.readingPoints("max_charge_kw", "max_discharge_kw"), checkPoints(c.noForcingWhen))
	if c.forcingCutsSolar || c.holdsBySetPoint() {
		points = append(points, d.readingPoints("grid_kw", "battery_kw")...)
	}
	for key, list := range c.lists {
		for _, s := range list {
			if key != onRelease {
				points = append(points, s.points()...)
			}
		}
	}
	return points
}

// gridKW is positive on import, even if the entry says that the meter is reversed.
func (d *device) gridKW(present wire.Snapshot) drivers.Value {
	gridKW := d.readings["grid_kw"].value(present)
	if d.reversed {
		return gridKW.Times(-1)
	}
	return gridKW
}

func (d *device) Apply(ctx context.Context, command drivers.Command) error {
	present, err := d.fetch(ctx, d.commandInputs()...)
	if err != nil {
		return err
	}
	command.PowerKW = max(command.PowerKW, -d.ratedKW(discharging, present).Or(math.Inf(1)))
	command.PowerKW = min(command.PowerKW, d.ratedKW(charging, present).Or(math.Inf(1)))
	if tests := d.control.noForcingWhen; len(tests) > 0 && allHold(tests, present) && command.PowerKW > -idleKW {
		command = drivers.Command{Mode: drivers.CoverLoad}
	}
	a := d.control.choose(command, d.gridKW(present).Minus(d.readings["battery_kw"].value(present)))

	var writes []wire.Write
	if limit := d.limits[charging]; limit != nil {
		writes = limit.Writes(present, a.chargeKW, d.ratedKW(charging, present))
	}
	if limit := d.limits[discharging]; limit != nil {
		writes = append(writes, limit.Writes(present, a.dischargeKW, d.ratedKW(discharging, present))...)
	}
	listed, err := d.writes(a.list, a.powerKW, d.owner, present)
	if err != nil {
		return err
	}
	writes, d.commanded = append(writes, listed...), true
	if err := d.link.Update(ctx, present, writes...); err != nil || !d.control.readBack {
		return err
	}
	return d.link.Confirm(ctx, writes...)
}

// writes works out a list. It leaves out a step whose register the device lacks, or whose conditions do not hold.
func (d *device) writes(list string, powerKW float64, owner wire.Saved, present wire.Snapshot) (writes []wire.Write, err error) {
	for _, s := range d.control.lists[list] {
		if d.lacks(s.register.Point) || !allHold(s.when, present) {
			continue
		}
		w, err := s.write(powerKW, owner, present)
		if err != nil {
			return nil, err
		}
		if w != nil {
			writes = append(writes, *w)
		}
	}
	return writes, nil
}
