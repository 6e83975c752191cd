package models

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/testkit/conformance"
)

// idle is a driver that only opens the connection.
type idle struct{}

func (idle) Identify(context.Context) (drivers.Identity, error) { return drivers.Identity{}, nil }
func (idle) Read(context.Context) (drivers.Reading, error)      { return drivers.Reading{}, nil }

func connect(t *testing.T, registers string) *wire.Link {
	t.Helper()
	address := conformance.ServeRegisters(t, registers, false).Address
	link, err := wire.Open(drivers.Spec{Address: address}, conformance.Env(), wire.Profile{Unit: 1})
	if err != nil {
		t.Fatal(err)
	}
	device := wire.NewMeter(link, idle{})
	t.Cleanup(func() { device.Close() })
	conformance.Read(t, device)
	return link
}

// whole reads every register of some models.
func whole(t *testing.T, link *wire.Link, list ...Model) wire.Snapshot {
	t.Helper()
	var points []wire.Point
	for _, model := range list {
		points = append(points, model.Span(2, 125)...)
	}
	present, err := link.Fetch(t.Context(), points...)
	if err != nil {
		t.Fatal(err)
	}
	return present
}

func places(chain Chain) string {
	var text []string
	for _, model := range chain {
		text = append(text, fmt.Sprintf("%d@%d", model.ID, model.Address))
	}
	return strings.Join(text, " ")
}

func TestRealInverters(t *testing.T) {
	unknown := math.NaN()
	const sma = "1@40002 11@40070 12@40085 101@40185 120@40237 121@40265 122@40297 123@40343 124@40369 126@40395 " +
		"127@40461 128@40473 131@40489 132@40555 160@40621 129@40751 130@40813"
	for _, tc := range []struct {
		dump, vendor, chain             string
		models                          int
		kw, hz, wattHours, ratedW, dcKW float64
	}{
		{"sma_sb3.6_2023", "SMA", sma, 17, 1.08, 49.98, 21707970, 3680, unknown},
		{"sma_sb3.6_2025_day", "SMA", sma, 17, 3.68, 49.99, 30388530, 3680, unknown},
		{"sma_sb3.6_2025_night", "SMA", sma, 17, unknown, unknown, 30847780, 3680, unknown},
		{"fimer_pvs", "FIMER", "160@41104 65230@41354 65232@41357", 19, 141.38, 49.99, 459493000, 185000, 144.41},
	} {
		t.Run(tc.dump, func(t *testing.T) {
			link := connect(t, conformance.Dump(t, "sunspec", tc.dump))
			chain, err := Walk(t.Context(), link)
			if err != nil || len(chain) != tc.models || !strings.HasSuffix(places(chain), tc.chain) {
				t.Fatalf("the chain is %s, %v", places(chain), err)
			}
			if device, err := Identify(t.Context(), link, chain[0]); err != nil || !strings.EqualFold(device.Vendor, tc.vendor) {
				t.Errorf("the device is %+v, %v", device, err)
			}
			inverter, plate := chain.Inverter(), chain.Find(120)
			present := whole(t, link, inverter.Model, plate)
			conformance.Near(t, "kW", inverter.OutputKW(present), tc.kw, 1e-6)
			conformance.Near(t, "Hz", inverter.Scaled(present, 16, wire.Uint16, 17), tc.hz, 1e-6)
			conformance.Near(t, "Wh", inverter.Scaled(present, 24, wire.Uint32, 26), tc.wattHours, 1e-6)
			conformance.Near(t, "DC kW", inverter.Kilo(present, 31, wire.Int16, 32), tc.dcKW, 1e-6)
			conformance.Near(t, "rated W", plate.Scaled(present, 3, wire.Uint16, 4), tc.ratedW, 1e-6)
			if got := inverter.Condition(present); got != drivers.Normal {
				t.Errorf("the condition is %q", got)
			}
		})
	}
}

