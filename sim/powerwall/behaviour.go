package powerwall

import (
	"math"

	"peakhold/sim"
)

// Of one Powerwall 2.
const (
	unitKWh         = 13.5
	backupChargeKW  = 3.3
	reserveChargeKW = 1.7 // towards a reserve above the charge
)

var modes = []string{"self_consumption", "autonomous", "backup"}

// settings never expire.
type settings struct {
	mode           string
	reserve        int // percent, on the app's scale
	noGridCharging bool
}

func (s *Server) units() float64 { return max(math.Round(s.house.Battery().CapacityKWh/unitKWh), 1) }

// steer passes on to the house what the settings call for in its present state.
func (s *Server) steer() {
	state := s.house.State()
	if order := s.orderFor(state); order != s.order && !state.Faults.IgnoreCommands {
		s.order = order
		s.house.Command(order)
	}
}

// orderFor treats time-based control as self-consumption, since Tesla's own plan is not known.
func (s *Server) orderFor(state sim.State) sim.Order {
	battery := s.house.Battery()
	mayUseGrid := !s.settings.noGridCharging || s.quirks.ChargesAnyway
	order := sim.SelfConsume()
	order.FloorKWh = battery.CapacityKWh * float64(s.settings.reserve) / 100
	switch {
	case state.Faults.OffGrid:
		return sim.SelfConsume()
	case s.quirks.StormWatch:
		return sim.Charge(battery.ChargeKW)
	case s.settings.mode == "backup" && mayUseGrid:
		order = sim.Charge(backupChargeKW * s.units())
		order.AddsSolar = true
	case s.settings.mode == "backup":
		order.FloorKWh = battery.CapacityKWh
	case mayUseGrid && state.EnergyKWh < order.FloorKWh-0.001*battery.CapacityKWh:
		order.LowKW, order.UpToKWh = reserveChargeKW*s.units(), order.FloorKWh
		order.AddsSolar = true
	}
	return order
}
