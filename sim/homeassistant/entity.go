package homeassistant

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/sim"
)

const unavailable = "unavailable"

// entity is a sensor or a control.
type entity struct {
	id, key string // the key is the integration's own name for it
	unit    string
	class   string

	measure func(sim.State) string // of a sensor
	value   string                 // of a control, in the integration's unit

	low, high, step float64     // of a number
	options         []string    // of a select
	inMemory        bool        // setting it does not wear the device
	isOptimistic    bool        // it shows a new value without waiting for a poll
	isAvailable     func() bool // nil is always
	onSet           func()      // nil is nothing

	integration, uniqueID, device string // empty for an entity outside the registry

	shown      state
	reportedAt time.Time // of the last write, changed or not
}

// state is what clients see of an entity.
type state struct {
	text, unit           string
	factor               float64 // from the integration's unit to the one shown
	changedAt, updatedAt time.Time
}

func (e *entity) domain() string {
	domain, _, _ := strings.Cut(e.id, ".")
	return domain
}

func (e *entity) number() float64 {
	number, _ := strconv.ParseFloat(e.value, 64)
	return number
}

func (e *entity) set(value string) {
	e.value = value
	if e.onSet != nil {
		e.onSet()
	}
}

func formatNumber(number float64) string {
	return strconv.FormatFloat(math.Round(number*1000)/1000+0, 'f', -1, 64)
}

// update writes the entity's state, as an integration does after each poll.
func (e *entity) update(house sim.State, quirks Quirks, now time.Time) {
	next := state{e.value, e.unit, 1, e.shown.changedAt, e.shown.updatedAt}
	if e.measure != nil {
		next.text = e.measure(house)
	}
	if quirks.InKilowatts && e.unit == "W" {
		watts, _ := strconv.ParseFloat(next.text, 64)
		next.text, next.unit, next.factor = formatNumber(watts/1000), "kW", 0.001
	}
	if house.Faults.NoValues || slices.Contains(quirks.Unavailable, e.id) || e.isAvailable != nil && !e.isAvailable() {
		next.text = unavailable
	}
	changed := next != e.shown
	if changed {
		next.updatedAt = now
	}
	if next.text != e.shown.text {
		next.changedAt = now
	}
	if changed || !quirks.OnlyChanges {
		e.reportedAt = now
	}
	e.shown = next
}

// attributes are those of one of the entity's states.
func (e *entity) attributes(s state) object {
	attributes := object{"friendly_name": e.key}
	if s.unit != "" {
		attributes["unit_of_measurement"] = s.unit
	}
	if e.class != "" {
		attributes["device_class"] = e.class
	}
	if s.text == unavailable {
		attributes["restored"] = true
	}
	switch e.domain() {
	case "number":
		attributes["min"], attributes["max"], attributes["step"] = e.low*s.factor, e.high*s.factor, e.step*s.factor
	case "select":
		attributes["options"] = e.options
	}
	return attributes
}

func unixSeconds(at time.Time) float64 { return float64(at.UnixMicro()) / 1e6 }

// compressed is the whole state in the form of subscribe_entities.
func (e *entity) compressed() object {
	whole := object{"s": e.shown.text, "a": e.attributes(e.shown), "c": "context", "lc": unixSeconds(e.shown.changedAt)}
	if !e.shown.updatedAt.Equal(e.shown.changedAt) {
		whole["lu"] = unixSeconds(e.shown.updatedAt)
	}
	return whole
}

// changeFrom is what differs from an earlier state, in the form of subscribe_entities.
func (e *entity) changeFrom(old state) object {
	set := object{"c": "context"}
	if e.shown.text != old.text {
		set["s"], set["lc"] = e.shown.text, unixSeconds(e.shown.changedAt)
	} else {
		set["lu"] = unixSeconds(e.shown.updatedAt)
	}
	before, changed := e.attributes(old), object{}
	for name, value := range e.attributes(e.shown) {
		if !reflect.DeepEqual(value, before[name]) {
			changed[name] = value
		}
		delete(before, name)
	}
	if len(changed) > 0 {
		set["a"] = changed
	}
	if len(before) > 0 {
		return object{"+": set, "-": object{"a": slices.Collect(maps.Keys(before))}}
	}
	return object{"+": set}
}

// power is a sensor of a power, in W or kW.
func power(id, key, unit string, kw func(sim.State) float64) *entity {
	factor := map[string]float64{"W": 1000, "kW": 1}[unit]
	measure := func(s sim.State) string { return formatNumber(math.Round(1000*kw(s)) / 1000 * factor) }
	return &entity{id: "sensor." + id, key: key, unit: unit, class: "power", measure: measure}
}

// stateOfCharge is a sensor in tenths of a percent.
func stateOfCharge(id, key string) *entity {
	measure := func(s sim.State) string { return formatNumber(math.Floor(1000*s.StateOfCharge+1e-6) / 10) }
	return &entity{id: "sensor." + id, key: key, unit: "%", class: "battery", measure: measure}
}

// status is a sensor that tells an outage and a fault from normal running. Its id includes its domain.
func status(id, key, normal, offGrid, fault string) *entity {
	return &entity{id: id, key: key, measure: func(s sim.State) string {
		switch {
		case s.Faults.OffGrid:
			return offGrid
		case s.Faults.Tripped:
			return fault
		}
		return normal
	}}
}

func constant(id, key, unit string, value float64) *entity {
	return &entity{id: "sensor." + id, key: key, unit: unit, value: formatNumber(value)}
}

func number(id, key, unit string, value, low, high, step float64) *entity {
	// Python prints a whole number with a point.
	text := formatNumber(value)
	if value == math.Trunc(value) {
		text += ".0"
	}
	return &entity{id: "number." + id, key: key, unit: unit, value: text, low: low, high: high, step: step}
}

// choice is a select that starts at its first option.
func choice(id, key string, options ...string) *entity {
	return &entity{id: "select." + id, key: key, value: options[0], options: options}
}

func toggle(id, key, value string) *entity {
	return &entity{id: "switch." + id, key: key, value: value}
}

func gridKW(s sim.State) float64      { return s.GridKW }
func exportKW(s sim.State) float64    { return -s.GridKW }
func chargeKW(s sim.State) float64    { return s.BatteryKW }
func dischargeKW(s sim.State) float64 { return -s.BatteryKW }

// otherEntities are those of a home that no battery integration owns.
func otherEntities() []*entity {
	importedWh := func(s sim.State) string { return formatNumber(1000 * s.ImportedKWh) }
	exportedKWh := func(s sim.State) string { return formatNumber(s.ExportedKWh) }
	meter := []*entity{
		power("meter_power", "power", "W", gridKW),
		power("meter_power_consumption", "current_electricity_usage", "kW", func(s sim.State) float64 { return max(s.GridKW, 0) }),
		power("meter_power_production", "current_electricity_delivery", "kW", func(s sim.State) float64 { return max(-s.GridKW, 0) }),
		{id: "sensor.meter_import", key: "import", unit: "Wh", measure: importedWh},
		{id: "sensor.meter_export", key: "export", unit: "kWh", measure: exportedKWh},
	}
	// A remote control's battery has a key that an inverter has too.
	remote := constant("remote_battery", "battery_soc", "%", 80)
	return slices.Concat(
		integration{name: "dsmr", uniqueID: "E0047_*", entities: meter}.register(),
		integration{name: "mqtt", uniqueID: "0x00158d_*", entities: []*entity{remote}}.register(),
		[]*entity{{id: "sun.sun", value: "above_horizon"}, {id: forceScript, value: "off"}, {id: freeScript, value: "off"}},
	)
}
