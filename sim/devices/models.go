package devices

import (
	"math"

	"peakhold/sim"
	"peakhold/sim/internal/modbus"
)

// SunSpec's marks for "not available".
const (
	noInt16  = 0x8000
	noUint16 = 0xFFFF
	noFloat  = 0x7FC00000
)

// chain lays SunSpec models into a table.
type chain struct {
	modbus.Table
	next uint16
}

func newChain(vendor, model string, commonLength uint16) *chain {
	c := &chain{modbus.Table{}, 40002}
	c.Put(40000, modbus.Text("SunS", 2)...)
	c.common(vendor, model, commonLength)
	return c
}

// add appends a model with every register at blank, and returns the address of its ID.
func (c *chain) add(id, length, blank uint16) uint16 {
	at := c.next
	c.next += 2 + length
	c.Put(at, id, length)
	c.Fill(at+2, c.next-1, blank)
	c.Put(c.next, 0xFFFF, 0)
	return at
}

func (c *chain) common(vendor, model string, length uint16) {
	at := c.add(1, length, 0)
	c.Put(at+2, modbus.Text(vendor, 16)...)
	c.Put(at+18, modbus.Text(model, 16)...)
	c.Put(at+42, modbus.Text("1.0", 8)...)
	c.Put(at+50, modbus.Text("SIM-1", 16)...)
	c.Put(at+66, 1)
}

// scaled picks the finest scale factor, down to tenths, at which a value fits a signed register.
// Real devices move it in the same way, which catches a client that reads the two apart.
func scaled(value float64) (word, factor uint16) {
	exponent := -1
	for math.Abs(value) > 32767*math.Pow10(exponent) && exponent < 10 {
		exponent++
	}
	return modbus.Int16(value / math.Pow10(exponent)), uint16(int16(exponent))
}

// putInverter fills model 103 or 113.
func putInverter(t modbus.Table, at uint16, state sim.State) {
	const running, fault, gridDisconnect = 4, 7, 1 << 4
	code, events := uint16(running), uint16(0)
	if state.Faults.Tripped {
		code = fault
	}
	if state.Faults.OffGrid {
		events = gridDisconnect
	}
	watts := 1000 * (state.ProducedKW() - state.BatteryKW)
	word, factor := scaled(watts)
	bits := modbus.Float(watts)
	if state.Faults.NoValues {
		word, bits = noInt16, noFloat
	}
	if t[at] == 113 {
		t.Put(at+22, modbus.High(bits)...)
		t.Put(at+48, code, 0, 0, events)
		return
	}
	t.Put(at+14, word, factor)
	t.Put(at+38, code, 0, 0, events)
}

// putMeter fills model 203 or 213. The sign is 1 for a meter that counts import as positive.
func putMeter(t modbus.Table, at uint16, state sim.State, sign float64) {
	watts, exportedWh, importedWh := sign*1000*state.GridKW, 1000*state.ExportedKWh, 1000*state.ImportedKWh
	if t[at] == 213 {
		if state.Faults.NoValues {
			watts, exportedWh, importedWh = math.NaN(), math.NaN(), math.NaN()
		}
		t.Put(at+28, modbus.High(modbus.Float(watts))...)
		t.Put(at+60, modbus.High(modbus.Float(exportedWh))...)
		t.Put(at+68, modbus.High(modbus.Float(importedWh))...)
		return
	}
	t[at+18], t[at+22] = scaled(watts)
	if state.Faults.NoValues {
		t[at+18], exportedWh, importedWh = noInt16, 0, 0
	}
	t.Put(at+38, modbus.High(modbus.Int32(exportedWh))...)
	t.Put(at+46, modbus.High(modbus.Int32(importedWh))...)
	t[at+54] = 0
}
