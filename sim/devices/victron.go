package devices

import (
	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// gx is a Victron GX device with ESS. It steers the grid and not the battery, never lets a set-point
// expire, reports what is missing as 0, and refuses a read across a hole in its map.
// The override is a real set-point once written, 0 included. BatteryLife raises the floor.
type gx struct {
	device
	overridden bool
}

func newVictron(house *sim.House) *device {
	t := modbus.Table{}
	t.Fill(800, 826, 0)
	t.Put(800, modbus.Text("000000000001", 6)...)
	t.Fill(840, 846, 0)
	t.Fill(850, 851, 0)
	t.Put(2700, 0, 100, 100, 0, 0xFFFF)
	t.Put(2716, 0, 0)
	t.Put(2900, 10, reserve(house, 1000), 1, 100)
	t[5400], t[5423] = 0, 0
	g := &gx{}
	g.device = device{
		firmware: g, house: house, driver: "victron", unit: 100, holding: t, input: t,
		writable: map[uint16]int{2700: 1, 2716: 2, 2902: 1, 5423: 1},
		flash:    []uint16{2700, 2902, 5423},
		settings: []setting{
			g.word("grid set-point", 2700), g.word("minimum SoC", 2901), g.word("ESS mode", 2902), g.word("Dynamic ESS", 5423),
		},
	}
	return &g.device
}

func (g *gx) measure(state sim.State) {
	const grid, disconnected, decivolts = 1, 240, 512
	t := g.holding
	if state.Faults.NoValues {
		t.Fill(808, 826, 0)
		t.Fill(840, 846, 0)
		return
	}
	// Solar is on one phase, and the load and the grid are spread unevenly over three.
	t[811] = modbus.Uint16(1000 * state.ProducedKW())
	for phase, share := range []float64{0.5, 0.3, 0.2} {
		t[817+uint16(phase)] = modbus.Uint16(1000 * share * state.LoadKW)
		t[820+uint16(phase)] = modbus.Int16(1000 * share * state.GridKW)
	}
	t[826] = grid
	if state.Faults.OffGrid {
		t[826] = disconnected
	}
	t.Put(840, decivolts, modbus.Int16(1e5*state.BatteryKW/decivolts), modbus.Int16(1000*state.BatteryKW),
		modbus.Uint16(100*state.StateOfCharge))
}

func (g *gx) write(address uint16, words []uint16) modbus.Exception {
	g.holding.Put(address, words...)
	t, order := g.holding, sim.SelfConsume()
	g.overridden = g.overridden || address == 2716
	order.GridKW = float64(int16(t[2700])) / 1000
	if g.overridden {
		order.GridKW = float64(int32(t.High(2716))) / 1000
	}
	if state := t[2900]; state >= 1 && state <= 8 {
		order.FloorKWh = g.house.Battery().CapacityKWh * float64(t[2903]) / 1000
	}
	g.house.Command(order)
	return modbus.None
}
