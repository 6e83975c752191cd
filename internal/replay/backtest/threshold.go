package backtest

import (
	"math"
	"time"
)

// threshold is the usual peak shaver. Within a demand window it discharges above a level and recharges
// below it; outside one it recharges at full power. At each period's start the level becomes the lowest
// that it could have held through the 30 days before, as an attentive owner would set it. Until
// there are 30 days to go by, it is set again each day.
func (h *house) threshold() func(row int) float64 {
	const looksBack = 30 * 24 * time.Hour
	var levelKW float64
	var until time.Time
	return func(row int) float64 {
		if at := h.History.Time(row); !at.Before(until) {
			levelKW, until = h.lowestLevelKW(h.History.Row(at.Add(-looksBack)), row), h.Tariff.PeriodAt(at).End
			if tomorrow := at.Add(24 * time.Hour); at.Sub(h.History.Start) < looksBack && tomorrow.Before(until) {
				until = tomorrow
			}
		}
		return h.shaveKW(row, levelKW)
	}
}

func (h *house) shaveKW(row int, levelKW float64) float64 {
	if len(h.Tariff.Charges()) == 0 {
		return -h.netKW(row) // there is no peak to shave
	}
	if h.inWindow(row) {
		return levelKW - h.netKW(row)
	}
	return h.Battery.ChargeKW
}

func (h *house) inWindow(row int) bool {
	for _, charge := range h.Tariff.Charges() {
		if charge.Weight(h.History.Time(row)) > 0 || charge.Weight(h.History.Time(row+1).Add(-time.Second)) > 0 {
			return true
		}
	}
	return false
}

// lowestLevelKW bisects for the lowest level at which the battery never runs empty over some rows.
// With no such rows it is 0.
func (h *house) lowestLevelKW(first, end int) float64 {
	lowKW, highKW := 0.0, 0.0
	for row := first; row < end; row++ {
		if netKW := h.netKW(row); h.inWindow(row) && !math.IsNaN(netKW) {
			highKW = max(highKW, netKW)
		}
	}
	for range 12 {
		if levelKW := (lowKW + highKW) / 2; h.lasts(first, end, levelKW) {
			highKW = levelKW
		} else {
			lowKW = levelKW
		}
	}
	return highKW
}

func (h *house) lasts(first, end int, levelKW float64) bool {
	energyKWh, hours := h.Battery.CapacityKWh, h.History.Step.Hours()
	for row := first; row < end; row++ {
		if math.IsNaN(h.netKW(row)) {
			continue
		}
		wantKW := max(h.allowed(h.shaveKW(row, levelKW), h.netKW(row)), -h.Battery.DischargeKW)
		lowKW, highKW := h.Battery.Reach(energyKWh, hours)
		if wantKW < lowKW {
			return false
		}
		energyKWh = h.Battery.After(energyKWh, min(wantKW, highKW), hours)
	}
	return true
}
