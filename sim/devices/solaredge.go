package devices

import (
	"fmt"
	"math"
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// storEdge is a SolarEdge inverter with one battery. It takes one connection, its meter counts export
// as positive, and it falls back to "off" unless told otherwise. Where the documents leave room it is
// the worse device: the limits are kept in flash and outlast a command. Its first meter measures
// solar production and its second the grid. A storage profile takes the battery back after ten seconds.
type storEdge struct {
	device
	inverter, production, meter uint16
	hasProfile                  bool
	remoteSince                 time.Time
}

func newSolarEdge(house *sim.House) *device {
	c, s := newChain("SolarEdge ", fmt.Sprintf("SE%.0fH (simulated)", 1000*inverterKW(house)), 65), &storEdge{}
	s.inverter = c.add(103, 50, noInt16)
	addMeter := func(role string) uint16 {
		at := c.next
		c.common("WattNode", "meter (simulated)", 65)
		c.Put(at+34, modbus.Text(role, 8)...)
		return c.add(203, 105, noInt16)
	}
	s.production = addMeter("Production")
	s.meter = addMeter("Export+Import")
	battery, t := house.Battery(), c.Table
	t.Fill(57344, 57361, 0)
	t.Put(57348, 1, 0)
	t.Put(57352, modbus.Low(modbus.Float(float64(reserve(house, 100))))...)
	t.Put(57355, 3600, 0, noUint16)
	t.Fill(57600, 57753, 0)
	t.Fill(57856, 58009, 0)
	for address, kilo := range map[uint16]float64{
		57358: battery.ChargeKW, 57360: battery.DischargeKW,
		57666: battery.CapacityKWh, 57668: battery.ChargeKW, 57670: battery.DischargeKW, 57922: -math.MaxFloat32 / 1000,
	} {
		t.Put(address, modbus.Low(modbus.Float(1000*kilo))...)
	}
	s.device = device{
		firmware: s, house: house, driver: "solaredge", unit: 1, holding: t, mostClients: 1,
		writable: map[uint16]int{57344: 1, 57348: 1, 57349: 1, 57354: 1, 57355: 2, 57357: 1, 57358: 2, 57360: 2},
		flash:    []uint16{57344, 57348, 57349, 57354, 57358, 57360},
		settings: []setting{
			s.word("export control", 57344), s.word("control mode", 57348), s.word("AC charging", 57349),
			s.word("fallback", 57354), s.word("timeout", 57355),
			{"charge limit", func() float64 { return s.limitKW(57358) }},
			{"discharge limit", func() float64 { return s.limitKW(57360) }},
		},
	}
	return &s.device
}

func (s *storEdge) limitKW(address uint16) float64 {
	return float64(math.Float32frombits(s.holding.Low(address))) / 1000
}

func (s *storEdge) measure(state sim.State) {
	t := s.holding
	if s.lapsed(state.At) {
		t[57357] = t[57354]
	}
	if s.hasProfile && t[57348] == 4 && state.At.Sub(s.remoteSince) >= 10*time.Second {
		s.write(57348, []uint16{2})
	}
	produced := state
	produced.GridKW = state.BatteryKW - state.ProducedKW()
	putInverter(t, s.inverter, state)
	putMeter(t, s.production, produced, -1)
	putMeter(t, s.meter, state, -1)
	t.Put(s.inverter+40, noUint16, noUint16, noUint16, noUint16, 0, 0) // it has no SunSpec events
	if state.Faults.OffGrid {
		t[s.inverter+44], t[s.meter+18] = 1, noInt16
	}
	watts, percent := 1000*state.BatteryKW, 100*state.StateOfCharge
	switch t[57734] = 7; {
	case state.Faults.NoValues:
		watts, percent = math.NaN(), -math.MaxFloat32
	case state.Faults.Tripped:
		t[57734] = 5
	case watts > 0:
		t[57734] = 3
	case watts < 0:
		t[57734] = 4
	}
	t.Put(57716, modbus.Low(modbus.Float(watts))...)
	t.Put(57732, modbus.Low(modbus.Float(percent))...)
}

func (s *storEdge) write(address uint16, words []uint16) modbus.Exception {
	const remote = 4
	t := s.holding
	before, _ := t.Get(address, uint16(len(words)))
	t.Put(address, words...)
	battery := s.house.Battery()
	within := func(address uint16, ratedKW float64) bool {
		return s.limitKW(address) >= 0 && s.limitKW(address) < ratedKW+0.001
	}
	if t[57348] > remote || t.Low(57355) > 86400 || !within(57358, battery.ChargeKW) || !within(57360, battery.DischargeKW) {
		t.Put(address, before...)
		return modbus.IllegalValue
	}
	if address == 57348 {
		s.hasProfile, s.remoteSince = s.hasProfile || words[0] == 2, s.house.Now()
	}
	if t[57348] != remote {
		s.endsAt, t[57357] = time.Time{}, noUint16
		s.house.Command(sim.SelfConsume())
		return modbus.None
	}
	if address == 57357 {
		s.endsAt = s.house.Now().Add(time.Duration(t.Low(57355)) * time.Second)
	}
	order := s.order(t[57354])
	if !s.endsAt.IsZero() {
		fallback := order
		order = s.order(t[57357])
		order.Expiry, order.Then = max(s.endsAt.Sub(s.house.Now()), 1), &fallback
	}
	s.house.Command(order)
	return modbus.None
}

func (s *storEdge) order(action uint16) sim.Order {
	chargeKW, dischargeKW := s.limitKW(57358), s.limitKW(57360)
	switch {
	case action == 3 && s.holding[57349] != 0:
		return sim.SetPoint(chargeKW)
	case action == 2, action == 3:
		return sim.Window(0, chargeKW)
	case action == 4:
		return sim.SetPoint(-dischargeKW)
	case action == 5:
		return sim.Window(-dischargeKW, 0)
	case action == 7:
		return sim.Window(-dischargeKW, chargeKW)
	}
	return sim.SetPoint(0) // off; or action 1, which stores only what the inverter would clip
}
