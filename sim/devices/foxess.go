package devices

import (
	"time"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// h3Smart is a Fox ESS H3 Smart. Its set-point is the inverter's AC power, so the battery takes whatever
// solar power is beyond it, and once the battery is full the array is throttled. A time-out under
// a minute lapses before the inverter acts.
type h3Smart struct {
	device
	solarKW float64 // when the house was last commanded
}

func newFoxESS(house *sim.House) *device {
	t := modbus.Table{37002: 1, 37612: 0}
	t.Put(30000, modbus.Text("H3-10.0-Smart", 16)...)
	for _, block := range [][2]uint16{{38814, 38821}, {39063, 39141}, {39219, 39238}, {39279, 39286}, {46001, 46004}} {
		t.Fill(block[0], block[1], 0)
	}
	f := &h3Smart{}
	f.device = device{
		firmware: f, house: house, driver: "foxess", unit: 247, holding: t, noMarks: true,
		writable: map[uint16]int{46001: 1, 46002: 1, 46003: 2},
	}
	return &f.device
}

func (f *h3Smart) measure(state sim.State) {
	t := f.holding
	if f.lapsed(state.At) {
		t[46001] = 0
	}
	if !f.endsAt.IsZero() && state.SolarKW != f.solarKW {
		f.steer(f.endsAt.Sub(state.At))
	}
	for phase, share := range []float64{0.5, 0.3, 0.2} {
		t.Put(38816+2*uint16(phase), modbus.High(watts(-10*share*state.GridKW))...)
	}
	t[37612] = modbus.Uint16(100 * state.StateOfCharge)
	t[39063], t[39066], t[39070] = status(state, 0x04, 0x04, 0x40), flag(state.Faults.OffGrid), 3500*flag(state.SolarKW > 0)
	t.Put(39237, modbus.High(watts(-state.BatteryKW))...)
	t.Put(39279, modbus.High(watts(0.6*state.ProducedKW()))...)
	t.Put(39283, modbus.High(watts(0.4*state.ProducedKW()))...)
}

func (f *h3Smart) write(address uint16, words []uint16) modbus.Exception {
	t := f.holding
	t.Put(address, words...)
	if t[46001] == 0 || t[46002] < 60 {
		f.command(sim.SelfConsume())
	} else {
		f.steer(time.Duration(t[46002]) * time.Second)
	}
	return modbus.None
}

func (f *h3Smart) steer(length time.Duration) {
	state := f.house.State()
	f.solarKW = state.SolarKW
	order := sim.SetPoint(state.SolarKW - float64(int32(f.holding.High(46003)))/1000)
	order.ThrottlesSolar = order.LowKW > 0.01 && state.StateOfCharge > 0.999
	f.commandFor(length, order)
}