func TestEmulatedModels700(t *testing.T) {
	link := connect(t, conformance.Dump(t, "sunspec", "emulated_der_7xx"))
	chain, err := Walk(t.Context(), link)
	inverter, control, store := chain.Inverter(), chain.Find(704), chain.Find(713)
	if err != nil || places(Chain{inverter.Model, control, store}) != "701@40070 704@40296 713@41068" {
		t.Fatalf("the chain is %s, %v", places(chain), err)
	}
	present := whole(t, link, inverter.Model, control, store)
	conformance.Near(t, "kW", inverter.OutputKW(present), 9.8, 1e-6)
	conformance.Near(t, "Hz", inverter.Scaled(present, 17, wire.Uint32, 115), 60.01, 1e-6)
	conformance.Near(t, "WSet", control.Scaled(present, 24, wire.Int32, 55), 1000, 1e-6)
	conformance.Near(t, "SoC", store.Number(present, 4, wire.Uint16), 0, 0)
}

func TestRealSolarEdgeInverter(t *testing.T) {
	link := connect(t, conformance.Dump(t, "solaredge", "se17k"))
	chain, err := Walk(t.Context(), link)
	if err != nil || chain[0].Length != 65 {
		t.Fatalf("the chain is %+v, %v", chain, err)
	}
	inverter := chain.Inverter()
	present, err := link.Fetch(t.Context(), inverter.Span(14, 27)...)
	if err != nil {
		t.Fatal(err)
	}
	conformance.Near(t, "kW", inverter.OutputKW(present), 0.865, 1e-6)
	conformance.Near(t, "Hz", inverter.Scaled(present, 16, wire.Uint16, 17), 49.98, 1e-6)
	conformance.Near(t, "Wh", inverter.Scaled(present, 24, wire.Uint32, 26), 43934840, 1e-6)
}

func TestOddChains(t *testing.T) {
	for _, tc := range []struct{ name, registers, want string }{
		{"at 0", "0: 5375 6E53 0001 0000 00CB 0000 FFFF 0000", "1@2 203@4"},
		{"at 50000", "40000: 0000 0000\n50000: 5375 6E53 0001 0000 FFFF 0000", "1@50002"},
		{"ends in zero", "40000: 5375 6E53 0001 0000 0000 0000 00CB 0000", "1@40002"},
		{"has no end", "40000: 5375 6E53 0001 0000", "1@40002"},
		{"runs off the table", "40000: 5375 6E53 0001 0000 00CB FFF0", "1@40002"},
		{"begins elsewhere", "40000: 5375 6E53 00CB 0000 FFFF 0000", "does not begin with the common model"},
		{"is not there", "40000: 0001 0002", "no SunSpec marker"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			chain, err := Walk(t.Context(), connect(t, tc.registers))
			if err != nil {
				conformance.Fails(t, err, tc.want)
			} else if places(chain) != tc.want {
				t.Errorf("the chain is %s, want %s", places(chain), tc.want)
			}
		})
	}
}

// FuzzWalk serves any words after the marker.
func FuzzWalk(f *testing.F) {
	f.Add([]byte{0, 1, 0, 2, 0, 0, 0, 0, 0, 103, 0, 1, 0, 0, 0xFF, 0xFF, 0, 0})
	f.Add(slices.Repeat([]byte{0, 1, 0, 0}, 2*mostModels))
	f.Fuzz(func(t *testing.T, data []byte) {
		registers := "40000: 5375 6E53"
		for pair := range slices.Chunk(data[:min(len(data), 2048)], 2) {
			registers += fmt.Sprintf(" %X", pair)
		}
		chain, _ := Walk(t.Context(), connect(t, registers))
		next := 40002
		for _, model := range chain {
			if int(model.Address) != next {
				t.Fatalf("the models do not follow one another: %+v", chain)
			}
			next += 2 + model.Length
		}
		if len(chain) > mostModels || next > math.MaxUint16 {
			t.Errorf("%d models end at %d", len(chain), next)
		}
	})
}
