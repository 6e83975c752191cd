package wizard

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

const (
	simulated = "sim"
	powerwall = "powerwall"
)

// driverLabels words the drivers whose name, with a capital, would not do.
var driverLabels = map[string]string{
	simulated: "A simulated one, to try peakhold", HomeAssistant: "Home Assistant (any brand)", "sunspec": "SunSpec (Fronius and others)",
	powerwall: "Tesla Powerwall", "solaredge": "SolarEdge", "homewizard": "HomeWizard", "p1": "P1 port",
	"foxess": "FoxESS", "goodwe": "GoodWe", "sma": "SMA", "solax": "SolaX",
}

// Device is the questions on one entry under `devices`.
type Device struct {
	Driver, Address, Password, Token *Question

	entry key
	open  func(drivers.Spec) (drivers.Meter, error)
}

// The battery's inverter, and a separate grid meter.
var (
	Inverter = newDevice("battery", catalog.Batteries(), openBattery, [4]Question{
		{Name: "driver", Label: "The inverter's driver"},
		{Name: "address", Label: "The inverter's address", Help: "A host, tcp://HOST:PORT or a serial port."},
		{Name: "gateway-password-file", Label: "The gateway's password", Help: "For a Powerwall, this is the customer password."},
		{Name: "device-token-file", Label: "The access token", Help: "In Home Assistant, make a long-lived one in your profile."},
	})
	Meter = newDevice("meter", catalog.Meters(), openMeter, [4]Question{
		{
			Name: "meter", Label: "The driver of a separate grid meter", Help: "Needed only if the inverter does not measure the grid.",
			Choices: []Choice{{"", "None"}},
		},
		{Name: "meter-address", Label: "The meter's address", Help: "A host, or a serial port such as /dev/ttyUSB0."},
		{Name: "meter-password-file", Label: "The meter's password, if it has one"},
		{Name: "meter-token-file", Label: "The meter's access token, if it needs one"},
	})
)

// The questions on how commands reach a Powerwall, whose gateway can only be read.
var (
	PowerwallRoute = &Question{
		Name: "powerwall-via", Label: "The way that commands reach the Powerwall", Kind: Select, key: under(Inverter.entry, "via"),
		Help:    "Its gateway can only be read. The manual's page on the Powerwall compares the ways.",
		Choices: []Choice{{"", "None: only watch it"}, {"teslemetry", "Teslemetry"}, {"tessie", "Tessie"}, {"pypowerwall", "pypowerwall"}},
		Only:    &Condition{Inverter.Driver, []string{powerwall}},
		write: func(d *Draft, route string) error {
			return errors.Join(d.set(Inverter.Token.key, ""), d.set(under(Inverter.entry, "via"), route))
		},
	}
	PowerwallToken = &Question{
		Name: "powerwall-token-file", Label: "That service's token, or pypowerwall's control secret", Kind: Secret, key: Inverter.Token.key,
		Only: &Condition{PowerwallRoute, []string{"teslemetry", "tessie", "pypowerwall"}},
	}
)

func openBattery(spec drivers.Spec) (drivers.Meter, error) {
	return catalog.OpenBattery(spec, drivers.Env{})
}
func openMeter(spec drivers.Spec) (drivers.Meter, error) {
	return catalog.OpenMeter(spec, drivers.Env{})
}

