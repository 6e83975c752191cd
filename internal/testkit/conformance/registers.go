package conformance

import (
	"io"
	"log"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/testkit/testenv"
)

// Registers is a Modbus device with no behaviour, on the library's server and not the simulator's.
// Every unit and both tables have the same registers.
type Registers struct {
	Address string

	mu      sync.Mutex
	words   map[uint16]uint16
	sparse  bool
	written []uint16
}

// ServeRegisters serves lines of the form "ADDRESS: WORD WORD", with a decimal address and words in
// hexadecimal. Any other register reads as 0 if sparse is set, and is refused if not.
func ServeRegisters(t testing.TB, lines string, sparse bool) *Registers {
	t.Helper()
	r := &Registers{words: map[uint16]uint16{}, sparse: sparse}
	r.Set(t, lines)
	for tries := 1; ; tries++ { // another test may take the port first
		r.Address = "tcp://" + testenv.FreeAddress(t)
		server, err := modbus.NewServer(&modbus.ServerConfiguration{URL: r.Address, Logger: log.New(io.Discard, "", 0)},
			handler{r})
		if err == nil {
			err = server.Start()
		}
		if err == nil {
			t.Cleanup(func() { _ = server.Stop() })
			return r
		} else if tries == 5 {
			t.Fatal(err)
		}
	}
}

// Dump reads a recording of a real device, in the form that ServeRegisters takes.
func Dump(t testing.TB, folder, name string) string {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "devices", "dumps", folder, name+".regs"))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// Set changes registers.
func (r *Registers) Set(t testing.TB, lines string) {
	t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	number := func(text string, base int) uint16 {
		value, err := strconv.ParseUint(strings.TrimSpace(text), base, 16)
		if err != nil {
			t.Fatal(err)
		}
		return uint16(value)
	}
	for line := range strings.Lines(lines) {
		line, _, _ = strings.Cut(line, "#")
		address, words, _ := strings.Cut(line, ":")
		for i, word := range strings.Fields(words) {
			r.words[number(address, 10)+uint16(i)] = number(word, 16)
		}
	}
}

// Get reads one register.
func (r *Registers) Get(address uint16) uint16 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.words[address]
}

// Written returns the first address of each write since the last call, in order.
func (r *Registers) Written() (addresses []uint16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	addresses, r.written = r.written, nil
	return addresses
}

type handler struct{ *Registers }

func (handler) HandleCoils(*modbus.CoilsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (handler) HandleDiscreteInputs(*modbus.DiscreteInputsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (h handler) HandleInputRegisters(request *modbus.InputRegistersRequest) ([]uint16, error) {
	return h.HandleHoldingRegisters(&modbus.HoldingRegistersRequest{Addr: request.Addr, Quantity: request.Quantity})
}

func (h handler) HandleHoldingRegisters(request *modbus.HoldingRegistersRequest) (words []uint16, _ error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if request.IsWrite {
		h.written = append(h.written, request.Addr)
	}
	for i := range request.Quantity {
		word, exists := h.words[request.Addr+i]
		if !exists && !h.sparse {
			return nil, modbus.ErrIllegalDataAddress
		}
		if request.IsWrite {
			h.words[request.Addr+i] = request.Args[i]
		}
		words = append(words, word)
	}
	return words, nil
}

// WithOptions gives an entry the keys of a YAML mapping. The keys that it had come on top.
func WithOptions(spec drivers.Spec, options string) drivers.Spec {
	earlier := spec.Options
	spec.Options = func(into any) error {
		node, err := yamlfile.Parse("options.yaml", []byte(options))
		if err != nil {
			return err
		}
		var onTop yamlfile.Node
		if earlier != nil {
			if err := earlier(&onTop); err != nil {
				return err
			}
		}
		return onTop.Over(node).Decode(into)
	}
	return spec
}

// Env is for a device with no simulator: its clock stands still, and pauses take no time.
func Env() drivers.Env { return newEnv(func() time.Time { return start }, func(time.Duration) {}) }

// Open opens a driver on an address, with options in YAML, until the test ends.
func Open[Device drivers.Meter](
	t testing.TB, open func(drivers.Spec, drivers.Env) (Device, error), address, options string,
) Device {
	t.Helper()
	device, err := open(WithOptions(drivers.Spec{Address: address}, "{"+options+"}"), Env())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = device.Close() })
	return device
}

// Read takes a sample that must succeed.
func Read(t testing.TB, device drivers.Meter) drivers.Reading {
	t.Helper()
	reading, err := device.Read(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return reading
}

// Fails checks that there is an error, and that it says each of the phrases.
func Fails(t testing.TB, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error is %v; want one with %q", err, phrase)
		}
	}
}
