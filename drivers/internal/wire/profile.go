package wire

import (
	"cmp"
	"io"
	"log"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simonvetter/modbus"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
)

// MostWords is the protocol's limit on one read.
const MostWords = 125

// Options are the keys that every Modbus driver takes. A driver inlines them among its own.
type Options struct {
	Timeout  time.Duration `yaml:"timeout"`
	Baud     uint          `yaml:"baud"`
	Parity   string        `yaml:"parity"`
	StopBits uint          `yaml:"stop_bits"`

	Reversed       bool           `yaml:"reversed"`         // the meter counts export as import
	CommandsPerDay *int           `yaml:"commands_per_day"` // replaces the driver's budget
	Delay          *time.Duration `yaml:"delay"`            // from a command to its effect; replaces the driver's
}

// Profile is how a family of devices is reached, unless the owner says otherwise.
type Profile struct {
	Port      uint16
	Unit      uint8
	Timeout   time.Duration
	Baud      uint
	Settle    time.Duration // after connecting
	Pause     time.Duration // between requests
	MostWords int           // in one read
	MostGap   int           // unwanted registers that a read may span
	Multiple  bool          // even one register is written with function 16
	Advice    string        // what to check on the device when it cannot be reached
}

// Decode reads the entry's own keys into options.
func Decode(spec drivers.Spec, options any) error {
	if spec.Options == nil {
		return nil
	}
	return spec.Options(options)
}

var (
	parities = map[string]uint{
		"": modbus.PARITY_NONE, "none": modbus.PARITY_NONE, "even": modbus.PARITY_EVEN, "odd": modbus.PARITY_ODD,
	}
	bauds   = []uint{1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200}
	silence = log.New(io.Discard, "", 0) // the library would log to standard output
)

func (o Options) check(url string) error {
	_, knownParity := parities[o.Parity]
	switch {
	case strings.HasPrefix(url, "tcp://") && (o.Baud != 0 || o.Parity != "" || o.StopBits != 0):
		return usererr.Errorf("baud, parity and stop_bits are for a serial line, and %s is none: remove them", url)
	case !knownParity:
		return usererr.Errorf("parity is %q: write none, even or odd", o.Parity)
	case o.StopBits > 2:
		return usererr.Errorf("stop_bits is %d: write 1 or 2", o.StopBits)
	case o.Timeout != 0 && (o.Timeout < 10*time.Millisecond || o.Timeout > time.Minute):
		return usererr.Errorf("timeout is %v: write 10ms to 1m, such as 3s", o.Timeout)
	case o.Delay != nil && (*o.Delay < 0 || *o.Delay > 5*time.Minute):
		return usererr.Errorf("delay is %v: write how long the battery takes to follow a command, up to 5m, such as 20s",
			*o.Delay)
	case o.CommandsPerDay != nil && *o.CommandsPerDay < 1:
		return usererr.Errorf("commands_per_day is %d: write 1 or more, or set control.observe to command nothing",
			*o.CommandsPerDay)
	}
	return CheckBaud(o.Baud)
}

// CheckBaud refuses a speed that serial ports lack. Zero is the device's usual one.
func CheckBaud(baud uint) error {
	if baud != 0 && !slices.Contains(bauds, baud) {
		return usererr.Errorf("baud is %d: write one of %v", baud, bauds)
	}
	return nil
}

// Open is NewLink for a driver with no options of its own.
func Open(spec drivers.Spec, env drivers.Env, profile Profile) (*Link, error) {
	var options Options
	if err := Decode(spec, &options); err != nil {
		return nil, err
	}
	return NewLink(spec, env, profile, options)
}

// NewLink checks the address and the options. It does not connect.
func NewLink(spec drivers.Spec, env drivers.Env, profile Profile, options Options) (*Link, error) {
	url, err := parseAddress(spec.Address, cmp.Or(profile.Port, 502))
	if err != nil {
		return nil, err
	}
	if err := options.check(url); err != nil {
		return nil, err
	}
	if spec.Unit != nil {
		profile.Unit = *spec.Unit
	}
	if strings.HasPrefix(url, "rtu") && profile.Unit == 0 {
		return nil, usererr.Errorf("unit 0 addresses every device on a serial line, and none answers: " +
			"write the device's own, 1 to 247")
	}
	profile.MostWords = cmp.Or(profile.MostWords, MostWords)
	return &Link{profile: profile, options: options, env: env, handle: &busHandle{config: modbus.ClientConfiguration{
		URL:      url,
		Timeout:  cmp.Or(options.Timeout, profile.Timeout, 3*time.Second),
		Speed:    cmp.Or(options.Baud, profile.Baud, 9600),
		Parity:   parities[options.Parity],
		StopBits: cmp.Or(options.StopBits, 1),
		Logger:   silence,
	}}}, nil
}

// parseAddress gives an address in the library's form, with its port.
func parseAddress(address string, usualPort uint16) (string, error) {
	const forms = "write tcp://HOST:PORT, rtu:///dev/ttyUSB0, or rtuovertcp://HOST:PORT for a plain serial gateway"
	scheme, place, hasScheme := strings.Cut(strings.TrimSpace(address), "://")
	if !hasScheme {
		scheme, place = "tcp", scheme
		if strings.HasPrefix(place, "/") {
			scheme = "rtu"
		}
	}
	switch scheme = strings.ToLower(scheme); {
	case place == "":
		return "", usererr.Errorf("the device's address is missing: %s", forms)
	case scheme == "rtu" && strings.HasPrefix(place, "/"):
		return "rtu://" + place, nil
	case scheme != "tcp" && scheme != "rtuovertcp":
		return "", usererr.Errorf("%q is no Modbus address: %s", address, forms)
	}
	place = strings.TrimSuffix(place, "/")
	host, port, err := net.SplitHostPort(place)
	if err != nil {
		host, port = strings.Trim(place, "[]"), strconv.Itoa(int(usualPort))
	}
	if host == "" || strings.ContainsAny(host, "/?@[] \t") {
		return "", usererr.Errorf("%q names no host: %s", address, forms)
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return "", usererr.Errorf("%q has the port %q: write 1 to 65535; this device's usual port is %d",
			address, port, usualPort)
	}
	return scheme + "://" + net.JoinHostPort(host, port), nil
}
