package wizard

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
)

var (
	timezoneKey  = key{"site", "timezone"}
	latitudeKey  = key{"site", "latitude"}
	longitudeKey = key{"site", "longitude"}
	fuseKey      = key{"site", "import_limit_kw"}
	modelKey     = key{"battery", "model"}
	dischargeKey = key{"battery", "discharge_kw"}
	capacityKey  = key{"battery", "capacity_kwh"}
	reserveKey   = key{"battery", "reserve_kwh"}
	historyKey   = key{"control", "history"}
)

// The questions on the home and its battery.
var (
	Timezone = &Question{
		Name: "timezone", Label: "Time zone of the home", Help: "A tariff's hours follow this clock. An example is America/Phoenix.",
		Kind: Text, key: timezoneKey, write: writeTimezone,
	}
	Position = &Question{
		Name: "position", Label: "Latitude and longitude", Kind: Text, key: latitudeKey, read: readPosition, write: writePosition,
		Help: "With a position such as 33.45, -112.07, peakhold asks a weather service for forecasts there.",
	}
	Fuse = &Question{
		Name: "fuse", Label: "Main fuse", Help: "Charging stays below it. Type kW, or a fuse such as 100 A or 3x25 A.",
		Kind: Text, key: fuseKey, write: writeFuse,
	}
	Battery = &Question{
		Name: "battery", Label: "Battery", Help: "A model, or a size and power such as 10kWh/5kW. Most devices can report this themselves.",
		Kind: Text, Choices: choicesOf(config.Models()), key: capacityKey, read: readBattery, write: writeBattery,
	}
	Reserve = &Question{
		Name: "reserve", Label: "Reserve for power cuts", Help: "It is never spent on the bill. Type kWh, or a share such as 20%.",
		Kind: Text, key: reserveKey, write: writeReserve,
	}
	GridCharging = &Question{
		Name: "grid-charging", Label: "Charge from the grid when that pays", Kind: YesNo, key: key{"battery", "grid_charging"},
		Help: "Turn this off if your contract allows solar charging only.",
		read: func(d *Draft) string { return strconv.FormatBool(d.isOn(key{"battery", "grid_charging"}, true)) },
	}
	TrustClock = &Question{
		Name: "trust-clock", Label: "This computer's clock is right", Kind: YesNo, key: key{"control", "trust_clock"},
		Help: "No time server has set it, and until one does peakhold commands nothing. Tick this only if it has a clock of its own.",
	}
	Observe = &Question{Name: "observe", Label: "Only watch at first, and command nothing", Kind: YesNo, key: key{"control", "observe"}}
)

func choicesOf(values []string) (choices []Choice) {
	for _, value := range values {
		choices = append(choices, Choice{value, value})
	}
	return choices
}

func writeTimezone(d *Draft, name string) error {
	if _, err := config.LoadZone(name); err != nil {
		return err
	}
	return d.set(timezoneKey, name)
}

func readPosition(d *Draft) string {
	if !d.Has(latitudeKey...) {
		return ""
	}
	return d.get(latitudeKey) + ", " + d.get(longitudeKey)
}

func writePosition(d *Draft, typed string) (err error) {
	var latitude, longitude string
	if typed != "" {
		if latitude, longitude, err = parsePosition(typed); err != nil {
			return err
		}
	}
	return errors.Join(d.set(latitudeKey, latitude), d.set(longitudeKey, longitude))
}

func writeFuse(d *Draft, typed string) error {
	kw, err := parseFuseKW(typed, d.get(timezoneKey))
	if err != nil {
		return err
	}
	return d.set(fuseKey, kw)
}

func readBattery(d *Draft) string {
	capacity, power := d.get(capacityKey), d.get(dischargeKey)
	switch {
	case d.Has(modelKey...) || capacity == "":
		return d.get(modelKey)
	case power == "":
		return capacity + "kWh"
	}
	return fmt.Sprintf("%skWh/%skW", capacity, power)
}

var decimalCommaInRating = regexp.MustCompile(`(?i)(\d),(\d+\s*kw)`)

// writeBattery names a model, which tells how the battery is commanded too, or else gives the figures.
func writeBattery(d *Draft, typed string) (err error) {
	var model string
	var figures config.Rating
	if typed != "" {
		if figures, err = config.ParseRating(decimalCommaInRating.ReplaceAllString(typed, "$1.$2")); err != nil {
			return err
		}
	}
	if config.ModelOf(typed) != "" {
		model, figures = typed, config.Rating{}
	}
	return errors.Join(d.set(modelKey, model), d.set(capacityKey, rounded(figures.CapacityKWh)),
		d.set(key{"battery", "charge_kw"}, rounded(figures.ChargeKW)), d.set(dischargeKey, rounded(figures.DischargeKW)))
}

func writeReserve(d *Draft, typed string) error {
	if !strings.HasSuffix(typed, "%") {
		kwh, err := parseNumber(typed, "kWh")
		if err != nil {
			return err
		}
		return d.set(reserveKey, kwh)
	}
	percent, err := parseFloat(typed, "%")
	if err != nil {
		return err
	}
	model, _ := config.ParseRating(d.get(modelKey))
	capacityKWh, _ := strconv.ParseFloat(d.get(capacityKey), 64)
	capacityKWh = cmp.Or(capacityKWh, model.CapacityKWh)
	if capacityKWh == 0 {
		return usererr.Errorf("a share needs the battery's size: name the battery, or type the reserve in kWh")
	}
	return d.set(reserveKey, rounded(capacityKWh*percent/100))
}
