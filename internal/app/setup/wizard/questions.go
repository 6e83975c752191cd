package wizard

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

// A question settles one answer, which its flag can also give. The answer's value beforehand is its default.
type question struct {
	flag, prompt string
	answer       *string
	choices      func() string // shown before the prompt
	applies      func() bool   // nil is always
	needs        string        // says when it applies
	check        func() error  // nil checks the whole configuration so far
	then         func() error  // follows a good answer
	isPassword   bool          // the flag names a file, but a person types the password itself
}

func (d *Draft) questions() []question {
	a := &d.answers
	isReal := func() bool { return a.Driver != "sim" }
	return []question{
		{flag: "tariff", answer: &a.Tariff, choices: listPresets, check: d.checkTariff, then: d.completeTariff,
			prompt: "Tariff: a preset's `name`, an OpenEI record (.json) or a tariff file (.yaml)"},
		{flag: "timezone", answer: &a.Timezone, check: d.checkZone,
			prompt: "Time `zone` of the home, such as America/Phoenix"},
		{flag: "billing-day", answer: &a.BillingDay,
			prompt: "The `day` of the month on which a bill starts, if not the 1st"},
		{flag: "battery", answer: &a.Battery, choices: listModels,
			prompt: "Battery: a `model`, or a size and power such as 10kWh/5kW (else the device is asked)"},
		{flag: "reserve", answer: &a.Reserve,
			prompt: "Energy to keep for outages, in `kWh`"},
		{flag: "driver", answer: &a.Driver, check: func() error { return d.checkDriver(&a.Driver) },
			prompt: "The inverter's `driver`: " + strings.Join(slices.DeleteFunc(catalog.Batteries(), isGeneric), ", ")},
		{flag: "address", answer: &a.Address, applies: isReal, needs: "a --driver other than sim",
			check:  func() error { return tryOpening(catalog.OpenBattery, a.Driver, a.Address) },
			prompt: "The inverter's `address`: a host, tcp://HOST:PORT or a serial port"},
		{flag: "gateway-password-file", answer: &a.GatewayPasswordFile, isPassword: true,
			applies: func() bool { return a.Driver == "powerwall" }, needs: "--driver powerwall",
			prompt: "The Powerwall gateway's customer password"},
		{flag: "meter", answer: &a.Meter, check: func() error { return d.checkDriver(&a.Meter) },
			applies: isReal, needs: "a --driver other than sim",
			prompt: "The `driver` of a separate grid meter, such as p1, shelly, homewizard or eastron, if there is one"},
		{flag: "meter-address", answer: &a.MeterAddress, applies: func() bool { return a.Meter != "" }, needs: "--meter",
			check:  func() error { return tryOpening(catalog.OpenMeter, a.Meter, a.MeterAddress) },
			prompt: "The meter's `address`"},
		{flag: "mqtt", answer: &a.Broker,
			prompt: "The `address` of an MQTT broker, for Home Assistant, if there is one"},
		{flag: "mqtt-user", answer: &a.MQTTUser, applies: func() bool { return a.Broker != "" }, needs: "--mqtt",
			prompt: "The user's `name` at the broker, if it wants one"},
		{flag: "mqtt-password-file", answer: &a.MQTTPasswordFile, isPassword: true, applies: func() bool { return a.MQTTUser != "" }, needs: "--mqtt-user",
			prompt: "The password at the broker"},
		{flag: "listen", answer: &a.Listen,
			prompt: "The dashboard's `address`; 0.0.0.0:8380 shows it to the home network"},
		{flag: "observe", answer: &a.Observe, check: d.checkObserve,
			prompt: "Only watch at first, and command nothing"},
	}
}

func listPresets() string {
	list := "Built-in tariffs:"
	for _, name := range tariff.Presets() {
		if preset, err := tariff.Preview(name, nil); err == nil {
			list += fmt.Sprintf("\n  %-16s%s", name, preset.About().Title)
		}
	}
	return list
}

func listModels() string {
	list := "Known batteries:"
	for row := range slices.Chunk(config.Models(), 4) {
		list += "\n  " + strings.Join(row, ", ")
	}
	return list
}

func (d *Draft) checkTariff() (err error) {
	if d.answers.Tariff == "" {
		return usererr.Errorf("name a tariff; for one of your own, start from any preset and edit the file")
	}
	// The configuration will name the record from another folder.
	if strings.Contains(strings.ToLower(d.answers.Tariff), ".json") {
		if d.answers.Tariff, err = filepath.Abs(d.answers.Tariff); err != nil {
			return err
		}
	}
	_, err = tariff.Preview(d.answers.Tariff, time.UTC)
	return err
}

// completeTariff takes the preset's zone as the default, and asks for the prices that it leaves open.
func (d *Draft) completeTariff() error {
	if preset, err := tariff.Preview(d.answers.Tariff, nil); err == nil {
		d.answers.Timezone = preset.Zone().String()
	}
	preview, err := tariff.Preview(d.answers.Tariff, time.UTC)
	if err != nil {
		return err
	}
	if d.person == nil {
		_, err := tariff.Named(d.answers.Tariff, time.UTC)
		return err
	}
	for _, open := range preview.Questions() {
		var price string
		withPrice := func() string { return fmt.Sprintf("%s,%s=%s", d.answers.Tariff, open.Name, price) }
		if err := d.ask(question{answer: &price, prompt: "From your bill, " + open.Text, check: func() error {
			if _, err := strconv.ParseFloat(price, 64); err != nil {
				return usererr.Errorf("type a number with a decimal point, such as 0.25, or 0 if it does not apply")
			}
			_, err := tariff.Preview(withPrice(), time.UTC)
			return err
		}}); err != nil {
			return err
		}
		d.answers.Tariff = withPrice()
	}
	return nil
}

func (d *Draft) checkZone() error {
	if d.answers.Timezone == "" {
		return usererr.Errorf("this tariff names no time zone: give the home's, such as America/Phoenix")
	}
	_, err := config.LoadZone(d.answers.Timezone)
	return err
}

// isGeneric tells the drivers that need a map of registers or topics, which no question can ask for.
func isGeneric(driver string) bool { return driver == "modbus" || driver == "mqtt" }

func (d *Draft) checkDriver(driver *string) error {
	if *driver = strings.ToLower(*driver); isGeneric(*driver) {
		return usererr.Errorf("%s needs a map of the device: go on without it, and add it to the file as the manual shows", *driver)
	}
	return d.check()
}

func (d *Draft) checkObserve() error {
	switch strings.ToLower(d.answers.Observe) {
	case "y", "yes", "true":
		d.answers.Observe = "true"
	case "n", "no", "false":
		d.answers.Observe = "false"
	default:
		return usererr.Errorf("answer yes or no")
	}
	return nil
}

// tryOpening lets a driver judge an address. It does not reach the device.
func tryOpening[Device drivers.Meter](open func(drivers.Spec, drivers.Env) (Device, error), driver, address string) error {
	device, err := open(drivers.Spec{Driver: driver, Address: address}, drivers.Env{})
	if err != nil {
		return err
	}
	return device.Close()
}
