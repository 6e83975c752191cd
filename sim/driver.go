package sim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
)

var errSilent = errors.New("the simulated device does not answer")

// Driver reads and commands a House in the same process.
type Driver struct {
	house *House
	can   drivers.Capabilities
}

// NewDriver presents the house as a battery that can do what can says, and refuses the rest.
// Its commands lapse after can.Expiry.
func NewDriver(house *House, can drivers.Capabilities) *Driver { return &Driver{house, can} }

// SetPointCapabilities are those of a good inverter: it takes watts, and has a revert timer.
func SetPointCapabilities(house *House) drivers.Capabilities {
	return drivers.Capabilities{TakesPower: true, Delay: house.Delay(), Expiry: 2 * time.Minute, RenewEvery: 30 * time.Second}
}

// Capabilities implements drivers.Battery.
func (d *Driver) Capabilities() drivers.Capabilities { return d.can }

// Identify implements drivers.Meter.
func (d *Driver) Identify(context.Context) (drivers.Identity, error) {
	if d.house.Faults().Silent {
		return drivers.Identity{}, errSilent
	}
	battery := d.house.Battery()
	return drivers.Identity{
		Vendor: "peakhold", Model: "simulated house", Serial: "SIM-1",
		CapacityKWh: drivers.Known(battery.CapacityKWh),
		ChargeKW:    drivers.Known(battery.ChargeKW),
		DischargeKW: drivers.Known(battery.DischargeKW),
	}, nil
}

// Read implements drivers.Meter.
func (d *Driver) Read(context.Context) (drivers.Reading, error) {
	state := d.house.Measure()
	if state.Faults.Silent {
		return drivers.Reading{}, errSilent
	}
	reading := drivers.Reading{At: state.At}
	switch {
	case state.Faults.OffGrid:
		reading.Condition = drivers.OffGrid
	case state.Faults.Tripped:
		reading.Condition = drivers.Fault
	}
	if !state.Faults.NoValues {
		reading.GridKW, reading.BatteryKW = drivers.Known(state.GridKW), drivers.Known(state.BatteryKW)
		reading.SolarKW, reading.StateOfCharge = drivers.Known(state.ProducedKW()), drivers.Known(state.StateOfCharge)
		reading.ImportedKWh, reading.ExportedKWh = drivers.Known(state.ImportedKWh), drivers.Known(state.ExportedKWh)
	}
	return reading, nil
}

// OwnerSettings implements drivers.Battery. The owner of a House has none.
func (d *Driver) OwnerSettings(context.Context) (drivers.Settings, error) {
	if d.house.Faults().Silent {
		return nil, errSilent
	}
	return drivers.Settings("{}"), nil
}

// Apply implements drivers.Battery.
func (d *Driver) Apply(_ context.Context, command drivers.Command) error {
	if d.house.Faults().Silent {
		return errSilent
	}
	if !d.can.Takes(command) {
		return fmt.Errorf("the simulated device does not take the command %+v", command)
	}
	order := SelfConsume()
	switch command.Mode {
	case drivers.Power:
		order = SetPoint(command.PowerKW)
	case drivers.LimitDischarge:
		order.LowKW = command.PowerKW
	case drivers.Hold:
		order = Hold()
	case drivers.Charge:
		order = Charge(d.can.BlockChargeKW)
		order.AddsSolar = d.can.ChargeAddsSolar
	}
	d.house.Command(order.expiringIn(d.can.Expiry))
	return nil
}

// Restore implements drivers.Battery.
func (d *Driver) Restore(context.Context, drivers.Settings) error {
	state := d.house.State()
	switch {
	case state.Faults.Silent:
		return errSilent
	case state.Faults.IgnoreCommands && state.Order.Forces():
		return errors.New("the simulated device acknowledged the release and did not apply it")
	}
	d.house.Command(SelfConsume())
	return nil
}

// Close implements drivers.Meter.
func (d *Driver) Close() error { return nil }
