package powerwall

import (
	"math"

	"peakhold/drivers"
)

// Tesla's modes. The third, autonomous, is never commanded, since Tesla then decides when to charge.
const (
	selfConsumption = "self_consumption"
	backup          = "backup"
)

// highestReserve is the highest reserve short of 100 % that firmware takes from 25.18.4 on.
const highestReserve = 80

// settings are all that the driver changes. They are also the stored form of the owner's settings.
type settings struct {
	Mode           string `json:"mode"`
	ReservePercent int    `json:"reserve_percent"` // on the app's scale
	GridCharging   bool   `json:"grid_charging"`
}

func (s settings) complete() bool {
	return s.Mode != "" && s.ReservePercent >= 0 && s.ReservePercent <= 100
}

// settable is the nearest reserve that any firmware takes and that starts no charge.
func settable(percent int) int {
	if percent < 100 {
		return min(percent, highestReserve)
	}
	return 100
}

// settingsFor translates a command, which is carried out in the given way. The owner's reserve is never spent.
func settingsFor(mode drivers.Mode, owner settings, chargePercent float64, way string) settings {
	wanted := settings{selfConsumption, owner.ReservePercent, mode == drivers.Charge}
	// A reserve above the charge would draw on the grid, so it is rounded down.
	level := int(math.Floor(chargePercent + 1e-6))
	switch {
	case mode == drivers.CoverLoad:
	case mode == drivers.Charge && way == byReserve:
		wanted.ReservePercent = 100
	case mode == drivers.Charge, way == byBackup, way == byEither && settable(level) != level:
		wanted.Mode = backup
	default:
		wanted.ReservePercent = max(settable(level), owner.ReservePercent)
	}
	return wanted
}

// views are the settings as the cloud shows them and as the gateway has them. The two differ when
// the cloud has taken a change and not passed it on. Where the gateway does not tell, they are the same.
type views struct{ cloud, gateway settings }

func agreed(s settings) views { return views{s, s} }

// against returns, for each setting, a view that differs from wanted if either does.
func (v views) against(wanted settings) settings {
	found := v.gateway
	if v.cloud != v.gateway {
		// The gateway does not tell this one, and it may have been lost with the others.
		found.GridCharging = !wanted.GridCharging
	}
	if found.Mode == wanted.Mode {
		found.Mode = v.cloud.Mode
	}
	if found.ReservePercent == wanted.ReservePercent {
		found.ReservePercent = v.cloud.ReservePercent
	}
	return found
}

// write is one request of the Fleet API.
type write struct {
	endpoint, field string
	value           any
}

func (w write) body() map[string]any { return map[string]any{w.field: w.value} }

func reserveWrite(percent int) write { return write{"backup", "backup_reserve_percent", percent} }

// writesBetween lists the requests that lead from one state to another. Grid charging is forbidden
// first and allowed last, so that a sequence that is cut short draws nothing from the grid.
func writesBetween(from, to settings) []write {
	var writes []write
	gridCharging := write{"grid_import_export", "disallow_charge_from_grid_with_solar_installed", !to.GridCharging}
	if from.GridCharging && !to.GridCharging {
		writes = append(writes, gridCharging)
	}
	if from.Mode != to.Mode {
		writes = append(writes, write{"operation", "default_real_mode", to.Mode})
	}
	// Backup mode may have moved the reserve to 100 % by itself.
	if from.ReservePercent != to.ReservePercent || from.Mode == backup && to.Mode != backup {
		writes = append(writes, reserveWrite(to.ReservePercent))
	}
	if !from.GridCharging && to.GridCharging {
		writes = append(writes, gridCharging)
	}
	return writes
}
