package devices

import (
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// hybridG4 is a SolaX X3 Hybrid G4. Its remote-control block must be written whole and cannot be read:
// the same addresses read as firmware versions, and the first alone is a stored setting. A mode lasts
// ten minutes whatever its time-out says, and the status follows a release ten seconds late.
type hybridG4 struct {
	device
	shownUntil time.Time // after a release, the status shows the old mode until then
	gridCode   uint16
}

func newSolaX(house *sim.House) *device {
	t, in := modbus.Table{}, modbus.Table{}
	t.Fill(0x00, 0xBC, 0)
	t.Put(0x00, modbus.Text("H34A10SIM00001", 7)...)
	t.Put(0x07, modbus.Text("SolaX", 7)...)
	t[0x93] = reserve(house, 100) << 8
	in.Fill(0x00, 0x54, 0)
	in.Fill(0x100, 0x121, 0)
	in.Put(0x26, modbus.Low(watts(house.Battery().CapacityKWh))...)
	s := &hybridG4{gridCode: 105}
	s.device = device{
		firmware: s, house: house, driver: "solax", unit: 1, holding: t, input: in, noMarks: true,
		writable: map[uint16]int{0x7C: wholeRequest},
		settings: []setting{{"power factor lock-in point", func() float64 { return float64(s.gridCode) }}},
	}
	return &s.device
}

func (s *hybridG4) measure(state sim.State) {
	const volts = 250
	in, battery := s.input, s.house.Battery()
	if s.lapsed(state.At) || s.endsAt.IsZero() && !state.At.Before(s.shownUntil) {
		in[0x100] = 0
	}
	s.holding[0xBA] = modbus.Uint16(1000 * inverterKW(s.house))
	in.Put(0x09, status(state, 2, 7, 3), modbus.Uint16(600*state.ProducedKW()), modbus.Uint16(400*state.ProducedKW()))
	in.Put(0x14, 10*volts, 0, modbus.Int16(1000*state.BatteryKW), 1)
	in[0x1A], in[0x1C] = flag(state.Faults.OffGrid), modbus.Uint16(100*state.StateOfCharge)
	in[0x24] = modbus.Uint16(10000 * presentKW(battery.ChargeKW, state) / volts)
	in[0x25] = modbus.Uint16(10000 * presentKW(battery.DischargeKW, state) / volts)
	in.Put(0x46, modbus.Low(watts(-state.GridKW))...)
	in.Put(0x48, modbus.Low(modbus.Int32(100*state.ExportedKWh))...)
	in.Put(0x4A, modbus.Low(modbus.Int32(100*state.ImportedKWh))...)
}

func (s *hybridG4) write(address uint16, words []uint16) modbus.Exception {
	const short, long, lasts = 13, 15, 10 * time.Minute
	block := modbus.Table{}
	block.Put(address, words...)
	switch mode := words[0]; {
	case address != 0x7C:
		return modbus.None
	case len(words) == 1:
		s.gridCode = words[0]
		s.flashWrites++
		return modbus.None
	case mode == 0 && len(words) >= short:
		if !s.endsAt.IsZero() {
			s.shownUntil = s.house.Now().Add(10 * time.Second)
		}
		s.command(sim.SelfConsume())
		return modbus.None
	case mode == 1 && len(words) >= short: // the AC power, positive when the inverter draws
		batteryKW := float64(int32(block.Low(0x7E)))/1000 + s.house.State().SolarKW
		s.commandFor(time.Duration(max(block[0x82], 1))*time.Second, sim.SetPoint(batteryKW))
	case mode == 4 && len(words) == long:
		s.commandFor(lasts, sim.SetPoint(-float64(int32(block.Low(0x89)))/1000))
	case mode == 7 && len(words) == long:
		s.commandFor(lasts, sim.Hold())
	default:
		return modbus.IllegalValue
	}
	s.input[0x100] = words[0]
	return modbus.None
}
