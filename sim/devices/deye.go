package devices

import (
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// deyeHybrid is a Deye three-phase inverter with a high-voltage battery, whose powers count in tens of watts.
// Its set-point is in thousandths of its rating, and a plain 0 leaves a larger power in force.
type deyeHybrid struct {
	device
	latched int16 // the set-point in force
}

func newDeye(house *sim.House) *device {
	t := modbus.Table{}
	for _, block := range [][2]uint16{{0, 21}, {500, 709}, {1100, 1121}} {
		t.Fill(block[0], block[1], 0)
	}
	t[0] = 6
	t.Put(3, modbus.Text("2300000001", 5)...)
	d := &deyeHybrid{}
	d.device = device{
		firmware: d, house: house, driver: "deye", unit: 1, holding: t, noMarks: true,
		writable: map[uint16]int{1100: 1, 1101: 1, 1104: 1, 1105: 1, 1109: 1},
		settings: []setting{
			d.word("remote mode", 1100), d.word("watchdog", 1101), d.word("side", 1104), d.word("quantity", 1105),
		},
	}
	return &d.device
}

func (d *deyeHybrid) measure(state sim.State) {
	const inverterRelay, gridRelay = 0x1, 0x4
	t := d.holding
	if d.lapsed(state.At) {
		t[1100], d.latched = 0, 0
	}
	t.Put(20, modbus.Low(watts(10*inverterKW(d.house)))...)
	t[500], t[552] = status(state, 2, 2, 4), status(state, inverterRelay|gridRelay, inverterRelay, gridRelay)
	t.Put(522, modbus.Low(modbus.Int32(10*state.ImportedKWh))...)
	t.Put(524, modbus.Low(modbus.Int32(10*state.ExportedKWh))...)
	t[588], t[590] = modbus.Uint16(100*state.StateOfCharge), modbus.Int16(-100*state.BatteryKW)
	t[625] = modbus.Int16(1000 * state.GridKW)
	t.Put(672, modbus.Uint16(60*state.ProducedKW()), modbus.Uint16(40*state.ProducedKW()))
}

func (d *deyeHybrid) write(address uint16, words []uint16) modbus.Exception {
	t, value := d.holding, int16(words[0])
	if address == 1109 && (value < -1200 || value > 1200) {
		return modbus.IllegalValue
	}
	t.Put(address, words...)
	if address == 1109 && (value != 0 || d.latched == 1) {
		d.latched = value
	}
	order := sim.SetPoint(-float64(d.latched) / 1000 * inverterKW(d.house))
	switch {
	case t[1100] == 0:
		d.latched = 0
		d.command(sim.SelfConsume())
	case t[1104] != 1 || t[1105] != 2:
		d.command(sim.SelfConsume())
	case t[1101] == 0:
		d.command(order)
	default:
		d.commandFor(time.Duration(t[1101])*time.Second, order)
	}
	return modbus.None
}
