// Package home describes the site and its battery in plain numbers.
package home

import (
	"math"
	"time"
)

// Site is the home's place and its connection to the grid.
type Site struct {
	Zone          *time.Location
	ImportLimitKW float64   // +Inf when there is none
	ExportLimitKW float64   // +Inf when there is none
	Position      *Position // nil when it is not configured
}

// Position is in degrees north and east.
type Position struct{ Latitude, Longitude float64 }

// Battery is the `battery` section of the configuration, with its defaults filled in.
type Battery struct {
	CapacityKWh         float64
	ChargeKW            float64
	DischargeKW         float64
	ChargeEfficiency    float64
	DischargeEfficiency float64
	RetentionPerHour    float64
	ReserveKWh          float64
	WearCostPerKWh      float64
	GridCharging        bool
	GridExport          bool
	InitialKWh          float64
	InverterKW          float64 // 0 when the battery has an inverter of its own
}

// Kept is the share of the stored energy that is left after hours.
func (b Battery) Kept(hours float64) float64 {
	if b.RetentionPerHour == 1 {
		return 1
	}
	return math.Pow(b.RetentionPerHour, hours)
}

// After is the stored energy after running at powerKW for hours.
func (b Battery) After(energyKWh, powerKW, hours float64) float64 {
	if powerKW > 0 {
		return b.Kept(hours)*energyKWh + hours*powerKW*b.ChargeEfficiency
	}
	return b.Kept(hours)*energyKWh + hours*powerKW/b.DischargeEfficiency
}

// Reach is the range of powers that the battery can keep up for hours without passing its ratings,
// its capacity or its reserve. It always includes zero.
func (b Battery) Reach(energyKWh, hours float64) (lowKW, highKW float64) {
	kept := b.Kept(hours) * energyKWh
	lowKW = -min(b.DischargeKW, max(kept-b.ReserveKWh, 0)*b.DischargeEfficiency/hours)
	highKW = min(b.ChargeKW, max(b.CapacityKWh-kept, 0)/b.ChargeEfficiency/hours)
	return lowKW, highKW
}
