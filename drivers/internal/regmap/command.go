package regmap

import (
	"context"
	"errors"
	"math"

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

func (d *device) Save(ctx context.Context) (wire.Saved, error) {
	reserve := d.ratings[wire.ReservePercent]
	points := append(reserve.points(), d.limitPoints()...)
	var owned []*register
	for _, s := range d.control.lists[onRelease] {
		if s.word == toOwner {
			owned, points = append(owned, s.register), append(points, s.register.Point)
		}
	}
	present, err := d.fetch(ctx, points...)
	if err != nil {
		return nil, err
	}
	saved := wire.Saved{}
	for _, r := range owned {
		saved.Keep(r.savedAs(), present.Number(r.Point))
	}
	for _, limit := range d.limits {
		limit.Save(present, saved)
	}
	saved.Keep(wire.ReservePercent, reserve.value(present))
	return saved, nil
}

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
	points := append(d.limitPoints(), d.readingPoints("max_charge_kw", "max_discharge_kw")...)
	if d.control.forcingCutsSolar {
		points = append(points, d.readingPoints("grid_kw", "battery_kw")...)
	}
	for key, list := range d.control.lists {
		for _, s := range list {
			if key != onRelease {
				points = append(points, s.points()...)
			}
		}
	}
	return points
}

func (d *device) Apply(ctx context.Context, command drivers.Command) error {
	present, err := d.fetch(ctx, d.commandInputs()...)
	if err != nil {
		return err
	}
	command.PowerKW = max(command.PowerKW, -d.ratedKW(discharging, present).Or(math.Inf(1)))
	command.PowerKW = min(command.PowerKW, d.ratedKW(charging, present).Or(math.Inf(1)))
	netLoadKW := d.readings["grid_kw"].value(present).Minus(d.readings["battery_kw"].value(present))
	if d.reversed {
		netLoadKW = d.readings["grid_kw"].value(present).Plus(d.readings["battery_kw"].value(present)).Times(-1)
	}
	a := d.control.choose(command, netLoadKW)

	var writes []wire.Write
	if limit := d.limits[charging]; limit != nil {
		writes = limit.Writes(present, a.chargeKW, d.ratedKW(charging, present))
	}
	if limit := d.limits[discharging]; limit != nil {
		writes = append(writes, limit.Writes(present, a.dischargeKW, d.ratedKW(discharging, present))...)
	}
	for _, s := range d.control.lists[a.list] {
		if !d.applies(s, present) {
			continue
		}
		value, err := s.value(a.powerKW, present)
		if err != nil {
			return err
		}
		writes = append(writes, s.write(value))
	}
	if err := d.link.Update(ctx, present, writes...); err != nil || !d.control.readBack {
		return err
	}
	return d.link.Confirm(ctx, writes...)
}

// applies reports whether the device has the step's register, and the step's conditions hold.
func (d *device) applies(s step, present wire.Snapshot) bool {
	return !d.lacks(s.register.Point) && allHold(s.when, present)
}

func (d *device) Restore(ctx context.Context, owner wire.Saved) error {
	points := d.readingPoints("max_charge_kw", "max_discharge_kw")
	for _, s := range d.control.lists[onRelease] {
		points = append(points, checkPoints(s.when)...)
	}
	present, err := d.fetch(ctx, points...)
	if err != nil {
		return err
	}
	var writes []wire.Write
	for _, s := range d.control.lists[onRelease] {
		raw, saved := owner[s.register.savedAs()]
		switch {
		case !d.applies(s, present):
		case saved && s.word == toOwner:
			w := s.write(0)
			w.Value = raw
			writes = append(writes, w)
		case s.number != nil:
			writes = append(writes, s.write(*s.number))
		}
	}
	err = d.link.EnsureConfirmed(ctx, writes...)
	for _, direction := range []string{discharging, charging} {
		if limit := d.limits[direction]; limit != nil {
			err = errors.Join(err, limit.Restore(ctx, d.link, owner, d.ratedKW(direction, present)))
		}
	}
	return err
}
