package demo

import (
	"time"

	"peakhold/internal/app/render"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// homes are three copies of one house on one clock, each with a utility's meter of its own.
type homes struct {
	controlled, unattended *sim.House
	scene                  *Scene

	noBattery, selfConsumption, peakhold *tariff.Tally
	// hour sums the controlled house's energy on each branch since the last narrated line.
	hour      sim.Flow
	hourHours float64
}

func newHomes(scene *Scene, now func() time.Time) *homes {
	cfg := scene.Config
	h := &homes{
		scene:     scene,
		noBattery: tariff.NewTally(cfg.Tariff), selfConsumption: tariff.NewTally(cfg.Tariff),
		peakhold: tariff.NewTally(cfg.Tariff),
	}
	setup := sim.Setup{Site: cfg.Site, Battery: sim.Sized(cfg.Battery), Load: scene.load, Now: now, OnFlow: h.onControlled}
	h.controlled = sim.NewHouse(setup)
	setup.OnFlow = h.onUnattended
	h.unattended = sim.NewHouse(setup)
	return h
}

func (h *homes) onControlled(start time.Time, length time.Duration, flow sim.Flow) {
	h.meter(h.peakhold, start, length, flow.GridKW)
	hours := length.Hours()
	h.hourHours += hours
	h.hour.LoadKW += flow.LoadKW * hours
	h.hour.SolarKW += flow.SolarKW * hours
	h.hour.BatteryKW += flow.BatteryKW * hours
	h.hour.GridKW += flow.GridKW * hours
}

func (h *homes) onUnattended(start time.Time, length time.Duration, flow sim.Flow) {
	h.meter(h.selfConsumption, start, length, flow.GridKW)
	idle := sim.Settle(h.scene.Config.Site, h.unattended.Battery(), flow.EnergyKWh, flow.LoadKW, flow.SolarKW, 0, length.Hours())
	h.meter(h.noBattery, start, length, idle.GridKW)
}

func (h *homes) meter(tally *tariff.Tally, start time.Time, length time.Duration, gridKW float64) {
	kwh := gridKW * length.Hours()
	tally.Add(tariff.Usage{Start: start, Length: length, ImportKWh: max(kwh, 0),
		ExportKWh: max(-kwh, 0), Spot: h.scene.spotAt(start)})
}

// takeMeans returns the mean powers since the last call, and the energy stored now.
func (h *homes) takeMeans() sim.Flow {
	stored := h.controlled.State().EnergyKWh
	sum, hours := h.hour, h.hourHours
	h.hour, h.hourHours = sim.Flow{}, 0
	return sim.Flow{
		LoadKW: sum.LoadKW / hours, SolarKW: sum.SolarKW / hours, BatteryKW: sum.BatteryKW / hours, GridKW: sum.GridKW / hours,
		EnergyKWh: stored,
	}
}

// bills are the meters' own, and owe nothing to the daemon's ledger.
func (h *homes) bills() []render.Result {
	h.controlled.State() // brings the houses up to the clock
	h.unattended.State()
	return []render.Result{
		{Policy: "none", Bill: h.noBattery.Bill()},
		{Policy: "self-consumption", Bill: h.selfConsumption.Bill()},
		{Policy: "stochastic", Bill: h.peakhold.Bill()},
	}
}
