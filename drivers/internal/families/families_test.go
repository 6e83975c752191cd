package families

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/sunspec"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

// subject is a family and its simulator.
func subject(name string) conformance.Subject {
	s := conformance.Subject{
		Open: Open, Serve: conformance.Simulated(name, conformance.Loopback),
		BlindToSolar: name == "sma" || name == "marstek", ReleasesByExpiry: name == "kostal",
	}
	if name == "marstek" {
		s.Open = openWithMeter
	}
	return s
}

// metered is a battery that takes the grid from the meter that its simulator serves beside it.
type metered struct {
	drivers.Battery
	meter drivers.Meter
}

func openWithMeter(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	battery, err := Open(spec, env)
	if err != nil {
		return nil, err
	}
	spec.Unit = new(uint8(200))
	meter, err := sunspec.OpenMeter(spec, env)
	return metered{battery, meter}, err
}

func (m metered) Read(ctx context.Context) (drivers.Reading, error) {
	reading, err := m.Battery.Read(ctx)
	if err != nil {
		return reading, err
	}
	grid, err := m.meter.Read(ctx)
	reading.GridKW = grid.GridKW
	return reading, err
}

func (m metered) Close() error {
	_ = m.meter.Close()
	return m.Battery.Close()
}

func TestConformance(t *testing.T) {
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) { conformance.Run(t, subject(name)) })
	}
}

func open(t *testing.T, name, address, options string) drivers.Battery {
	return conformance.Open(t, func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
		spec.Driver = name
		return Open(spec, env)
	}, address, options)
}

// text gives the registers of a string, with one or two characters in each.
func text(address int, name string, perRegister int) string {
	line := fmt.Sprint(address, ":")
	for part := range slices.Chunk([]byte(name+strings.Repeat(" ", len(name)%perRegister)), perRegister) {
		line += fmt.Sprintf(" %X", part)
	}
	return line + "\n"
}

// Each device imports 1 kW, makes 3 kW of solar power and charges at 0.5 kW, at 64%. It is told to charge at 2 kW.
func TestEachModelOfAFamily(t *testing.T) {
	const h1 = "31014: FC18\n31022: FE0C 0 0040\n"
	const h3 = "31002: 07D0 0 0 03E8\n31026: FE0C FED4 FF38\n31036: FE0C 0 0040\n31042: 1\n"
	const pro = "37002: 1\n37612: 0040\n38816: FFFF D8F0\n39237: FFFF FE0C\n39279: 0 07D0\n39289: 0 03E8\n"
	const kh = "31022: FE0C 0 0040\n37002: 1\n39168: FFFF FC18\n39279: 0 07D0\n39285: 0 03E8\n"
	for _, tc := range []struct {
		name, family, options, registers string
		address                          uint16
		want                             []uint16
	}{
		{"Fox H3 Pro", "foxess", "", text(30000, "H3-Pro-20.0", 2) + pro, 46001, []uint16{1, 60, 0, 1000}},
		{"Fox H3", "foxess", "", text(30000, "H3-10.0-E", 1) + h3, 44000, []uint16{1, 60, 0, 1000}},
		{"Fox H3 under another brand", "foxess", "model: h3", text(30000, "SK-HWR-8", 2) + h3, 44000, []uint16{1, 60, 0, 1000}},
		{"Fox KH", "foxess", "", text(30000, "KH10.5", 2) + kh, 44000, []uint16{1, 60, 1000}},
		{
			"Fox H1 G2", "foxess", "", text(30000, "H1-5.0-E-G2", 2) + h1 + "31028: 1\n39280: 07D0 0 03E8",
			44000, []uint16{1, 60, 1000},
		},
		{
			"Fox H1", "foxess", "", text(30000, "H1-5.0-E", 1) + h1 + "31029: 1\n31002: 07D0 0 0 03E8",
			44000, []uint16{1, 60, 1000},
		},
		{
			"Deye, low voltage", "deye", "",
			"0: 5\n20: 86A0 1\n588: 0040 0 FE0C\n625: 03E8\n672: 07D0 03E8", 1109, []uint16{0xFF38},
		},
		{
			"Kostal, big-endian", "kostal", "",
			text(768, "PLENTICORE G3", 2) + "5: 1\n252: 447A 0\n514: 0040\n582: FE0C\n1066: 453B 8000\n1080: 2", 1034, []uint16{0xC4FA, 0},
		},
	} {
		t.Run(tc.name, func(t *testing.T) {
			device := conformance.ServeRegisters(t, tc.registers, true)
			battery := open(t, tc.family, device.Address, tc.options)
			reading := conformance.Read(t, battery)
			conformance.Near(t, "grid", reading.GridKW, 1, 1e-9)
			conformance.Near(t, "battery", reading.BatteryKW, 0.5, 1e-9)
			conformance.Near(t, "solar", reading.SolarKW, 3, 1e-9)
			conformance.Near(t, "state of charge", reading.StateOfCharge, 0.64, 1e-9)
			err := battery.Apply(t.Context(), conformance.Power(2))
			for i, want := range tc.want {
				if address := tc.address + uint16(i); err != nil || device.Get(address) != want {
					t.Errorf("register %d is %#x, %v; want %#x", address, device.Get(address), err, want)
				}
			}
		})
	}
}

