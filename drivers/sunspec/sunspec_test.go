package sunspec

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
	"peakhold/sim/devices"
)

var (
	generic = conformance.Subject{Open: Open, Serve: conformance.Simulated("sunspec", conformance.Loopback)}
	fronius = conformance.Subject{Open: Open, Serve: conformance.Simulated("fronius", conformance.Loopback)}
)

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, generic)
}

func TestConformanceOfFronius(t *testing.T) {
	t.Parallel()
	conformance.Run(t, fronius)
}

func TestOverASerialLine(t *testing.T) {
	t.Parallel()
	subject := conformance.Subject{Open: Open, Serve: conformance.Simulated("fronius", devices.PseudoTerminal)}
	r := conformance.New(t, subject.With("baud: 115200"), sim.Constant{LoadKW: 2})
	owner := r.Begin()
	r.Keep(conformance.Power(1.5), 20*time.Second, nil)
	conformance.Near(t, "grid", r.Read().GridKW, 3.5, 0.001)

	// A meter on the same line shares the port, and takes turns with the battery.
	meter := conformance.Open(t, OpenMeter, r.Server.Spec().Address, "baud: 115200")
	done := make(chan drivers.Reading)
	go func() {
		reading, _ := meter.Read(t.Context())
		done <- reading
	}()
	r.Read()
	conformance.Near(t, "grid from the meter", (<-done).GridKW, 3.5, 0.001)
	_, err := conformance.Open(t, OpenMeter, r.Server.Spec().Address, "baud: 9600").Identify(t.Context())
	conformance.Fails(t, err, "set them alike")
	r.Must(meter.Close())

	r.Restart()
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.Wait(10 * time.Second)
	conformance.Near(t, "grid after the release", r.Read().GridKW, 0, 0.001)
}

func TestRealInvertersWithoutABatteryAreNotWrittenTo(t *testing.T) {
	for dump, want := range map[string]string{
		"sma_sb3.6_2025_day": "SMA SB3.6-1AV-41 reports no battery", // though it lists model 124
		"fimer_pvs":          "has no battery control",
		"emulated_der_7xx":   "has no battery control",
	} {
		device := conformance.ServeRegisters(t, conformance.Dump(t, "sunspec", dump), false)
		battery := conformance.Open(t, Open, device.Address, "")
		conformance.Fails(t, battery.Apply(t.Context(), conformance.Power(1)), want)
		conformance.Fails(t, battery.Restore(t.Context(), nil), want)
		if written := device.Written(); written != nil {
			t.Errorf("%s: wrote to %v", dump, written)
		}
		_, err := conformance.Open(t, OpenMeter, device.Address, "").Identify(t.Context())
		conformance.Fails(t, err, "lists no meter")
	}
}

// model is an ID, a length, and words in hexadecimal by offset. The rest is zero.
type model struct {
	id, length int
	words      map[int]string
}

// serveChain lays models after a common one, so that the first is at 40070.
func serveChain(t *testing.T, vendor string, list ...model) *conformance.Registers {
	name := ""
	for pair := range slices.Chunk([]byte(vendor+strings.Repeat(" ", len(vendor)%2)), 2) {
		name += fmt.Sprintf(" %X", pair)
	}
	lines, address := "40000: 5375 6E53\n", 40002
	for _, m := range append([]model{{1, 66, map[int]string{2: name}}}, list...) {
		lines += fmt.Sprintf("%d: %X %X\n", address, m.id, m.length)
		for offset, words := range m.words {
			lines += fmt.Sprintf("%d: %s\n", address+offset, words)
		}
		address += 2 + m.length
	}
	return conformance.ServeRegisters(t, lines, true)
}

var (
	storage  = model{124, 24, map[int]string{2: "1388", 8: "0032", 12: "2710 2710", 25: "FFFE"}} // 5 kW, 50%
	inverter = model{103, 50, map[int]string{14: "03E8"}}                                        // delivers 1 kW
)

func TestWhereTheBatteryPowerComesFrom(t *testing.T) {
	unknown := math.NaN()
	for _, tc := range []struct {
		name, vendor       string
		extra              model
		batteryKW, solarKW float64
	}{
		{"a battery inverter's output", "Acme", model{121, 30, nil}, -1, unknown},
		{"model 802", "Acme", model{802, 62, map[int]string{47: "FE0C"}}, 0.5, 1.5},
		{
			"a Verto's last two modules", "Fronius",
			model{160, 108, map[int]string{61: "0064", 81: "FFFF", 101: "0190"}}, -0.4, 0.6,
		},
		{"modules with no values", "Fronius", model{160, 88, map[int]string{61: "FFFF", 81: "0000"}}, unknown, unknown},
	} {
		t.Run(tc.name, func(t *testing.T) {
			device := serveChain(t, tc.vendor, storage, inverter, tc.extra)
			reading := conformance.Read(t, conformance.Open(t, Open, device.Address, ""))
			conformance.Near(t, "battery", reading.BatteryKW, tc.batteryKW, 1e-9)
			conformance.Near(t, "solar", reading.SolarKW, tc.solarKW, 1e-9)
			conformance.Near(t, "state of charge", reading.StateOfCharge, 0.5, 1e-9)
			conformance.Near(t, "grid with no meter", reading.GridKW, unknown, 0)
		})
	}
	_, err := conformance.Open(t, Open, serveChain(t, "Acme", storage, inverter, model{160, 48, nil}).Address,
		"").Identify(t.Context())
	conformance.Fails(t, err, "does not tell the battery's power")
}

