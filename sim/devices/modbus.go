package devices

import (
	"cmp"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// PseudoTerminal is the place to listen that serves Modbus RTU on a new pseudo-terminal.
const PseudoTerminal = "pty"

// wholeRequest is the length of a writable block that the firmware takes in one piece.
const wholeRequest = -1

// firmware is what sets one Modbus device apart from another.
type firmware interface {
	// measure brings the registers up to date before each request.
	measure(state sim.State)
	// write takes one request, of a size that the device's writable table allows.
	write(address uint16, words []uint16) modbus.Exception
}

// setting is a lasting register, or two.
type setting struct {
	name  string
	value func() float64
}

// device is a house behind a register table. Each is written from its vendor's documents and shares
// nothing with its driver, so that one mistake cannot pass both.
type device struct {
	firmware
	house *sim.House

	driver      string
	unit        uint8
	holding     modbus.Table
	input       modbus.Table           // nil refuses function 4
	otherUnits  map[uint8]modbus.Table // read-only
	writable    map[uint16]int         // first register and length of what may be written
	flash       []uint16               // writable registers that are stored, or feared to be
	settings    []setting
	mostClients int
	mostWords   uint16
	meterUnit   uint8 // of a separate grid meter among otherUnits; 0 is none
	// noMarks says that it has no way to mark a value as not available, and fails the request instead.
	noMarks bool

	flashWrites int
	endsAt      time.Time // of a command with a timer
}

func (d *device) Read(unit uint8, input bool, address, count uint16) ([]uint16, modbus.Exception) {
	state := d.house.Measure()
	table, other := d.otherUnits[unit]
	switch {
	case state.Faults.Silent:
		return nil, modbus.Silence
	case unit != d.unit && !other:
		return nil, modbus.NoSuchUnit
	case input && (other || d.input == nil):
		return nil, modbus.IllegalFunction
	case d.mostWords > 0 && count > d.mostWords:
		return nil, modbus.IllegalValue
	case d.noMarks && state.Faults.NoValues:
		return nil, modbus.DeviceFailure
	case input:
		table = d.input
	case !other:
		table = d.holding
	}
	d.measure(state)
	return table.Get(address, count)
}

func (d *device) Write(unit uint8, address uint16, words []uint16) modbus.Exception {
	state := d.house.State()
	switch {
	case state.Faults.Silent:
		return modbus.Silence
	case unit != d.unit:
		return modbus.NoSuchUnit
	}
	d.measure(state)
	// Values are taken one by one, so a request that fails is left half applied.
	for len(words) > 0 {
		length := d.writable[address]
		if length == wholeRequest {
			length = len(words)
		}
		if length == 0 || length > len(words) {
			return modbus.IllegalAddress
		}
		if !state.Faults.IgnoreCommands {
			if refusal := d.write(address, words[:length]); refusal != modbus.None {
				return refusal
			}
			if slices.Contains(d.flash, address) {
				d.flashWrites++
			}
		}
		address, words = address+uint16(length), words[length:]
	}
	return modbus.None
}

// commandFor gives the house an order that ends by itself.
func (d *device) commandFor(length time.Duration, order sim.Order) {
	order.Expiry, d.endsAt = length, d.house.Now().Add(length)
	d.house.Command(order)
}

// command gives the house an order with no timer.
func (d *device) command(order sim.Order) {
	d.endsAt = time.Time{}
	d.house.Command(order)
}

// lapsed reports, once, that the timer of a command has run out.
func (d *device) lapsed(now time.Time) bool {
	if d.endsAt.IsZero() || now.Before(d.endsAt) {
		return false
	}
	d.endsAt = time.Time{}
	return true
}

// watts is the bits of a 32-bit register that holds a power, an energy in Wh, or their negative.
func watts(kilo float64) uint32 { return modbus.Int32(1000 * kilo) }

// flag is the value of a register that is 1 or 0.
func flag(set bool) uint16 {
	if set {
		return 1
	}
	return 0
}

// status picks the code that a device shows for its condition.
func status(state sim.State, normal, offGrid, fault uint16) uint16 {
	switch {
	case state.Faults.OffGrid:
		return offGrid
	case state.Faults.Tripped:
		return fault
	}
	return normal
}

// reserve is the house's own, rounded down to a register in which full stands for the whole capacity.
func reserve(house *sim.House, full float64) uint16 {
	battery := house.Battery()
	return uint16(full * battery.ReserveKWh / battery.CapacityKWh)
}

// inverterKW is the AC rating of a hybrid inverter. Unless the house has one, it is too high to matter.
func inverterKW(house *sim.House) float64 {
	battery := house.Battery()
	return cmp.Or(house.Faults().InverterKW, 2*max(battery.ChargeKW, battery.DischargeKW))
}

// presentKW is what the battery's own management now allows of a rating.
func presentKW(ratedKW float64, state sim.State) float64 {
	return ratedKW * (1 - state.Faults.Derating)
}

// word is a setting of one register.
func (d *device) word(name string, address uint16) setting {
	return setting{name, func() float64 { return float64(d.holding[address]) }}
}

// served is a device on a socket or a serial line.
type served struct {
	*modbus.Server
	device *device
}

func overModbus(build func(*sim.House) *device) func(*sim.House, string) (sim.Server, error) {
	return func(house *sim.House, listen string) (sim.Server, error) {
		s := served{device: build(house)}
		var err error
		if listen == PseudoTerminal {
			s.Server, err = modbus.ServeRTU(s.device)
		} else {
			s.Server, err = modbus.ServeTCP(s.device, listen, cmp.Or(s.device.mostClients, 16))
		}
		if err != nil {
			return nil, err
		}
		return s, nil
	}
}

func (s served) Spec() drivers.Spec { return drivers.Spec{Driver: s.device.driver, Address: s.Address} }

func (s served) Settings() map[string]float64 {
	settings := map[string]float64{}
	s.Between(func() {
		for _, setting := range s.device.settings {
			settings[setting.name] = setting.value()
		}
	})
	return settings
}

func (s served) FlashWrites() (count int) {
	s.Between(func() { count = s.device.flashWrites })
	return count
}

// Set changes a setting as the maker's app would, whether or not Modbus may.
func (s served) Set(address uint16, words ...uint16) {
	s.Between(func() {
		s.device.measure(s.device.house.State())
		s.device.holding.Put(address, words...)
		s.device.write(address, words)
	})
}
