package devices

import (
	"math"
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// plenticore is a Kostal Plenticore under external battery management. It takes one connection.
// Every write of the set-point, 0 included, takes the battery over for a minute, and nothing else gives it back.
type plenticore struct{ device }

func newKostal(house *sim.House) *device {
	t := modbus.Table{5: 0, 514: 0, 531: 0, 582: 0, 1080: 2, 1082: 3}
	t.Put(559, modbus.Text("SIM-1", 16)...)
	t.Put(768, modbus.Text("PLENTICORE plus (simulated)", 32)...)
	p := &plenticore{}
	p.device = device{
		firmware: p, house: house, driver: "kostal", unit: 71, holding: t, mostClients: 1, noMarks: true,
		writable: map[uint16]int{1034: 2},
	}
	return &p.device
}

// words follows the byte order that the owner has chosen in register 5.
func (p *plenticore) words(bits uint32) []uint16 {
	if p.holding[5] == 0 {
		return modbus.Low(bits)
	}
	return modbus.High(bits)
}

func (p *plenticore) measure(state sim.State) {
	t, battery := p.holding, p.house.Battery()
	if p.lapsed(state.At) || p.endsAt.IsZero() {
		t.Put(1034, 0, 0)
	}
	t.Put(56, p.words(uint32(status(state, 6, 17, 15)))...)
	t[514], t[582] = modbus.Uint16(100*state.StateOfCharge), modbus.Int16(-1000*state.BatteryKW)
	t[531] = modbus.Uint16(1000 * inverterKW(p.house))
	for address, value := range map[uint16]float64{
		252: 1000 * state.GridKW, 1042: float64(reserve(p.house, 100)),
		1066: 1000 * state.ProducedKW(), 1068: 1000 * battery.CapacityKWh,
		1076: 1000 * presentKW(battery.ChargeKW, state), 1078: 1000 * presentKW(battery.DischargeKW, state),
	} {
		t.Put(address, p.words(modbus.Float(value))...)
	}
}

func (p *plenticore) write(address uint16, words []uint16) modbus.Exception {
	t := p.holding
	t.Put(address, words...)
	bits := t.Low(1034)
	if t[5] != 0 {
		bits = t.High(1034)
	}
	if address == 1034 && t[1080] == 2 {
		p.commandFor(time.Minute, sim.SetPoint(-float64(math.Float32frombits(bits))/1000))
	}
	return modbus.None
}
