package config

import (
	"peakhold/drivers"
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
	if list := keys.Battery; len(list.Items()) > 0 {
		c.Devices.Battery = &drivers.Spec{Driver: "pool", Dir: c.Dir(), Options: func(into any) error { return list.Decode(into) }}
	} else if c.Devices.Battery, err = c.readDevice(keys.Battery); err != nil {
		return err
	}
	c.Devices.Meter, err = c.readDevice(keys.Meter)
	return err
}

func (c *Config) readDevice(entry yamlfile.Node) (*drivers.Spec, error) {
	if !entry.Exists() {
		return nil, nil
	}
	var keys deviceKeys
	common := yamlfile.KeysOf[deviceKeys]()
	options := entry.Without(common...).Keys()
	if err := entry.Decode(&keys, options...); err != nil {
		return nil, err
	}
	spec := &drivers.Spec{Driver: keys.Driver, Address: keys.Address, Unit: keys.Unit, Dir: c.Dir()}
	if len(options) > 0 {
		spec.Options = func(into any) error { return entry.Decode(into, common...) }
	}
	return spec, nil
}
