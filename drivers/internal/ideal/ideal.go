// Package ideal is the driver `sim`: a home inside the process, whose battery follows a set-point at once and
// whose meter is exact. It lets an owner try the daemon without a device. For delays, noise, faults and the
// vendors' protocols, see package sim.
package ideal

import (
	"context"
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
	"peakhold/internal/synthetic"
)

// revertAfter is how long a set-point lasts unless it is renewed.
const revertAfter = 2 * time.Minute

type options struct {
	LoadKW   *float64 `yaml:"load_kw"`
	SolarKWp float64  `yaml:"solar_kwp"`
	Seed     uint64   `yaml:"seed"`
}

// Driver is a drivers.Battery.
type Driver struct {
	options options
	now     func() time.Time
	plant   *plant
}

// Open starts a home with a common battery, in the machine's time zone.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	d := &Driver{now: env.Now, options: options{SolarKWp: synthetic.DefaultSolarKWp, Seed: 1}}
	if spec.Options != nil {
		if err := spec.Options(&d.options); err != nil {
			return nil, err
		}
	}
	if spec.Address != "" {
		return nil, usererr.Errorf(
			"driver sim runs inside peakhold and has no address: remove it, or reach `peakhold sim` with driver sunspec")
	}
	for _, kw := range []*float64{d.options.LoadKW, &d.options.SolarKWp} {
		if kw != nil && (!drivers.Known(*kw).IsKnown() || *kw < 0) {
			return nil, usererr.Errorf("driver sim: load_kw and solar_kwp must be 0 or more, not %v", *kw)
		}
	}
	d.Fit(home.Site{Zone: time.Local, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}, home.Battery{})
	return d, nil
}

// Fit starts the home again at another site and with another battery.
func (d *Driver) Fit(site home.Site, battery home.Battery) {
	load := synthetic.NewHome(site, d.options.Seed, d.options.SolarKWp).At
	if loadKW := d.options.LoadKW; loadKW != nil {
		load = func(at time.Time) (float64, float64, time.Time) { return *loadKW, 0, at.Add(time.Minute) }
	}
	battery = synthetic.Battery(battery)
	d.plant = &plant{site: site, battery: battery, load: load, at: d.now(), energyKWh: battery.InitialKWh}
}

// Capabilities are those of a good inverter: it takes watts, and has a revert timer.
func (d *Driver) Capabilities() drivers.Capabilities {
	return drivers.Capabilities{TakesPower: true, Expiry: revertAfter, RenewEvery: 30 * time.Second}
}

// Identify implements drivers.Meter.
func (d *Driver) Identify(context.Context) (drivers.Identity, error) {
	battery := d.plant.battery
	return drivers.Identity{
		Vendor: "peakhold", Model: "simulated house", Serial: "SIM-1",
		CapacityKWh: drivers.Known(battery.CapacityKWh),
		ChargeKW:    drivers.Known(battery.ChargeKW),
		DischargeKW: drivers.Known(battery.DischargeKW),
	}, nil
}

// Read implements drivers.Meter.
func (d *Driver) Read(context.Context) (drivers.Reading, error) { return d.plant.read(d.now()), nil }

// OwnerSettings implements drivers.Battery. This battery has none.
func (d *Driver) OwnerSettings(context.Context) (drivers.Settings, error) {
	return drivers.Settings("{}"), nil
}

// Apply implements drivers.Battery.
func (d *Driver) Apply(_ context.Context, command drivers.Command) error {
	if !d.Capabilities().Takes(command) {
		return fmt.Errorf("the simulated device does not take the command %+v", command)
	}
	d.plant.force(d.now(), command.PowerKW, revertAfter)
	return nil
}

// Restore implements drivers.Battery.
func (d *Driver) Restore(context.Context, drivers.Settings) error {
	d.plant.force(d.now(), 0, 0)
	return nil
}

// Close implements drivers.Meter.
func (d *Driver) Close() error { return nil }