func TestMeters(t *testing.T) {
	first := model{203, 105, map[int]string{18: "7530", 22: "FFFF", 38: "0000 03E8", 46: "0000 07D0"}} // 3 kW; 1 kWh out, 2 in
	second := model{211, 124, map[int]string{28: "C3FA 0000"}}                                         // -500 W, no counters
	for _, tc := range []struct {
		vendor, options     string
		gridKW, importedKWh float64
	}{
		{"Acme", "", 3, 2},
		{"SolarEdge", "", -3, 2},
		{"Acme", "reversed: true", -3, 1},
		{"Acme", "meter_index: 2", -0.5, math.NaN()},
	} {
		reading := conformance.Read(t, conformance.Open(t, OpenMeter, serveChain(t, tc.vendor, first, second).Address,
			tc.options))
		conformance.Near(t, tc.vendor+tc.options+": grid", reading.GridKW, tc.gridKW, 1e-9)
		conformance.Near(t, tc.vendor+tc.options+": imported", reading.ImportedKWh, tc.importedKWh, 1e-9)
	}
	_, err := conformance.Open(t, OpenMeter, serveChain(t, "Acme", first).Address, "meter_index: 2").Identify(t.Context())
	conformance.Fails(t, err, "no meter number 2")
}

func TestAMeterThatComesLateIsFound(t *testing.T) {
	device := serveChain(t, "Acme", storage, inverter)
	subject := conformance.Subject{Serve: generic.Serve, Open: func(_ drivers.Spec, env drivers.Env) (drivers.Battery, error) {
		return Open(drivers.Spec{Address: device.Address}, env)
	}}
	r := conformance.New(t, subject, sim.Constant{})
	conformance.Near(t, "grid", r.Read().GridKW, math.NaN(), 0)
	device.Set(t, "40148: 00CB 0069\n40166: 01F4")
	r.Wait(10 * time.Minute)
	r.Read()
	conformance.Near(t, "grid", r.Read().GridKW, 0.5, 1e-9)
}

func TestOrderOfWrites(t *testing.T) {
	const mode, out, in, timer, fromGrid = 40075, 40082, 40083, 40085, 40087
	device := serveChain(t, "Fronius", storage, inverter)
	battery := conformance.Open(t, Open, device.Address, "")
	for _, step := range []struct {
		kw      float64
		rate    int16
		written []uint16
	}{
		{-1, -2000, []uint16{timer, out, in, mode}},
		{1.234, 2460, []uint16{fromGrid, in, out}}, // in tens of watts
		{1.234, 2460, []uint16{out, in}},
	} {
		if err := battery.Apply(t.Context(), conformance.Power(step.kw)); err != nil {
			t.Fatal(err)
		}
		got := device.Written()
		if !slices.Equal(got, step.written) || int16(device.Get(in)) != step.rate || int16(device.Get(out)) != -step.rate {
			t.Errorf("%v kW wrote %v and the rate %d, want %v and %d",
				step.kw, got, int16(device.Get(in)), step.written, step.rate)
		}
	}
}

func TestWithoutARevertTimerNothingIsSaidToExpire(t *testing.T) {
	device := serveChain(t, "Acme", storage, inverter)
	device.Set(t, "40085: FFFF")
	battery := conformance.Open(t, Open, device.Address, "")
	err := battery.Apply(t.Context(), conformance.Power(0))
	if err != nil || battery.Capabilities().Expiry != 0 || device.Get(40085) != 0xFFFF {
		t.Errorf("the expiry is %v and the timer %X, after %v", battery.Capabilities().Expiry, device.Get(40085), err)
	}
}

func BenchmarkReadAndApply(b *testing.B) {
	r := conformance.New(b, generic, sim.Constant{LoadKW: 2})
	r.Begin()
	for powerKW := 1.0; b.Loop(); powerKW = -powerKW {
		r.Read()
		r.Wait(r.House.Delay())
		r.Must(r.Driver.Apply(b.Context(), conformance.Power(powerKW)))
	}
}

func TestPresentLimitsAndTheACRating(t *testing.T) {
	r := conformance.New(t, fronius, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{InverterKW: 6})
	identity, err := r.Driver.Identify(t.Context())
	r.Must(err)
	conformance.Near(t, "AC rating", identity.InverterKW, 6, 1e-9)
	r.House.SetFaults(sim.Faults{Derating: 0.26})
	conformance.Near(t, "present limit", r.Read().MaxChargeKW, 3.7, 1e-9)
}

func TestTheOwnersRatesComeBackUnlessTheyStopTheBattery(t *testing.T) {
	const mode, out, in = 40075, 40082, 40083
	for rates, want := range map[string][3]uint16{"2710 1388": {3, 10000, 5000}, "0000 2710": {0, 10000, 10000}} {
		device := serveChain(t, "Fronius", storage, inverter)
		device.Set(t, "40075: 3\n40082: "+rates)
		battery := conformance.Open(t, Open, device.Address, "")
		owner, err := battery.OwnerSettings(t.Context())
		err = errors.Join(err, battery.Apply(t.Context(), conformance.Power(-1)), battery.Restore(t.Context(), owner))
		if got := [3]uint16{device.Get(mode), device.Get(out), device.Get(in)}; err != nil || got != want {
			t.Errorf("from %s the mode and the rates are %v, %v; want %v", rates, got, err, want)
		}
	}
}
