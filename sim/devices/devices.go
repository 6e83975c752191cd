// Package devices serves a simulated house over the protocol of a real device, chosen by name.
package devices

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/sim"
	"peakhold/sim/homeassistant"
	"peakhold/sim/powerwall"
)

// One line registers a device.
var devices = map[string]func(house *sim.House, listen string) (sim.Server, error){
	"deye":          overModbus(newDeye),
	"foxess":        overModbus(newFoxESS),
	"goodwe":        overModbus(newGoodWe),
	"kostal":        overModbus(newKostal),
	"marstek":       overModbus(newMarstek),
	"sigenergy":     overModbus(newSigenergy),
	"sma":           overModbus(newSMA),
	"solax":         overModbus(newSolaX),
	"sonnen":        serveSonnen,
	"fronius":       overModbus(newFronius),
	"huawei":        overModbus(newHuawei),
	"solaredge":     overModbus(newSolarEdge),
	"sungrow":       overModbus(newSungrow),
	"sunspec":       overModbus(newSunSpec),
	"victron":       overModbus(newVictron),
	"homeassistant": homeassistant.Serve,
	"powerwall":     powerwall.Serve,
	"powerwall3":    powerwall.ServePowerwall3,
	"pypowerwall":   powerwall.ServeProxy,
}

// Names lists the devices that Serve knows.
func Names() []string { return slices.Sorted(maps.Keys(devices)) }

// Serve puts the house behind the named device on HOST:PORT. Port 0 picks a free one.
func Serve(name string, house *sim.House, listen string) (sim.Server, error) {
	serve, ok := devices[name]
	if !ok {
		return nil, usererr.Errorf("there is no simulated device %q: use one of %s", name, strings.Join(Names(), ", "))
	}
	return serve(house, listen)
}

// Meter is the entry under `devices.meter` for a simulated battery that does not read the grid. It is nil for any other.
func Meter(server sim.Server) *drivers.Spec {
	s, isModbus := server.(served)
	if !isModbus || s.device.meterUnit == 0 {
		return nil
	}
	return &drivers.Spec{Driver: "sunspec", Address: s.Address, Unit: new(s.device.meterUnit)}
}

// Entry is the section `devices` of a configuration that reaches the server.
func Entry(server sim.Server) (string, error) {
	spec, options := server.Spec(), map[string]any{}
	if spec.Options != nil {
		if err := spec.Options(&options); err != nil {
			return "", err
		}
	}
	entry := fmt.Sprintf("devices:\n  battery:\n    driver: %s\n    address: %q\n", spec.Driver, spec.Address)
	for _, key := range slices.Sorted(maps.Keys(options)) {
		entry += fmt.Sprintf("    %s: %#v\n", key, options[key])
	}
	if meter := Meter(server); meter != nil {
		entry += fmt.Sprintf("  meter:\n    driver: %s\n    address: %q\n    unit: %d\n",
			meter.Driver, meter.Address, *meter.Unit)
	}
	return entry, nil
}
