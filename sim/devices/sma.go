package devices

import (
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// sunnyBoyStorage is an SMA battery inverter. Its set-point cannot be read back, lasts half an hour,
// and counts only under external control. It does not see the solar power beside it.
type sunnyBoyStorage struct {
	device
	external   bool
	setPointKW float64
}

func newSMA(house *sim.House) *device {
	battery, t := house.Battery(), modbus.Table{}
	for address, value := range map[uint16]uint32{
		30051: 8007, 30057: 3000000001,
		40187: watts(battery.CapacityKWh), 40189: watts(battery.ChargeKW), 40191: watts(battery.DischargeKW),
	} {
		t.Put(address, modbus.High(value)...)
	}
	s := &sunnyBoyStorage{}
	s.device = device{
		firmware: s, house: house, driver: "sma", unit: 3, holding: t, input: t, writable: map[uint16]int{40149: 2, 40151: 2},
	}
	return &s.device
}

func (s *sunnyBoyStorage) measure(state sim.State) {
	const noSigned, noUnsigned = 0x80000000, 0xFFFFFFFF
	if s.lapsed(state.At) {
		s.external = false
	}
	values := map[uint16]uint32{
		30201: uint32(status(state, 307, 307, 35)), 30881: uint32(status(state, 1780, 1781, 1779)),
		30775: watts(-state.BatteryKW), 30845: modbus.Int32(100 * state.StateOfCharge),
		30865: watts(max(state.GridKW, 0)), 30867: watts(max(-state.GridKW, 0)),
	}
	if state.Faults.NoValues {
		values[30775], values[30845], values[30865], values[30867] = noSigned, noUnsigned, noSigned, noSigned
	}
	for address, value := range values {
		s.holding.Put(address, modbus.High(value)...)
	}
}

func (s *sunnyBoyStorage) write(address uint16, words []uint16) modbus.Exception {
	value := int32(words[0])<<16 | int32(words[1])
	switch {
	case address == 40149:
		s.setPointKW = float64(value) / 1000
	case value == 802 || value == 803:
		s.external = value == 802
	default:
		return modbus.IllegalValue
	}
	if s.external {
		s.commandFor(30*time.Minute, sim.SetPoint(-s.setPointKW))
	} else {
		s.command(sim.SelfConsume())
	}
	return modbus.None
}
