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

// DischargeBesideKW is the most that the battery can discharge while solar power passes through the same inverter.
func (b Battery) DischargeBesideKW(solarKW float64) float64 {
	if b.InverterKW == 0 {
		return b.DischargeKW
	}
	return min(b.DischargeKW, max(b.InverterKW-solarKW, 0))
}

// GridRules is the range of powers that grid_charging and grid_export allow at a net load. It always includes zero.
func (b Battery) GridRules(netKW float64) (lowKW, highKW float64) {
	lowKW, highKW = math.Inf(-1), math.Inf(1)
	if !b.GridExport {
		lowKW = -max(netKW, 0)
	}
	if !b.GridCharging {
		highKW = max(-netKW, 0)
	}
	return lowKW, highKW
}

// BatteryRange is the range of battery powers that keeps the connection within its limits at a net load.
// Above the import limit it asks for a discharge. Beyond the export limit solar power is curtailed, so it asks nothing.
func (s Site) BatteryRange(netKW float64) (lowKW, highKW float64) {
	return -max(netKW+s.ExportLimitKW, 0), s.ImportLimitKW - netKW
}

// ImpossibleKW is more power than a site with this battery can have anywhere. A figure beyond it has a wrong unit,
// or is a device's mark for no value. The owner may have configured far less than the battery can do.
func (b Battery) ImpossibleKW() float64 {
	const anyHomeKW, timesRating = 200, 50
	return max(anyHomeKW, timesRating*max(b.ChargeKW, b.DischargeKW))
}

// ImpossibleImportKW is more than the connection can carry. Its limit may be a contract's, and even a fuse passes
// twice its rating for a while, with the battery's charging on top until that is stopped.
func (s Site) ImpossibleImportKW(b Battery) float64 {
	const largeLoadsKW = 15
	return min(s.ImportLimitKW+max(s.ImportLimitKW, largeLoadsKW)+b.ChargeKW, b.ImpossibleKW())
}
