package devices

import (
	"math"
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// sh is a Sungrow SH hybrid with older firmware. The battery's power has no sign, an action that is
// written outside forced mode is acknowledged and lost, and forced mode never ends by itself.
// Its level spans the owner's lowest to highest state of charge. At a lowest one above zero it goes into
// standby in the dark, and stays there until two minutes after it is told to start.
type sh struct {
	device
	runsAt time.Time // zero unless it was told to start
}

func newSungrow(house *sim.House) *device {
	battery, in, t := house.Battery(), modbus.Table{}, modbus.Table{}
	in.Fill(4949, 5036, 0)
	in.Put(4989, modbus.Text("SIM-1", 10)...)
	in[4999], in[5638] = 0x0E03, modbus.Uint16(100*battery.CapacityKWh)
	in.Put(5634, 0, 0)
	in.Fill(12999, 13060, 0)
	t.Put(13049, 0, 0xCC, 0)
	t.Put(13057, 1000, reserve(house, 1000))
	t[13016], t[13099] = 0x55, 0
	t.Put(33046, modbus.Uint16(100*battery.ChargeKW), modbus.Uint16(100*battery.DischargeKW))
	s := &sh{}
	s.device = device{
		firmware: s, house: house, driver: "sungrow", unit: 1, holding: t, input: in,
		writable: map[uint16]int{13016: 1, 13049: 1, 13050: 1, 13051: 1, 33046: 1, 33047: 1},
		flash:    []uint16{13016, 13049, 13050, 13051, 33046, 33047},
		settings: []setting{
			s.word("start at low charge", 13016), s.word("mode", 13049),
			s.word("charge limit", 33046), s.word("discharge limit", 33047),
		},
	}
	return &s.device
}

func (s *sh) inStandby(state sim.State) bool {
	bottom := float64(s.holding[13058]) / 1000
	started := !s.runsAt.IsZero() && !state.At.Before(s.runsAt)
	return bottom > 0 && state.StateOfCharge < bottom+0.001 && state.SolarKW == 0 && !started
}

func (s *sh) measure(state sim.State) {
	in := s.input
	switch in[12999] = 0x0040; {
	case state.Faults.OffGrid:
		in[12999] = 0x1000
	case state.Faults.Tripped:
		in[12999] = 0x0100
	case s.inStandby(state):
		in[12999] = 0x0008
	case s.holding[13049] == 2:
		in[12999] = 0x0800
	}
	switch in[13000] = 0; {
	case state.BatteryKW > 0:
		in[13000] = 0x2
	case state.BatteryKW < 0:
		in[13000] = 0x4
	}
	const volts = 400
	battery, top, bottom := s.house.Battery(), float64(s.holding[13057]), float64(s.holding[13058])
	in[5000], in[13019] = modbus.Uint16(10*inverterKW(s.house)), 10*volts
	in[5634] = modbus.Uint16(math.Ceil(1000 * presentKW(battery.ChargeKW, state) / volts))
	in[5635] = modbus.Uint16(math.Ceil(1000 * presentKW(battery.DischargeKW, state) / volts))
	in[13021] = modbus.Uint16(1000 * math.Abs(state.BatteryKW))
	in[13022] = modbus.Uint16(1000 * min((1000*state.StateOfCharge-bottom)/(top-bottom), 1))
	for address, value := range map[uint16]float64{
		5016: 1000 * state.ProducedKW(), 13007: 1000 * state.LoadKW, 13009: -1000 * state.GridKW,
		13036: math.Floor(10 * state.ImportedKWh), 13045: math.Floor(10 * state.ExportedKWh),
	} {
		if state.Faults.NoValues {
			value = 0x7FFFFFFF
		}
		in.Put(address, modbus.Low(modbus.Int32(value))...)
	}
	if state.Faults.NoValues {
		in.Put(13021, 0x7FFF, 0xFFFF)
	}
}

func (s *sh) write(address uint16, words []uint16) modbus.Exception {
	t, value := s.holding, words[0]
	switch {
	case (address == 13050 || address == 13051) && t[13049] != 2:
		return modbus.None
	case address == 13050 && value != 0xAA && value != 0xBB && value != 0xCC, address >= 33046 && value == 0:
		return modbus.IllegalValue
	}
	t[address] = value
	if address == 13016 {
		s.runsAt = map[uint16]time.Time{0xAA: s.house.Now().Add(2 * time.Minute)}[value]
	}
	order := sim.Window(-float64(t[33047])/100, float64(t[33046])/100)
	if t[13049] == 2 && !s.inStandby(s.house.State()) {
		powerKW := map[uint16]float64{0xAA: 1, 0xBB: -1}[t[13050]] * float64(t[13051]) / 1000
		order = sim.SetPoint(min(max(powerKW, order.LowKW), order.HighKW))
	}
	order.FloorKWh = s.house.Battery().CapacityKWh * max(float64(t[13058])/1000, float64(t[13099])/100)
	s.house.Command(order)
	return modbus.None
}
