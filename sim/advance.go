package sim

import (
	"cmp"
	"math"
	"time"

	"peakhold/internal/home"
)

// instant is the shortest stretch worth cutting out, and the one over which a present power is taken.
const instant = time.Millisecond

// advance brings the house up to the clock, one stretch of steady inputs at a time.
func (h *House) advance() {
	for now := h.setup.Now(); h.at.Before(now); h.takeDueChanges() {
		h.run(h.steadyFor(now.Sub(h.at)))
	}
}

func (h *House) takeDueChanges() {
	for len(h.pending) > 0 && !h.at.Before(h.pending[0].at.Add(h.setup.Delay)) {
		h.order = h.pending[0]
		h.pending = append(h.pending[:0], h.pending[1:]...)
	}
	for h.order.lapsed(h.at) {
		h.order = h.order.successor()
	}
	if !h.at.Before(h.loadUntil) {
		h.loadKW, h.solarKW, h.loadUntil = h.setup.Load.At(h.at)
	}
}

// steadyFor is how long the load and the order stay as they are, up to most.
func (h *House) steadyFor(most time.Duration) time.Duration {
	most = min(most, h.loadUntil.Sub(h.at))
	if len(h.pending) > 0 {
		most = min(most, h.pending[0].at.Add(h.setup.Delay).Sub(h.at))
	}
	if h.order.Expiry > 0 {
		most = min(most, h.order.at.Add(h.order.Expiry).Sub(h.at))
	}
	return most
}

// run moves on by length, or by less if a ramp ends or the battery meets a bound before that.
func (h *House) run(length time.Duration) {
	wantKW := h.wantKW()
	meanKW, endKW := wantKW, wantKW
	if ramp := h.rampTime(wantKW); ramp >= instant {
		length = min(length, ramp)
		endKW = h.batteryKW + (wantKW-h.batteryKW)*float64(length)/float64(ramp)
		meanKW = (h.batteryKW + endKW) / 2
	} else if hours := h.hoursToBound(wantKW); hours >= instant.Hours() && hours < length.Hours() {
		length = time.Duration(math.Ceil(hours * float64(time.Hour)))
	}
	flow := h.settle(meanKW, length)
	if flow.BatteryKW != meanKW {
		endKW = flow.BatteryKW
	}
	h.energyKWh, h.batteryKW = flow.EnergyKWh, endKW
	h.importedKWh += max(flow.GridKW, 0) * length.Hours()
	h.exportedKWh += max(-flow.GridKW, 0) * length.Hours()
	h.remember(length, flow)
	if h.setup.OnFlow != nil {
		h.setup.OnFlow(h.at, length, flow)
	}
	h.at = h.at.Add(length)
}

func (h *House) rampTime(wantKW float64) time.Duration {
	if h.setup.RampKWPerSecond == 0 || h.faults.OffGrid || h.faults.Tripped {
		return 0
	}
	return time.Duration(math.Abs(wantKW-h.batteryKW) / h.setup.RampKWPerSecond * float64(time.Second))
}

// wantKW is the power that the inverter is heading for.
func (h *House) wantKW() float64 {
	if h.faults.Tripped {
		return 0
	}
	order, battery := h.order.Order, h.usable()
	if order.UpToKWh > 0 && h.energyKWh >= order.UpToKWh-battery.ChargeKW*instant.Hours() {
		order.LowKW = min(order.LowKW, 0)
	}
	if order.AddsSolar && order.LowKW > 0 {
		order.LowKW += max(h.solarKW, 0)
	}
	if h.faults.OffGrid {
		// An island cannot take a forced flow, but a block on discharge still darkens it.
		order = Window(min(order.LowKW, 0), max(order.HighKW, 0))
	}
	wantKW := min(max(order.GridKW-h.loadKW+h.solarKW, order.LowKW), order.HighKW)
	wantKW = min(max(wantKW, -battery.DischargeKW), battery.ChargeKW) * (1 - h.faults.Shortfall)
	if h.hoursToBound(wantKW) < instant.Hours() {
		lowKW, highKW := battery.Reach(h.energyKWh, time.Minute.Hours())
		return min(max(wantKW, lowKW), highKW)
	}
	return wantKW
}

// usable is the battery with the reserve that applies now. An outage is what the reserve is for.
func (h *House) usable() home.Battery {
	battery := h.setup.Battery
	battery.ReserveKWh = max(battery.ReserveKWh, h.order.FloorKWh)
	battery.CapacityKWh *= 1 - h.faults.UnusedTopShare
	battery.ChargeKW *= 1 - h.faults.Derating
	battery.DischargeKW *= 1 - h.faults.Derating
	battery.InverterKW = cmp.Or(h.faults.InverterKW, battery.InverterKW)
	battery.DischargeKW = battery.DischargeBesideKW(max(h.solarKW, 0))
	if h.faults.OffGrid {
		battery.ReserveKWh = 0
	}
	return battery
}

func (h *House) hoursToBound(powerKW float64) float64 {
	battery := h.usable()
	switch {
	case powerKW > 0:
		top := battery.CapacityKWh
		if upTo := h.order.UpToKWh; upTo-battery.ChargeKW*instant.Hours() > h.energyKWh {
			top = min(top, upTo)
		}
		return (top - h.energyKWh) / (powerKW * battery.ChargeEfficiency)
	case powerKW < 0:
		return (h.energyKWh - battery.ReserveKWh) * battery.DischargeEfficiency / -powerKW
	}
	return math.Inf(1)
}

func (h *House) settle(powerKW float64, length time.Duration) Flow {
	site := h.setup.Site
	if h.faults.OffGrid || h.order.ThrottlesSolar {
		site.ExportLimitKW = 0
	}
	flow := Settle(site, h.usable(), h.energyKWh, h.loadKW, h.solarKW, powerKW, length.Hours())
	if h.faults.OffGrid {
		flow.LoadKW -= flow.GridKW
		flow.GridKW = 0
	}
	return flow
}
