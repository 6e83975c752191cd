package wire

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/testkit/conformance"
	"peakhold/internal/testkit/testenv"
)

// toy is a battery whose register 0 must read 7, with its serial number in 1 and its one setting in 2.
type toy struct{ link *Link }

var kind, number, power = Point{Address: 0, Type: Uint16}, Span(1, 1), Point{Address: 2, Type: Int16}

func openToy(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	link, err := Open(spec, env, Profile{Unit: 1, Advice: "turn the toy on"})
	return NewBattery(link, toy{link}), err
}

func (d toy) Identify(ctx context.Context) (drivers.Identity, error) {
	present, err := d.link.Fetch(ctx, kind, number)
	if err == nil && !present.Is(kind, 7) {
		err = errors.New("no toy")
	}
	return drivers.Identity{Vendor: "Toy", Serial: present.Text(number)}, err
}

func (d toy) Read(ctx context.Context) (drivers.Reading, error) {
	present, err := d.link.Fetch(ctx, power)
	return drivers.Reading{GridKW: present.Number(power), StateOfCharge: present.Number(power).Times(0.01)}, err
}

func (toy) Capabilities() drivers.Capabilities { return drivers.Capabilities{TakesPower: true} }

func (d toy) Save(ctx context.Context) (Saved, error) {
	return d.link.Save(ctx, map[string]Point{"power": power})
}

func (d toy) Apply(ctx context.Context, command drivers.Command) error {
	return d.link.Ensure(ctx, Set(power, command.PowerKW))
}

func (d toy) Restore(ctx context.Context, owner Saved) error {
	return d.link.EnsureConfirmed(ctx, Set(power, owner.Or("power", 0)))
}

// script answers each request of 12 bytes with what reply gives, and hangs up on nil.
func script(t *testing.T, reply func(request []byte) []byte) string {
	listener, err := net.Listen("tcp", conformance.Loopback)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	converse := func(client net.Conn) {
		defer client.Close()
		for request := make([]byte, 12); ; {
			if _, err := io.ReadFull(client, request); err != nil {
				return
			}
			answer := reply(request)
			if _, err := client.Write(answer); err != nil || answer == nil {
				return
			}
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go converse(client)
		}
	}()
	return "tcp://" + listener.Addr().String()
}

func framed(request []byte, body ...byte) []byte {
	return slices.Concat(request[:4], []byte{0, byte(len(body) + 1), request[6]}, body)
}

// filled answers a read with one value in every register.
func filled(request []byte, value byte) []byte {
	return framed(request, append([]byte{3, 2 * request[11]}, slices.Repeat([]byte{0, value}, int(request[11]))...)...)
}

func TestBadRepliesAreUnknownAndExplained(t *testing.T) {
	t.Parallel()
	for want, reply := range map[string]func([]byte) []byte{
		"no Modbus TCP reply; check the port": func([]byte) []byte { return []byte("HTTP/1.1 400 Bad Request\r\n\r\n") },
		"protocol error: this is no Modbus":   func(r []byte) []byte { return framed(r, 3, 2, 0, 7) },
		"rtuovertcp://":                       func(r []byte) []byte { return append([]byte{r[0], r[1], 0, 0, 0xFF, 0xFF}, make([]byte, 70000)...) },
		"one connection only":                 func([]byte) []byte { return nil },
		"check the unit, and that the port":   func([]byte) []byte { return []byte{} },
		"check unit; turn the toy on":         func(r []byte) []byte { return framed(r, 0x83, 11) },
		"the driver and the unit are right":   func(r []byte) []byte { return framed(r, 0x83, 2) },
		"vendor's own log-in":                 func(r []byte) []byte { return framed(r, 0x83, 0x80) },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			address := script(t, reply)
			reading, err := conformance.Open(t, openToy, address, "").Read(t.Context())
			if conformance.Fails(t, err, address+" unit 1", want); reading != (drivers.Reading{}) {
				t.Errorf("the reading is %+v", reading)
			}
		})
	}
}

func TestPlacesWithNoDevice(t *testing.T) {
	for address, want := range map[string]string{
		"tcp://" + testenv.FreeAddress(t):                "check the address and the port; turn the toy on",
		"rtu://" + filepath.Join(t.TempDir(), "ttyUSB0"): "adapter is plugged in",
	} {
		_, err := conformance.Open(t, openToy, address, "").Identify(t.Context())
		conformance.Fails(t, err, want)
	}
}

