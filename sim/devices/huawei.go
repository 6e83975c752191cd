package devices

import (
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// sun2000 is a Huawei inverter with a LUNA2000. It takes one connection and short reads, and refuses
// a power above its rating. A new power acts only once the action is written again.
// As at the site that ffunes/Omnibattery measured, a forced command throttles the solar array, and a
// forced discharge never ends by itself.
type sun2000 struct{ device }

func newHuawei(house *sim.House) *device {
	battery, t := house.Battery(), modbus.Table{}
	blocks := [][2]uint16{{30000, 30082}, {32000, 32115}, {37000, 37138}, {37738, 37786}, {47075, 47101}, {47246, 47250}}
	for _, block := range blocks {
		t.Fill(block[0], block[1], 0)
	}
	t.Put(30000, modbus.Text("SUN2000-5KTL-M1 (simulated)", 15)...)
	t.Put(30015, modbus.Text("SIM-1", 10)...)
	for address, kilo := range map[uint16]float64{
		37046: battery.ChargeKW, 37048: battery.DischargeKW, 37758: battery.CapacityKWh,
		47075: battery.ChargeKW, 47077: battery.DischargeKW,
	} {
		t.Put(address, modbus.High(modbus.Int32(1000*kilo))...)
	}
	t[47082], t[47086], t[47246] = reserve(house, 1000), 2, 1
	s := &sun2000{}
	s.device = device{
		firmware: s, house: house, driver: "huawei", unit: 1, holding: t, mostClients: 1, mostWords: 64,
		writable: map[uint16]int{47075: 2, 47077: 2, 47083: 1, 47086: 1, 47087: 1, 47100: 1, 47246: 1, 47247: 2, 47249: 2},
		flash:    []uint16{47075, 47077, 47083, 47086, 47087, 47246, 47247, 47249},
		settings: []setting{
			s.word("charge limit", 47076), s.word("discharge limit", 47078),
			s.word("working mode", 47086), s.word("grid charging", 47087),
		},
	}
	return &s.device
}

func (s *sun2000) measure(state sim.State) {
	t := s.holding
	if s.lapsed(state.At) {
		t[47100] = 0
	}
	battery := s.house.Battery()
	t.Put(30075, modbus.High(modbus.Int32(1000*inverterKW(s.house)))...)
	t.Put(37046, modbus.High(modbus.Int32(1000*presentKW(battery.ChargeKW, state)))...)
	t.Put(37048, modbus.High(modbus.Int32(1000*presentKW(battery.DischargeKW, state)))...)
	t[32089], t[37100], t[37760], t[37762] = 0x0200, 1, modbus.Uint16(1000*state.StateOfCharge), 2
	for address, value := range map[uint16]float64{
		32064: 1000 * state.ProducedKW(), 37113: -1000 * state.GridKW, 37765: 1000 * state.BatteryKW,
		37119: -100 * state.ExportedKWh, 37121: 100 * state.ImportedKWh,
	} {
		if state.Faults.NoValues {
			value = 0x7FFFFFFF
		}
		t.Put(address, modbus.High(modbus.Int32(value))...)
	}
	switch {
	case state.Faults.NoValues:
		t[37760] = 0xFFFF
	case state.Faults.OffGrid: // the meter has no power
		t[32089] = 0x0203
		t.Fill(37100, 37138, 0)
	case state.Faults.Tripped:
		t[32089] = 0x0300
	}
}

func (s *sun2000) write(address uint16, words []uint16) modbus.Exception {
	t, value := s.holding, modbus.Table{}
	value.Put(0, words...)
	ratedAt := map[uint16]uint16{47075: 37046, 47247: 37046, 47077: 37048, 47249: 37048}[address]
	aboveRating := ratedAt > 0 && value.High(0) > t.High(ratedAt)
	outOfRange := address == 47083 && (words[0] < 1 || words[0] > 1440) || address == 47100 && words[0] > 2
	if aboveRating || outOfRange {
		return modbus.IllegalValue
	}
	t.Put(address, words...)
	if address != 47100 && t[47100] != 0 {
		return modbus.None
	}
	kw := func(address uint16) float64 { return float64(t.High(address)) / 1000 }
	own := sim.Window(-kw(47077), kw(47075))
	if t[47086] != 2 { // a schedule, with no period for now
		own = sim.SetPoint(0)
	}
	order := own
	switch t[47100] {
	case 1:
		order = sim.SetPoint(min(kw(47247), kw(47075)))
		if t[47087] == 0 { // only solar may charge
			order.LowKW = 0
		}
	case 2:
		order = sim.SetPoint(-min(kw(47249), kw(47077)))
	}
	s.endsAt, order.ThrottlesSolar = time.Time{}, t[47100] != 0
	if t[47100] == 1 && t[47246] == 0 {
		order.Expiry, order.Then = time.Duration(max(t[47083], 1))*time.Minute, &own
		s.endsAt = s.house.Now().Add(order.Expiry)
	}
	s.house.Command(order)
	return modbus.None
}
