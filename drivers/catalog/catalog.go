// Package catalog opens a driver by the name that the configuration gives it.
//
// Opening checks the address and the options, and does no I/O on the device.
package catalog

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/eastron"
	"peakhold/drivers/homeassistant"
	"peakhold/drivers/homewizard"
	"peakhold/drivers/huawei"
	"peakhold/drivers/internal/families"
	"peakhold/drivers/internal/ideal"
	"peakhold/drivers/internal/sonnen"
	"peakhold/drivers/modbus"
	"peakhold/drivers/mqtt"
	"peakhold/drivers/p1"
	"peakhold/drivers/powerwall"
	"peakhold/drivers/shelly"
	"peakhold/drivers/solaredge"
	"peakhold/drivers/sungrow"
	"peakhold/drivers/sunspec"
	"peakhold/drivers/victron"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
)

// One line registers a driver. A battery that is not among the meters also serves as one.
var (
	batteries = map[string]opener[drivers.Battery]{
		"homeassistant": homeassistant.Open,
		"huawei":        huawei.Open,
		"modbus":        modbus.Open,
		"mqtt":          mqtt.Open,
		"powerwall":     powerwall.Open,
		"sim":           ideal.Open,
		"solaredge":     solaredge.Open,
		"sonnen":        sonnen.Open,
		"sungrow":       sungrow.Open,
		"sunspec":       sunspec.Open,
		"victron":       victron.Open,
	}
	meters = map[string]opener[drivers.Meter]{
		"eastron":       eastron.Open,
		"homeassistant": homeassistant.OpenMeter,
		"homewizard":    homewizard.Open,
		"modbus":        modbus.OpenMeter,
		"mqtt":          mqtt.OpenMeter,
		"p1":            p1.Open,
		"shelly":        shelly.Open,
		"sunspec":       sunspec.OpenMeter,
	}
)

// Each built-in register map is a battery driver too.
func init() {
	for _, name := range families.Names() {
		batteries[name] = families.Open
	}
}

type opener[Device any] func(drivers.Spec, drivers.Env) (Device, error)

// Batteries lists the names that OpenBattery knows.
func Batteries() []string { return slices.Sorted(maps.Keys(batteries)) }

// Meters lists the names that OpenMeter knows.
func Meters() []string {
	names := slices.AppendSeq(Batteries(), maps.Keys(meters))
	slices.Sort(names)
	return slices.Compact(names)
}

// OpenBattery opens the driver under `devices.battery`.
func OpenBattery(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	if open, ok := batteries[spec.Driver]; ok {
		return open(spec, withDefaults(env))
	}
	if _, ok := meters[spec.Driver]; ok {
		return nil, usererr.Errorf("driver %q reads a meter and commands no battery: move it to devices.meter", spec.Driver)
	}
	return nil, unknown("battery", spec.Driver, Batteries())
}

// OpenMeter opens the driver under `devices.meter`.
func OpenMeter(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	if open, ok := meters[spec.Driver]; ok {
		return open(spec, withDefaults(env))
	}
	if _, ok := batteries[spec.Driver]; ok {
		return OpenBattery(spec, env)
	}
	return nil, unknown("meter", spec.Driver, Meters())
}

// Fit gives the driver `sim` the configured site and battery, and leaves any other driver alone.
// Call it before the first use.
func Fit(device drivers.Meter, site home.Site, battery home.Battery) {
	if simulated, ok := device.(*ideal.Driver); ok {
		simulated.Fit(site, battery)
	}
}

func unknown(kind, name string, names []string) error {
	return usererr.Errorf("there is no %s driver %q: use one of %s", kind, name, strings.Join(names, ", "))
}

func withDefaults(env drivers.Env) drivers.Env {
	if env.Now == nil {
		env.Now = time.Now
	}
	if env.Sleep == nil {
		env.Sleep = sleep
	}
	if env.Log == nil {
		env.Log = slog.New(slog.DiscardHandler)
	}
	return env
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
