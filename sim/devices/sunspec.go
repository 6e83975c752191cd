package devices

import (
	"math"
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// hybrid is a SunSpec inverter with solar and a battery. Its revert timer is off from the factory,
// and it refuses two rates that leave no power between them.
type hybrid struct {
	device
	meterTable                                modbus.Table
	inverter, nameplate, mppt, storage, meter uint16 // addresses of the models
}

const minusTwo = 0xFFFE // a scale factor of hundredths

// newSunSpec has integer models, and its meter in the same chain.
func newSunSpec(house *sim.House) *device {
	c := newChain("peakhold", "simulated hybrid", 66)
	h := &hybrid{meterTable: c.Table}
	h.addNameplate(c, house)
	h.inverter = c.add(103, 50, noInt16)
	h.addStorage(c, house, "MPPT 1", "StCha 2", "StDisCha 3")
	h.meter = c.add(203, 105, noInt16)
	return &h.device
}

// newFronius is laid out as a GEN24 that is set to float, with its meter under unit 200.
func newFronius(house *sim.House) *device {
	c, m := newChain("Fronius", "Symo GEN24 (simulated)", 65), newChain("Fronius", "Smart Meter (simulated)", 65)
	h := &hybrid{meterTable: m.Table, meter: m.add(213, 124, noUint16)}
	h.inverter = c.add(113, 60, noUint16)
	h.addNameplate(c, house)
	c.add(121, 30, noUint16)
	c.add(122, 44, noUint16)
	c.add(123, 24, noUint16)
	h.addStorage(c, house, "MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")
	h.otherUnits = map[uint8]modbus.Table{200: m.Table}
	return &h.device
}

// rating encodes watts or watt-hours with the finest whole scale factor.
func rating(value float64) (word, factor uint16) {
	for ; value > 65534; factor++ {
		value /= 10
	}
	return modbus.Uint16(value), factor
}

func (h *hybrid) addNameplate(c *chain, house *sim.House) {
	const solarAndStorage = 82
	battery, at := house.Battery(), c.add(120, 26, noUint16)
	h.nameplate, c.Table[at+2] = at, solarAndStorage
	c.Table[at+19], c.Table[at+20] = rating(1000 * battery.CapacityKWh)
	c.Table[at+23], c.Table[at+24] = rating(1000 * battery.ChargeKW)
	c.Table[at+25], c.Table[at+26] = rating(1000 * battery.DischargeKW)
}

func (h *hybrid) addStorage(c *chain, house *sim.House, modules ...string) {
	h.mppt = c.add(160, uint16(8+20*len(modules)), 0)
	c.Put(h.mppt+8, uint16(len(modules)))
	for i, name := range modules {
		c.Put(h.mppt+uint16(10+20*i), uint16(i+1))
		c.Put(h.mppt+uint16(11+20*i), modbus.Text(name, 8)...)
	}
	at := c.add(124, 24, noUint16)
	c.Put(at+5, 0, noUint16, reserve(house, 10000))
	c.Put(at+12, 10000, 10000, noUint16, 0, noUint16, 0)
	c.Put(at+19, noInt16, noInt16, minusTwo, minusTwo, noInt16, noInt16, minusTwo)
	h.storage = at
	h.device = device{
		firmware: h, house: house, driver: "sunspec", unit: 1, holding: c.Table,
		writable: map[uint16]int{at + 5: 1, at + 12: 1, at + 13: 1, at + 15: 1, at + 17: 1},
		flash:    []uint16{at + 15, at + 17},
		settings: []setting{h.word("MinRsvPct", at+7), h.word("InOutWRte_RvrtTms", at+15), h.word("ChaGriSet", at+17)},
	}
}

func (h *hybrid) measure(state sim.State) {
	t := h.holding
	if h.lapsed(state.At) {
		t[h.storage+5] = 0
	}
	battery := h.house.Battery()
	t[h.nameplate+3], t[h.nameplate+4] = rating(1000 * inverterKW(h.house))
	t[h.storage+2], t[h.storage+18] = rating(1000 * presentKW(max(battery.ChargeKW, battery.DischargeKW), state))
	putInverter(t, h.inverter, state)
	putMeter(h.meterTable, h.meter, state, 1)

	solarW, batteryW := 1000*state.ProducedKW(), 1000*state.BatteryKW
	_, factor := scaled(max(solarW, math.Abs(batteryW)))
	step, last := math.Pow10(int(int16(factor))), h.mppt+1+20*t[h.mppt+8]
	t[h.mppt+4], t[h.mppt+21] = factor, modbus.Uint16(solarW/step)
	t[last-20], t[last] = modbus.Uint16(batteryW/step), modbus.Uint16(-batteryW/step)

	const discharging, charging, holding = 3, 4, 6
	t[h.storage+8], t[h.storage+11] = modbus.Uint16(10000*state.StateOfCharge), holding
	if batteryW > 0 {
		t[h.storage+11] = charging
	} else if batteryW < 0 {
		t[h.storage+11] = discharging
	}
	if state.Faults.NoValues {
		t[h.mppt+21], t[last-20], t[last], t[h.storage+8] = noUint16, noUint16, noUint16, noUint16
	}
}

func (h *hybrid) write(address uint16, words []uint16) modbus.Exception {
	t, at, before := h.holding, h.storage, h.holding[address]
	t[address] = words[0]
	mode, out, in := t[at+5], float64(int16(t[at+12])), float64(int16(t[at+13]))
	if mode > 3 || t[at+17] > 1 || max(math.Abs(out), math.Abs(in)) > 10000 || out+in < 0 {
		t[address] = before
		return modbus.IllegalValue
	}
	stepKW := float64(t[at+2]) * math.Pow10(int(t[at+18])) / 1000 / 10000
	order := sim.SelfConsume()
	if mode&1 != 0 {
		order.HighKW = in * stepKW
	}
	if mode&2 != 0 {
		order.LowKW = -out * stepKW
	}
	if t[at+17] == 0 { // only solar may charge
		order.LowKW = min(order.LowKW, 0)
	}
	if seconds := t[at+15]; seconds > 0 && mode != 0 {
		h.commandFor(time.Duration(seconds)*time.Second, order)
	} else {
		h.command(order)
	}
	return modbus.None
}
