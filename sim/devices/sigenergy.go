package devices

import (
	"math"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// sigenStor is a Sigenergy plant. Remote control never ends by itself, a forced mode runs at its power
// limit, and the limits bind in every other mode too. "Battery first" throttles the solar array.
type sigenStor struct{ device }

func newSigenergy(house *sim.House) *device {
	battery, t, in := house.Battery(), modbus.Table{}, modbus.Table{}
	in.Fill(30000, 30072, 0)
	in.Put(30068, modbus.High(watts(battery.ChargeKW))...)
	in.Put(30070, modbus.High(watts(battery.DischargeKW))...)
	in.Put(30083, modbus.High(modbus.Int32(100*battery.CapacityKWh))...)
	t.Put(40029, 0, 0, 0)
	t.Fill(40032, 40045, 0xFFFF) // no limit is set
	t.Put(40046, 0, 1000, reserve(house, 1000))
	s := &sigenStor{}
	s.device = device{
		firmware: s, house: house, driver: "sigenergy", unit: 247, holding: t, input: in, noMarks: true,
		writable: map[uint16]int{40029: 1, 40031: 1, 40032: 2, 40034: 2, 40048: 1},
		flash:    []uint16{40029, 40031, 40032, 40034, 40048},
		settings: []setting{
			s.word("remote EMS", 40029), s.word("mode", 40031), s.word("cut-off", 40048),
			{"charge limit", func() float64 { return min(s.limitKW(40032), battery.ChargeKW) }},
			{"discharge limit", func() float64 { return min(s.limitKW(40034), battery.DischargeKW) }},
		},
	}
	return &s.device
}

func (s *sigenStor) limitKW(address uint16) float64 { return float64(s.holding.High(address)) / 1000 }

func (s *sigenStor) measure(state sim.State) {
	in, battery := s.input, s.house.Battery()
	in[30004], in[30009], in[30051] = 1, flag(state.Faults.OffGrid), status(state, 1, 1, 2)
	in[30014] = modbus.Uint16(1000 * state.StateOfCharge)
	for address, kw := range map[uint16]float64{
		30005: state.GridKW, 30010: inverterKW(s.house), 30035: state.ProducedKW(), 30037: state.BatteryKW,
		30047: presentKW(battery.ChargeKW, state), 30049: presentKW(battery.DischargeKW, state),
	} {
		in.Put(address, modbus.High(watts(kw))...)
	}
}

func (s *sigenStor) write(address uint16, words []uint16) modbus.Exception {
	t := s.holding
	unset := len(words) == 2 && words[0] == math.MaxUint16
	if unset || address == 40031 && words[0] > 6 || address == 40048 && words[0] > 1000 {
		return modbus.IllegalValue
	}
	t.Put(address, words...)
	order := sim.Window(-s.limitKW(40034), s.limitKW(40032))
	if t[40029] == 1 {
		switch t[40031] {
		case 0, 1:
			order = sim.SetPoint(0)
		case 3, 4:
			order = sim.SetPoint(order.HighKW)
		case 5, 6:
			order = sim.SetPoint(order.LowKW)
		}
		order.ThrottlesSolar = t[40031] == 3 || t[40031] == 6
	}
	order.FloorKWh = s.house.Battery().CapacityKWh * float64(t[40048]) / 1000
	s.command(order)
	return modbus.None
}
