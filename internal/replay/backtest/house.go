package backtest

import (
	"math"
	"time"

	"peakhold/internal/tariff"
	"peakhold/sim"
)

// house is the physics and the utility's meter of one run.
type house struct {
	Case
	energyKWh float64
	tally     *tariff.Tally
}

func newHouse(c Case) *house {
	return &house{Case: c, energyKWh: c.Battery.InitialKWh, tally: tariff.NewTally(c.Tariff)}
}

func (h *house) netKW(row int) float64 { return h.History.LoadKW[row] - h.History.SolarKW[row] }

// run asks a power of the battery for a stretch of a row, and bills it.
func (h *house) run(row int, start time.Time, length time.Duration, wantKW float64) sim.Flow {
	hours := length.Hours()
	if math.IsNaN(h.netKW(row)) {
		wantKW = 0
	}
	flow := sim.Settle(h.Site, h.Battery, h.energyKWh, h.History.LoadKW[row], h.History.SolarKW[row], wantKW, hours)
	h.energyKWh = flow.EnergyKWh
	h.tally.Add(tariff.Usage{
		Start: start, Length: length, ImportKWh: max(flow.GridKW, 0) * hours, ExportKWh: max(-flow.GridKW, 0) * hours, Spot: h.spot(row),
	})
	return flow
}

// byRule runs each row at the power that a rule asks for, within the owner's rules and the connection's limits.
func (h *house) byRule(wantKW func(row int) float64) func(row int) (sim.Flow, error) {
	return func(row int) (sim.Flow, error) {
		return h.run(row, h.History.Time(row), h.History.Step, h.allowed(wantKW(row), h.netKW(row))), nil
	}
}

func (h *house) allowed(wantKW, netKW float64) float64 {
	lowKW, highKW := h.Battery.GridRules(netKW)
	siteLowKW, siteHighKW := h.Site.BatteryRange(netKW)
	return min(max(wantKW, lowKW, siteLowKW), highKW, max(siteHighKW, 0))
}