func TestAnOlderMarstek(t *testing.T) {
	device := conformance.ServeRegisters(t, "32104: 0040 1400\n32202: FFFF FE0C\n44002: 09C4 0320", true)
	battery := open(t, "marstek", device.Address, "")
	reading := conformance.Read(t, battery)
	conformance.Near(t, "battery", reading.BatteryKW, 0.5, 1e-9)
	conformance.Near(t, "state of charge", reading.StateOfCharge, 0.64, 1e-9)
	conformance.Near(t, "grid", reading.GridKW, math.NaN(), 0)
	if err := battery.Apply(t.Context(), conformance.Power(-2)); err != nil || device.Get(42021) != 800 {
		t.Errorf("the discharge is %d W, %v; want the owner's limit of 800", device.Get(42021), err)
	}
}

func TestWhatIsNotSupportedSaysSo(t *testing.T) {
	for _, tc := range []struct{ family, registers, want string }{
		{"sma", "30051: 0 1F49", "Tripower Smart Energy"},
		{"deye", "0: 3", "single-phase"},
		{"kostal", text(768, "PLENTICORE plus", 2), "external battery management"},
		{"foxess", text(30000, "T10-G3", 2), "set model"},
	} {
		device := conformance.ServeRegisters(t, tc.registers, true)
		conformance.Fails(t, open(t, tc.family, device.Address, "").Apply(t.Context(), conformance.Power(1)), tc.want)
		if written := device.Written(); written != nil {
			t.Errorf("%s wrote to %v", tc.family, written)
		}
	}
	_, err := Open(conformance.WithOptions(drivers.Spec{Driver: "foxess", Address: "127.0.0.1"}, "model: h3-smrt"),
		conformance.Env())
	conformance.Fails(t, err, "h3-smart")
}

func TestAFullFoxIsNotForcedInTheSun(t *testing.T) {
	r := conformance.New(t, subject("foxess"), sim.Constant{LoadKW: 1, SolarKW: 6})
	r.Wait(2 * time.Hour)
	r.Keep(conformance.Power(1), time.Minute, nil)
	conformance.Near(t, "solar", r.Read().SolarKW, 6, 0.001)
}

func TestAMarstekThatDropsOutIsTakenOverAgain(t *testing.T) {
	r := conformance.New(t, subject("marstek"), sim.Constant{LoadKW: 2})
	r.Keep(conformance.Power(1), time.Minute, nil)
	r.Set(42000, 0x55BB)
	r.Keep(conformance.Power(1), time.Minute, nil)
	conformance.Near(t, "battery", r.Read().BatteryKW, 1, 0.001)
}

func TestASigenergyKeepsTheOwnersLimitAndCutOff(t *testing.T) {
	r := conformance.New(t, subject("sigenergy"), sim.Constant{LoadKW: 4})
	r.Set(40034, 0, 2500)
	r.Set(40048, 200)
	r.Begin()
	for _, command := range []drivers.Command{conformance.Power(-1), {Mode: drivers.Hold}, {Mode: drivers.CoverLoad}} {
		r.Keep(command, time.Minute, nil)
	}
	conformance.Near(t, "battery", r.Read().BatteryKW, -2.5, 0.001)
	if cutOff := r.Server.Settings()["cut-off"]; cutOff != 200 {
		t.Errorf("the cut-off is %v", cutOff)
	}
}

func TestAGoodWeImportTargetIsLeftInCharge(t *testing.T) {
	r := conformance.New(t, subject("goodwe"), sim.Constant{LoadKW: 4})
	r.Set(47511, 9)
	r.Must(r.Driver.Restore(t.Context(), nil))
	if condition := r.Read().Condition; condition != drivers.Storm || r.Server.FlashWrites() > 0 {
		t.Errorf("the condition is %q after %d writes", condition, r.Server.FlashWrites())
	}
}

func TestPresentLimitsAndTheACRating(t *testing.T) {
	for _, name := range []string{"solax", "kostal", "goodwe", "sigenergy"} {
		r := conformance.New(t, subject(name), sim.Constant{})
		r.House.SetFaults(sim.Faults{InverterKW: 8, Derating: 0.2})
		identity, err := r.Driver.Identify(t.Context())
		r.Must(err)
		conformance.Near(t, name+"'s AC rating", identity.InverterKW, 8, 1e-9)
		conformance.Near(t, name+"'s charge limit", r.Read().MaxChargeKW, 4, 1e-9)
		conformance.Near(t, name+"'s discharge limit", r.Read().MaxDischargeKW, 4, 1e-9)
	}
}
