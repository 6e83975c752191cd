package loader

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/device/pool"
	"peakhold/internal/app/config"
	"peakhold/internal/base/yamlfile"
)

// checkDriverNames fails unless the catalog has a driver for each entry of the `devices` section.
func checkDriverNames(c *config.Config) error {
	return cmp.Or(
		checkDriverName(c.Section("devices", "battery", "driver"), c.Devices.Battery, catalog.Batteries()),
		checkDriverName(c.Section("devices", "meter", "driver"), c.Devices.Meter, catalog.Meters()))
}

func checkDriverName(key yamlfile.Node, spec *drivers.Spec, names []string) error {
	switch {
	case spec == nil || slices.Contains(names, spec.Driver) || spec.Driver == pool.Driver: // a pool checks its own list
		return nil
	case spec.Driver == "":
		return key.Errorf("missing: name one of %s", strings.Join(names, ", "))
	case slices.Contains(catalog.Meters(), spec.Driver):
		return key.Errorf("%s reads a meter and commands no battery: move it to devices.meter", spec.Driver)
	}
	return key.Errorf("unknown driver %q; %s", spec.Driver, yamlfile.Suggest(spec.Driver, names))
}

// checkDriverOptions lets each driver check its entry now, while an error can still be given a line.
// Opening a driver does not reach its device.
func checkDriverOptions(c *config.Config, offline bool) error {
	openBattery := func(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
		return pool.Open(spec, env, catalog.OpenBattery)
	}
	return errors.Join(
		checkEntry(c.Section("devices", "battery"), c.Devices.Battery, openBattery, offline),
		checkEntry(c.Section("devices", "meter"), c.Devices.Meter, catalog.OpenMeter, offline))
}

type opener func(drivers.Spec, drivers.Env) (drivers.Meter, error)

func checkEntry(entry yamlfile.Node, spec *drivers.Spec, open opener, offline bool) error {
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
