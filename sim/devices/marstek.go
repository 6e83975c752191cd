package devices

import (
	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// venus is a Marstek Venus E 3. It reads neither the grid nor solar power, so a SunSpec meter is served
// beside it. Its commands can be reached only in control mode, which never ends by a timer. Other
// programs put the work mode back afterwards, so control mode is taken to change it to manual.
type venus struct {
	device
	meter uint16 // address of the model
}

func newMarstek(house *sim.House) *device {
	const meterUnit = 200
	battery, m := house.Battery(), newChain("peakhold", "simulated meter", 66)
	t := modbus.Table{
		32105: modbus.Uint16(1000 * battery.CapacityKWh), 42000: 0x55BB, 43000: 1,
		44002: modbus.Uint16(1000 * battery.ChargeKW), 44003: modbus.Uint16(1000 * battery.DischargeKW),
	}
	t.Put(31000, modbus.Text("VNSE3-0", 10)...)
	v := &venus{meter: m.add(203, 105, noInt16)}
	v.device = device{
		firmware: v, house: house, driver: "marstek", unit: 1, holding: t, mostClients: 1, noMarks: true,
		otherUnits: map[uint8]modbus.Table{meterUnit: m.Table}, meterUnit: meterUnit,
		writable: map[uint16]int{42000: 1, 42010: 1, 42020: 1, 42021: 1, 43000: 1}, flash: []uint16{43000},
		settings: []setting{v.word("control mode", 42000), v.word("work mode", 43000)},
	}
	return &v.device
}

func (v *venus) measure(state sim.State) {
	t := v.holding
	t[30006], t[34002] = modbus.Int16(-1000*state.BatteryKW), modbus.Uint16(1000*state.StateOfCharge)
	t[35100] = status(state, 1, 4, 0)
	putMeter(v.otherUnits[v.meterUnit], v.meter, state, 1)
}

func (v *venus) write(address uint16, words []uint16) modbus.Exception {
	t, value := v.holding, words[0]
	switch {
	case address > 42000 && address < 43000 && t[42000] != 0x55AA:
		return modbus.IllegalAddress
	case address == 42020 && value > t[44002], address == 42021 && value > t[44003]:
		return modbus.IllegalValue
	case address == 42000 && value == 0x55AA:
		t[43000] = 0
	case address == 42000:
		delete(t, 42010)
		delete(t, 42020)
		delete(t, 42021)
	}
	t[address] = value
	order := sim.SelfConsume()
	if t[42000] == 0x55AA {
		order = sim.SetPoint(map[uint16]float64{1: float64(t[42020]), 2: -float64(t[42021])}[t[42010]] / 1000)
	} else if t[43000] == 0 {
		order = sim.SetPoint(0)
	}
	v.command(order)
	return modbus.None
}