func TestADeviceThatTookOverTheAddressIsNotWrittenTo(t *testing.T) {
	var replaced, hungUp, written atomic.Bool
	battery := conformance.Open(t, openToy, script(t, func(request []byte) []byte {
		switch {
		case request[7] != 3:
			written.Store(true)
		case !replaced.Load():
			return filled(request, 7)
		case hungUp.Swap(true):
			return filled(request, 8)
		}
		return nil
	}), "")
	conformance.Read(t, battery)
	replaced.Store(true)
	if conformance.Fails(t, battery.Apply(t.Context(), conformance.Power(1)), "no toy"); written.Load() {
		t.Error("it was written to")
	}
}

func TestALateReplyIsNotTakenForTheNext(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	late := make(chan struct{})
	battery := conformance.Open(t, openToy, script(t, func(request []byte) []byte {
		if request[9] == 2 && ctx.Err() == nil {
			giveUp()
			<-late
			return filled(request, 99)
		}
		return filled(request, 7)
	}), "")
	if _, err := battery.Read(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("a read that was given up returned %v", err)
	}
	close(late)
	conformance.Near(t, "the next reading", conformance.Read(t, battery).GridKW, 7, 0)
}

func TestSettingsGoBackOnlyToTheirOwnDevice(t *testing.T) {
	device := conformance.ServeRegisters(t, "0: 7 4100 14", false)
	owner, err := conformance.Open(t, openToy, device.Address, "").OwnerSettings(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct {
		name, registers string
		settings        drivers.Settings
		want            uint16
		fails           bool
	}{
		{"the same device", "1: 4100 63", owner, 20, false},
		{"a replacement", "1: 4200 63", owner, 0, false},
		{"damaged settings still end the command", "1: 4100 63", owner[:9], 0, true},
	} {
		device.Set(t, tc.registers)
		err := conformance.Open(t, openToy, device.Address, "").Restore(t.Context(), tc.settings)
		if got := device.Get(2); got != tc.want || (err != nil) != tc.fails {
			t.Errorf("%s: the setting is %d after %v, want %d", tc.name, got, err, tc.want)
		}
	}
}

func TestAnImpossibleStateOfChargeIsUnknown(t *testing.T) {
	device := conformance.ServeRegisters(t, "0: 7 0 0", false)
	battery := conformance.Open(t, openToy, device.Address, "")
	for word, want := range map[string]drivers.Value{"0": drivers.Known(0), "66": drivers.Known(1), "FF": {}, "FFFF": {}} {
		device.Set(t, "2: "+word)
		if got := conformance.Read(t, battery).StateOfCharge; got != want {
			t.Errorf("%s was read as %v", word, got)
		}
	}
}

func TestWrongEntries(t *testing.T) {
	const here = "tcp://127.0.0.1"
	for _, tc := range [][3]string{
		{"", "", "address is missing"},
		{"http://127.0.0.1", "", "no Modbus address"},
		{"rtu://dev/ttyUSB0", "", "rtu:///dev/ttyUSB0"},
		{"tcp://:502", "", "names no host"},
		{here + ":70000", "", "usual port is 502"},
		{here, "baud: 9600", "for a serial line"},
		{here, "timeout: 1ms", "10ms to 1m"},
		{here, "commands_per_day: 0", "control.observe"},
		{here, "revers: true", "reversed"},
		{"/dev/ttyUSB0", "baud: 9000", "9600"},
		{"/dev/ttyUSB0", "parity: E", "none, even or odd"},
	} {
		_, err := openToy(conformance.WithOptions(drivers.Spec{Address: tc[0]}, "{"+tc[1]+"}"), conformance.Env())
		if conformance.Fails(t, err, tc[2]); !usererr.Is(err) {
			t.Errorf("%v is not marked as the user's to mend", err)
		}
	}
}

func FuzzAddress(f *testing.F) {
	for address, want := range map[string]string{
		"inverter":               "tcp://inverter:1502",
		" TCP://127.0.0.1:502/ ": "tcp://127.0.0.1:502",
		"tcp://[::1]":            "tcp://[::1]:1502",
		"/dev/ttyUSB0":           "rtu:///dev/ttyUSB0",
		"rtuovertcp://gw:8899":   "rtuovertcp://gw:8899",
	} {
		if got, err := parseAddress(address, 1502); got != want {
			f.Errorf("%q became %q, %v; want %q", address, got, err, want)
		}
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		once, err := parseAddress(address, 502)
		if twice, _ := parseAddress(once, 502); err == nil && (twice != once || !strings.Contains(once, "://")) {
			t.Errorf("%q became %q and then %q", address, once, twice)
		}
	})
}
