package regmap

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"time"

	"peakhold/drivers/internal/wire"
)

func (d *device) Save(ctx context.Context) (wire.Saved, error) {
	if d.commanded && d.owner != nil { // the device now shows the command's values
		return maps.Clone(d.owner), nil
	}
	reserve := d.ratings[wire.ReservePercent]
	points := append(reserve.points(), d.limitPoints()...)
	var owned []*register
	for _, s := range d.control.lists[onRelease] {
		if s.owner {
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
	d.owner = maps.Clone(saved)
	return saved, nil
}

func (d *device) Restore(ctx context.Context, owner wire.Saved) error {
	if owner != nil {
		d.owner = maps.Clone(owner)
	}
	points := d.readingPoints("max_charge_kw", "max_discharge_kw")
	for _, s := range d.control.lists[onRelease] {
		points = append(points, s.points()...)
	}
	present, err := d.fetch(ctx, points...)
	if err != nil {
		return err
	}
	writes, err := d.writes(onRelease, 0, owner, present)
	if err == nil {
		err = d.link.Update(ctx, present, writes...)
	}
	if err == nil {
		err = d.link.Confirm(ctx, writes...)
	}
	for _, direction := range []string{discharging, charging} {
		if limit := d.limits[direction]; limit != nil {
			err = errors.Join(err, limit.Restore(ctx, d.link, owner, d.ratedKW(direction, present)))
		}
	}
	if err == nil {
		err = d.awaitRelease(ctx)
	}
	d.commanded = d.commanded && err != nil
	return err
}

// awaitRelease confirms a release whose registers cannot be read back. It asks the map's tests, or else
// the battery's power. A device's status may follow its writes by many seconds.
func (d *device) awaitRelease(ctx context.Context) error {
	const looks, lag = 10, 2 * time.Second
	c := d.control
	if len(c.released) == 0 && !c.releaseByPower {
		return nil
	}
	for look := 1; ; look++ {
		present, err := d.fetch(ctx, append(checkPoints(c.released), d.readingPoints("grid_kw", "battery_kw")...)...)
		if err != nil {
			return err
		}
		sign := d.stillForced(present)
		if sign == "" {
			return nil
		}
		if look == looks {
			return fmt.Errorf("the release was acknowledged, but %s", sign)
		}
		if err := d.sleep(ctx, lag); err != nil {
			return err
		}
	}
}

// stillForced says what shows that a command is still in force, or is empty.
func (d *device) stillForced(present wire.Snapshot) string {
	if failure := firstFailure(d.control.released, present); failure != "" {
		return failure
	}
	// In self-consumption a battery neither charges from the grid nor discharges into it.
	const clearKW = 0.3
	gridKW, batteryKW := d.gridKW(present).Or(0), d.readings["battery_kw"].value(present).Or(0)
	if d.control.releaseByPower && gridKW*batteryKW > 0 && min(math.Abs(gridKW), math.Abs(batteryKW)) > clearKW {
		return fmt.Sprintf("the battery goes on at %.1f kW with the grid at %.1f kW: check that no other program commands it",
			batteryKW, gridKW)
	}
	return ""
}
