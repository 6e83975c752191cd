// Package sunspec reads any SunSpec meter, and commands a battery through SunSpec model 124,
// as the Fronius GEN24 has it. It speaks Modbus TCP and RTU, to integer and float models.
package sunspec

import (
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/usererr"
)

var profile = wire.Profile{
	Unit: 1, MostGap: wire.MostWords, // a chain has no holes
	Advice: "turn on Modbus TCP and control over Modbus in the inverter (Fronius: Communication > Modbus)",
}

type options struct {
	wire.Options `yaml:",inline"`
	MeterUnit    *uint8 `yaml:"meter_unit"`  // 0 is no meter
	MeterIndex   *int   `yaml:"meter_index"` // from 1, among the meters of a chain; nil picks the grid's
}

func open(spec drivers.Spec, env drivers.Env) (*wire.Link, options, error) {
	var opt options
	if err := wire.Decode(spec, &opt); err != nil {
		return nil, opt, err
	}
	if opt.MeterIndex != nil && *opt.MeterIndex < 1 {
		return nil, opt, usererr.Errorf("meter_index is %d: write 1 for the device's first meter, 2 for its second",
			*opt.MeterIndex)
	}
	link, err := wire.NewLink(spec, env, profile, opt.Options)
	return link, opt, err
}

// Open checks the entry of an inverter with a battery. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	link, opt, err := open(spec, env)
	if err != nil {
		return nil, err
	}
	return wire.NewBattery(link, &battery{link: link, grid: gridMeter{home: link, options: opt}}), nil
}

// OpenMeter checks the entry of a meter, which may sit behind an inverter. It does not connect.
func OpenMeter(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	link, opt, err := open(spec, env)
	if err != nil {
		return nil, err
	}
	return wire.NewMeter(link, &gridMeter{home: link, options: opt}), nil
}

func madeBy(device drivers.Identity, vendor string) bool {
	return strings.HasPrefix(strings.ToLower(device.Vendor), vendor)
}
