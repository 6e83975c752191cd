package config

import (
	"errors"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/base/yamlfile"
)

// Devices is the `devices` section. An entry that is left out is nil.
type Devices struct{ Battery, Meter *drivers.Spec }

type devicesKeys struct {
	Battery yamlfile.Node `yaml:"battery"`
	Meter   yamlfile.Node `yaml:"meter"`
}

// deviceKeys are the keys that every driver has. Any other is the driver's to read.
type deviceKeys struct {
	Driver  string `yaml:"driver"`
	Address string `yaml:"address"`
	Unit    *uint8 `yaml:"unit"`
}

// RequireBatteryDevice fails unless there is a battery to talk to.
func (c *Config) RequireBatteryDevice() error {
	if c.Devices.Battery != nil {
		return nil
	}
	return c.root.At("devices", "battery").Errorf(
		`missing: add one such as {driver: sunspec, address: "tcp://192.168.1.50:502"}, or {driver: sim} to try it out`)
}

func (c *Config) readDevices(section yamlfile.Node) (err error) {
	var keys devicesKeys
	if err := section.Decode(&keys); err != nil {
		return err
	}
	if c.Devices.Battery, err = c.readDevice(keys.Battery, catalog.Batteries()); err != nil {
		return err
	}
	c.Devices.Meter, err = c.readDevice(keys.Meter, catalog.Meters())
	return err
}

func (c *Config) readDevice(entry yamlfile.Node, names []string) (*drivers.Spec, error) {
	if !entry.Exists() {
		return nil, nil
	}
	var keys deviceKeys
	common := yamlfile.KeysOf[deviceKeys]()
	options := entry.Without(common...).Keys()
	if err := entry.Decode(&keys, options...); err != nil {
		return nil, err
	}
	switch driver := entry.At("driver"); {
	case keys.Driver == "":
		return nil, driver.Errorf("missing: name one of %s", strings.Join(names, ", "))
	case slices.Contains(names, keys.Driver):
	case slices.Contains(catalog.Meters(), keys.Driver):
		return nil, driver.Errorf("%s reads a meter and commands no battery: move it to devices.meter", keys.Driver)
	default:
		return nil, driver.Errorf("unknown driver %q; %s", keys.Driver, yamlfile.Suggest(keys.Driver, names))
	}
	spec := &drivers.Spec{Driver: keys.Driver, Address: keys.Address, Unit: keys.Unit, Dir: c.dir()}
	if len(options) > 0 {
		spec.Options = func(into any) error { return entry.Decode(into, common...) }
	}
	return spec, nil
}

// checkDrivers lets each driver judge its entry, while an error can still be given a line.
// Opening a driver does not reach its device.
func (c *Config) checkDrivers(section yamlfile.Node, offline bool) error {
	openBattery := func(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) { return catalog.OpenBattery(spec, env) }
	return errors.Join(
		checkDriver(section.At("battery"), c.Devices.Battery, openBattery, offline),
		checkDriver(section.At("meter"), c.Devices.Meter, catalog.OpenMeter, offline))
}

func checkDriver(entry yamlfile.Node, spec *drivers.Spec, open func(drivers.Spec, drivers.Env) (drivers.Meter, error), offline bool) error {
	if spec == nil {
		return nil
	}
	var keyErr error
	watched := *spec
	if spec.Options != nil {
		watched.Options = func(into any) error {
			keyErr = spec.Options(into)
			return keyErr
		}
	}
	device, err := open(watched, drivers.Env{})
	switch {
	case err == nil:
		return device.Close()
	case keyErr != nil:
		return keyErr
	case offline:
		return nil // it may be a password that this user cannot read
	}
	return entry.Blame(err)
}