// newDevice completes the wording of the four questions with how they are kept.
func newDevice(role string, names []string, open func(drivers.Spec) (drivers.Meter, error), q [4]Question) *Device {
	device := &Device{Driver: &q[0], Address: &q[1], Password: &q[2], Token: &q[3], entry: key{"devices", role}, open: open}
	names = slices.DeleteFunc(names, needsMap)
	only := func(holds func(driver string) bool) *Condition {
		return &Condition{device.Driver, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !holds(name) })}
	}
	q[0].Kind, q[0].key, q[0].write = Select, under(device.entry, "driver"), device.writeDriver
	for _, name := range names {
		q[0].Choices = append(q[0].Choices, Choice{name, cmp.Or(driverLabels[name], capitalised(name))})
	}
	q[1].Kind, q[1].key, q[1].write = Text, under(device.entry, "address"), device.writeAddress
	q[1].Only = only(func(driver string) bool { return driver != simulated })
	for secret, name := range map[*Question]string{device.Password: "password_file", device.Token: "token_file"} {
		secret.Kind, secret.key = Secret, under(device.entry, name)
		secret.Only = only(func(driver string) bool { return device.takesKey(driver, name) })
	}
	// A Powerwall's token belongs to PowerwallRoute.
	device.Token.Only.Values = slices.DeleteFunc(device.Token.Only.Values, func(driver string) bool { return driver == powerwall })
	return device
}

// Questions lists them in the order in which they are asked.
func (v *Device) Questions() []*Question {
	return []*Question{v.Driver, v.Address, v.Password, v.Token}
}

// needsMap tells the drivers that need a map of registers or topics, which no question can ask for.
func needsMap(driver string) bool { return driver == "modbus" || driver == "mqtt" }

// takesKey asks a driver whether its entry may have a key. The driver is stopped before it reads any file.
func (v *Device) takesKey(driver, name string) (takes bool) {
	entry, _ := yamlfile.Parse("", []byte(name+": file"))
	_, _ = v.open(drivers.Spec{Driver: driver, Address: "127.0.0.1", Options: func(into any) error {
		takes = entry.Decode(into) == nil
		return errors.ErrUnsupported
	}})
	return takes
}

// CheckAddress lets the driver judge the address. It does not reach the device. A driver that still
// lacks its password cannot be opened, so it is judged with the whole configuration instead.
func (v *Device) CheckAddress(d *Draft) error {
	entry := d.root.At(v.entry...)
	if len(entry.Without("driver", "address").Keys()) > 0 || d.Applies(v.Token) || !entry.Exists() {
		return nil
	}
	device, err := v.open(drivers.Spec{Driver: d.Answer(v.Driver), Address: d.Answer(v.Address)})
	if err != nil {
		return err
	}
	return device.Close()
}

// writeDriver drops the old driver's keys, which mean nothing to the new one.
func (v *Device) writeDriver(d *Draft, name string) error {
	switch name = strings.ToLower(name); {
	case name == d.Answer(v.Driver):
		return nil
	case name == "":
		return d.set(v.entry, "")
	case needsMap(name):
		return usererr.Errorf("%s needs a map of the device: go on without it, and add it to the file as the manual shows", name)
	}
	return errors.Join(d.clear(v.entry, "driver"), d.set(v.Driver.key, name))
}

// writeAddress drops the passwords, so that changing an address cannot send them to another host.
func (v *Device) writeAddress(d *Draft, address string) error {
	return errors.Join(d.dropSecrets(v.entry), d.set(v.Address.key, address))
}

func (d *Draft) dropSecrets(section key) (err error) {
	for _, name := range []string{"password", "password_file", "token", "token_file"} {
		err = errors.Join(err, d.set(under(section, name), ""))
	}
	return err
}

// FittingDriver is the driver that the chosen battery's maker has, or empty.
func (d *Draft) FittingDriver() string {
	for _, name := range catalog.Batteries() {
		if name != simulated && strings.Contains(strings.ToLower(d.Answer(Battery)), name) {
			return name
		}
	}
	return ""
}

// ConnectionAdvice is what an owner should know before peakhold connects to an inverter, by driver.
func ConnectionAdvice() map[string]string {
	const oneConnection = "A %s inverter takes only one Modbus connection. If Home Assistant or another program uses it now, " +
		"peakhold and that program will cut each other off. Either choose Home Assistant as the driver, so that peakhold " +
		"works through it, or put a Modbus proxy in front of the inverter and give both programs the proxy's address."
	return map[string]string{
		"huawei":    fmt.Sprintf(oneConnection, "Huawei"),
		"solaredge": fmt.Sprintf(oneConnection, "SolarEdge"),
	}
}
