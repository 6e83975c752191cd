// Package drivers defines what peakhold reads from a device and what it can ask of one.
//
// Power is in kW and energy in kWh. Grid power is positive on import, and battery power is positive
// on charging, at the AC side:
//
//	grid = load - solar + battery
//
// Each device family has a folder of its own, and converts its vendor's signs and units there.
package drivers

import (
	"context"
	"encoding/json"
	"time"
)

// Condition says whether a device may be commanded.
type Condition string

// The conditions. Nothing is forced in any but Normal.
const (
	Normal  Condition = ""
	OffGrid Condition = "off-grid"
	Storm   Condition = "storm" // the device's own storm preparation, or another controller, is in charge
	Fault   Condition = "fault"
)

// Reading is one sample of a site. What a device does not report stays unknown.
type Reading struct {
	At            time.Time // when it was measured
	GridKW        Value
	BatteryKW     Value
	SolarKW       Value
	StateOfCharge Value // share of the usable capacity, 0 to 1
	ImportedKWh   Value // the meter's lifetime counter
	ExportedKWh   Value
	UtilityPeakKW Value // this month's highest quarter-hour, as the utility's meter has it
	UtilityPeakAt time.Time
	Condition     Condition

	// GridAt and BatteryAt are when each side was measured, in a reading that joins two devices.
	// Zero means At.
	GridAt, BatteryAt time.Time

	// MaxChargeKW and MaxDischargeKW are the limits that the battery reports for this moment, as when
	// it is cold. They are never a limit that a command has set.
	MaxChargeKW, MaxDischargeKW Value
	// ReserveShare is the state of charge below which the device now refuses to discharge, where the
	// device moves that level by itself.
	ReserveShare Value
}

// Mode is a kind of command.
type Mode string

// The modes. Capabilities.Takes says which of them a battery accepts.
const (
	Release   Mode = ""           // back to the owner's settings, by Battery.Restore
	Power     Mode = "power"      // run at Command.PowerKW
	CoverLoad Mode = "cover-load" // discharge to cover the whole load, and store surplus solar
	Hold      Mode = "hold"       // do not discharge; surplus solar is still stored
	Charge    Mode = "charge"     // charge at Capabilities.BlockChargeKW, from the grid if need be
	// LimitDischarge is CoverLoad with battery power kept at or above Command.PowerKW, which is negative.
	// Unlike a set-point, it never exports when the load falls.
	LimitDischarge Mode = "limit-discharge"
)

// Command is what the controller asks of a battery. The zero Command releases it.
type Command struct {
	Mode    Mode
	PowerKW float64 // for Power and LimitDischarge; positive charges
}

// Capabilities is what a battery can do. The controller adapts to it and knows no vendor.
type Capabilities struct {
	TakesPower    bool          // takes Power; otherwise CoverLoad, Hold and Charge
	BlockChargeKW float64       // what Charge draws
	Delay         time.Duration // from a command to its effect
	LeastPeriod   time.Duration // between two commands
	WritesPerDay  int           // commands a day that the device bears; 0 is no limit
	Expiry        time.Duration // a command lapses after this unless renewed; 0 is never
	RenewEvery    time.Duration // an unchanged command is sent again this often; 0 is never

	// FollowsLoad says that a battery which takes Power also takes CoverLoad and Hold. It carries them
	// out with its own self-consumption mode, so it answers a change of load without a command.
	FollowsLoad bool
	// LimitsDischarge says that a battery which follows the load also takes LimitDischarge.
	LimitsDischarge bool
	// ChargeAddsSolar says that Charge takes all the solar power on top of its block.
	ChargeAddsSolar bool
}

// Takes reports whether a battery with these capabilities accepts a command through Battery.Apply.
func (c Capabilities) Takes(command Command) bool {
	hasPower := Known(command.PowerKW).IsKnown()
	switch command.Mode {
	case Power:
		return c.TakesPower && hasPower
	case CoverLoad, Hold:
		return !c.TakesPower || c.FollowsLoad
	case Charge:
		return !c.TakesPower
	case LimitDischarge:
		return c.LimitsDischarge && hasPower && command.PowerKW <= 0
	}
	return false
}

// Identity is what a device says of itself.
type Identity struct {
	Vendor, Model, Serial, Firmware string

	CapacityKWh, ChargeKW, DischargeKW Value
	// InverterKW is the AC rating of a hybrid inverter, which solar power and discharge share.
	// It is unknown where the battery has an inverter of its own.
	InverterKW Value
}

// Meter is a device that can be read. It connects on first use, and again after a failure.
// It serves one goroutine at a time.
type Meter interface {
	// Identify fails unless the device is of the kind that the driver speaks to.
	Identify(ctx context.Context) (Identity, error)
	// Read takes one sample. After an error the sample is unknown.
	Read(ctx context.Context) (Reading, error)
	Close() error
}

// Settings are the owner's own settings of a battery, in a form that only its driver reads.
type Settings = json.RawMessage

// Battery is a device that can also be commanded. It writes nothing to a device it has not identified.
type Battery interface {
	Meter
	// Capabilities are the family's usual ones until Identify has succeeded, and then this device's.
	Capabilities() Capabilities
	// OwnerSettings reads what Apply may change. The caller stores it before the first Apply.
	OwnerSettings(ctx context.Context) (Settings, error)
	// Apply sends any command but Release.
	Apply(ctx context.Context, command Command) error
	// Restore hands the battery back, and fails unless a read then shows the settings in force.
	// With nil settings it only ends a forced command.
	Restore(ctx context.Context, owner Settings) error
}
