package sim

import "peakhold/internal/home"

// Flow is the mean power on each branch of the house over one step, and the energy stored at its end.
type Flow struct {
	LoadKW, SolarKW, BatteryKW, CurtailedKW, GridKW float64

	EnergyKWh float64
}

// Settle runs the battery as near to wantKW as it can go for hours, and curtails the solar power
// that the connection cannot export.
func Settle(site home.Site, battery home.Battery, energyKWh, loadKW, solarKW, wantKW, hours float64) Flow {
	low, high := battery.Reach(energyKWh, hours)
	if solarKW > 0 {
		low = max(low, -battery.DischargeBesideKW(solarKW))
	}
	flow := Flow{LoadKW: loadKW, SolarKW: solarKW, BatteryKW: min(max(wantKW, low), high)}
	flow.GridKW = loadKW - solarKW + flow.BatteryKW
	flow.CurtailedKW = min(max(-flow.GridKW-site.ExportLimitKW, 0), max(solarKW, 0))
	flow.GridKW += flow.CurtailedKW
	flow.EnergyKWh = battery.After(energyKWh, flow.BatteryKW, hours)
	return flow
}
