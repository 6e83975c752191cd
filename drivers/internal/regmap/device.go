package regmap

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

// Meter opens a device that the map describes, for reading. It does not connect.
func (m *Map) Meter(spec drivers.Spec, env drivers.Env, options wire.Options) (drivers.Meter, error) {
	if m.readings["grid_kw"] == nil {
		return nil, m.node.At("read", "grid_kw").Errorf("missing: a meter needs it")
	}
	d, err := m.open(spec, env, options)
	if err != nil {
		return nil, err
	}
	return wire.NewMeter(d.link, d), nil
}

// Battery opens a device that the map describes, for commanding. It does not connect.
func (m *Map) Battery(spec drivers.Spec, env drivers.Env, options wire.Options) (drivers.Battery, error) {
	if m.control == nil {
		return nil, m.node.At("control").Errorf("missing: a battery's map needs it; a meter belongs under devices.meter")
	}
	d, err := m.open(spec, env, options)
	if err != nil {
		return nil, err
	}
	return wire.NewBattery(d.link, d), nil
}

// device is one meter or battery. Its Map is that of its model.
type device struct {
	*Map
	candidates []*Map
	link       *wire.Link
	sleep      func(context.Context, time.Duration) error
	reversed   bool
	limits     map[string]*wire.Limit // by direction

	identity  drivers.Identity
	missing   []wire.Point // the optional registers that this device lacks
	owner     wire.Saved   // as last saved or restored
	commanded bool         // since the last restore
}

func (m *Map) open(spec drivers.Spec, env drivers.Env, options wire.Options) (*device, error) {
	link, err := wire.NewLink(spec, env, m.profile, options)
	d := &device{candidates: m.models, link: link, sleep: env.Sleep, reversed: options.Reversed}
	d.use(m)
	return d, err
}

// use makes the device one model of its family.
func (d *device) use(model *Map) {
	if d.Map == model {
		return
	}
	d.Map, d.limits = model, map[string]*wire.Limit{}
	if model.control != nil {
		for direction, r := range model.control.limits {
			d.limits[direction] = &wire.Limit{Point: r.Point, Name: r.savedAs(), StepKW: r.scale, Least: max(r.least/r.scale, 0)}
		}
	}
}

func (d *device) lacks(p wire.Point) bool {
	return slices.ContainsFunc(d.missing, func(m wire.Point) bool { return m.Address == p.Address && m.Input == p.Input })
}

// fetch reads those of the points that the device has.
func (d *device) fetch(ctx context.Context, points ...wire.Point) (wire.Snapshot, error) {
	return d.link.Fetch(ctx, slices.DeleteFunc(points, d.lacks)...)
}

func (d *device) findOptional(ctx context.Context) error {
	d.missing = nil
	for _, name := range d.node.At("registers").Keys() {
		if r := d.registers[name]; r.optional {
			if _, err := d.link.Fetch(ctx, r.Point); wire.Lacks(err) {
				d.missing = append(d.missing, r.Point)
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Map) readingPoints(keys ...string) (points []wire.Point) {
	for _, key := range keys {
		points = append(points, m.readings[key].points()...)
	}
	return points
}

// livePoints are what one reading takes.
func (m *Map) livePoints() []wire.Point {
	return append(sumPoints(m.readings), checkPoints(m.offGrid, m.fault, m.occupied)...)
}

func (d *device) Identify(ctx context.Context) (drivers.Identity, error) {
	if err := d.chooseModel(ctx); err != nil {
		return drivers.Identity{}, err
	}
	// One at a time, so that another device is told by the first test and not by a later refusal.
	for _, c := range d.identify {
		present, err := d.link.Fetch(ctx, c.register.Point)
		if err != nil {
			return drivers.Identity{}, err
		}
		if !c.holds(present) {
			return drivers.Identity{}, fmt.Errorf("not recognised as %s %s, since %s", d.vendor, d.model, c.failure(present))
		}
	}
	if err := d.findOptional(ctx); err != nil {
		return drivers.Identity{}, err
	}
	points := sumPoints(d.ratings)
	for _, r := range d.texts {
		points = append(points, r.Point)
	}
	if len(d.identify) == 0 {
		points = append(points, d.livePoints()...) // that these can be read is then the only evidence
	}
	present, err := d.fetch(ctx, points...)
	text := func(key string) string {
		if r := d.texts[key]; r != nil {
			return r.text(present)
		}
		return ""
	}
	rating := func(key string) drivers.Value { return wire.Positive(d.ratings[key].value(present)) }
	d.identity = drivers.Identity{
		Vendor: d.vendor, Model: cmp.Or(text("model"), d.model), Serial: text("serial"), Firmware: text("firmware"),
		CapacityKWh: rating("capacity_kwh"), ChargeKW: rating("charge_kw"), DischargeKW: rating("discharge_kw"),
		InverterKW: rating("inverter_kw"),
	}
	return d.identity, err
}

func (d *device) Read(ctx context.Context) (drivers.Reading, error) {
	present, err := d.fetch(ctx, d.livePoints()...)
	value := func(key string) drivers.Value { return d.readings[key].value(present) }
	r := drivers.Reading{
		GridKW: value("grid_kw"), BatteryKW: value("battery_kw"), SolarKW: value("solar_kw"),
		StateOfCharge: value("soc_percent").Times(0.01), ImportedKWh: value("imported_kwh"), ExportedKWh: value("exported_kwh"),
		MaxChargeKW: value("max_charge_kw"), MaxDischargeKW: value("max_discharge_kw"),
		ReserveShare: value("reserve_percent").Times(0.01),
	}
	if limit := d.limits[charging]; limit != nil {
		r.MaxChargeKW = wire.Least(r.MaxChargeKW, limit.OwnerKW())
	}
	if limit := d.limits[discharging]; limit != nil {
		r.MaxDischargeKW = wire.Least(r.MaxDischargeKW, limit.OwnerKW())
	}
	switch holds := func(c check) bool { return c.holds(present) }; {
	case slices.ContainsFunc(d.offGrid, holds):
		r.Condition = drivers.OffGrid
	case slices.ContainsFunc(d.fault, holds):
		r.Condition = drivers.Fault
	case slices.ContainsFunc(d.occupied, holds):
		r.Condition = drivers.Storm
	}
	return r, err
}
