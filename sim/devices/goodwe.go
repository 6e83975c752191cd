package devices

import (
	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// et is a GoodWe ET. Its EMS mode never ends by itself, each mode gives the watts another meaning,
// and a meter or battery that is offline reads as zeros.
type et struct{ device }

func newGoodWe(house *sim.House) *device {
	t := modbus.Table{45356: reserve(house, 100), 47511: 1, 47512: 0}
	for _, block := range [][2]uint16{{35000, 35032}, {35100, 35224}, {36000, 36044}, {37000, 37023}} {
		t.Fill(block[0], block[1], 0)
	}
	t.Put(35003, modbus.Text("9010KETU000W0001", 8)...)
	t.Put(35011, modbus.Text("GW10K-ET", 5)...)
	t.Put(35113, 0xFFFF, 0xFFFF, 0, 0, 0xFFFF, 0xFFFF) // it has two strings
	g := &et{}
	g.device = device{
		firmware: g, house: house, driver: "goodwe", unit: 247, holding: t,
		writable: map[uint16]int{47511: 1, 47512: 1}, flash: []uint16{47511, 47512},
		settings: []setting{g.word("EMS mode", 47511), g.word("EMS power", 47512)},
	}
	return &g.device
}

func (g *et) measure(state sim.State) {
	const volts = 200
	t, battery := g.holding, g.house.Battery()
	t[35001], t[35187] = modbus.Uint16(1000*inverterKW(g.house)), status(state, 1, 2, 3)
	if state.Faults.NoValues {
		t.Fill(35180, 35184, 0)
		t.Fill(36000, 36044, 0)
		t.Fill(37000, 37023, 0)
		return
	}
	t.Put(35105, modbus.High(watts(0.6*state.ProducedKW()))...)
	t.Put(35109, modbus.High(watts(0.4*state.ProducedKW()))...)
	t.Put(35182, modbus.High(watts(-state.BatteryKW))...)
	t.Put(36025, modbus.High(watts(-state.GridKW))...)
	t[35180], t[35184], t[36004], t[37007] = 10*volts, 1, 1, modbus.Uint16(100*state.StateOfCharge)
	t[37004] = modbus.Uint16(1000 * presentKW(battery.ChargeKW, state) / volts)
	t[37005] = modbus.Uint16(1000 * presentKW(battery.DischargeKW, state) / volts)
}

func (g *et) write(address uint16, words []uint16) modbus.Exception {
	if address == 47511 && (words[0] < 1 || words[0] > 12) || address == 47512 && words[0] > 10000 {
		return modbus.IllegalValue
	}
	g.holding.Put(address, words...)
	order, kw := sim.SelfConsume(), float64(g.holding[47512])/1000
	switch g.holding[47511] {
	case 2: // so much from the grid, on top of the solar power
		order = sim.Charge(kw)
		order.AddsSolar = true
	case 3, 12:
		order = sim.SetPoint(-kw)
	case 8:
		order = sim.SetPoint(0)
	case 9:
		order.GridKW = kw
	case 11:
		order = sim.SetPoint(kw)
	}
	g.command(order)
	return modbus.None
}
