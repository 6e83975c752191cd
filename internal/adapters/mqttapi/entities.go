package mqttapi

import (
	"fmt"

	"peakhold/internal/telemetry"
)

// The keys below end each entity's unique id. To rename one is to discard its owner's history.

// number renders a value of the state, or None, which Home Assistant shows as unknown. Rounding
// spares its database a row for every flicker.
func number(path string, decimals int) string {
	return fmt.Sprintf("{{ none if value_json.%[1]s is none else value_json.%[1]s | round(%[2]d) }}", path, decimals)
}

func gauge(name, path, class, unit string, decimals int) entity {
	return entity{Name: name, DeviceClass: class, StateClass: "measurement", Unit: unit,
		Decimals: &decimals, Value: number(path, decimals+1)}
}

func powerSensors() map[string]entity {
	power := func(name, path string) entity { return gauge(name, path, "power", "kW", 2) }
	counter := func(name, key string) entity {
		e := gauge(name, "counters."+key, "energy", "kWh", 2)
		e.StateClass = "total_increasing"
		return e
	}
	// The Energy dashboard counts discharging as positive.
	output := power("Battery output", "battery_kw")
	output.Value = "{{ none if value_json.battery_kw is none else (0 - value_json.battery_kw) | round(3) }}"
	return map[string]entity{
		"grid_power":        power("Grid power", "grid_kw"),
		"load_power":        power("Load", "load_kw"),
		"solar_power":       power("Solar power", "solar_kw"),
		"battery_power":     power("Battery power", "battery_kw"),
		"battery_output":    output,
		"peak":              power("Peak so far", "peak_kw"),
		"target":            power("Grid target", "target_kw"),
		"headroom":          power("Headroom", "headroom_kw"),
		"stored_energy":     gauge("Stored energy", "energy_kwh", "energy_storage", "kWh", 1),
		"charge":            gauge("Charge", "charge_pct", "battery", "%", 0),
		"grid_import":       counter("Grid import", "grid_import_kwh"),
		"grid_export":       counter("Grid export", "grid_export_kwh"),
		"solar_energy":      counter("Solar energy", "solar_kwh"),
		"battery_charge":    counter("Battery energy in", "battery_charge_kwh"),
		"battery_discharge": counter("Battery energy out", "battery_discharge_kwh"),
	}
}

func moneySensors(currency string) map[string]entity {
	price := func(name, path string) entity {
		e := gauge(name, path, "", currency+"/kWh", 3)
		e.Icon = "mdi:cash"
		return e
	}
	forecast := func(name, key string) entity {
		return entity{Name: name, DeviceClass: "monetary", Unit: currency, Decimals: new(2), Value: number("period."+key, 2)}
	}
	total := func(name, key string) entity {
		e := forecast(name, key)
		e.StateClass, e.LastReset = "total", "{{ value_json.period.start }}"
		return e
	}
	return map[string]entity{
		"true_price":           price("True price", "true_price"),
		"buy_price":            price("Buy price", "buy_price"),
		"sell_price":           price("Sell price", "sell_price"),
		"bill":                 total("Bill so far", "bill"),
		"saving":               total("Saving against self-consumption", "saving_vs_self_consumption"),
		"saving_vs_no_battery": total("Saving against no battery", "saving_vs_no_battery"),
		"expected_bill":        forecast("Expected bill", "expected_bill"),
	}
}

func statusSensors(stateTopic string) map[string]entity {
	var modes []string
	for _, mode := range telemetry.Modes() {
		modes = append(modes, string(mode))
	}
	lapse := func(name, key string) entity {
		return entity{Name: name, Category: "diagnostic", DeviceClass: "timestamp",
			Value: "{{ value_json.overrides." + key + " | default(none) }}"}
	}
	// A state may have at most 255 characters.
	return map[string]entity{
		"mode":   {Name: "Mode", Icon: "mdi:home-battery", DeviceClass: "enum", Options: modes, Value: "{{ value_json.mode }}"},
		"reason": {Name: "Reason", Icon: "mdi:comment-text-outline", Value: "{{ value_json.reason[:255] }}"},
		"warnings": {
			Name: "Warnings", Icon: "mdi:alert-outline",
			Value:           "{{ (value_json.warnings | map(attribute='code') | join(', '))[:255] or 'OK' }}",
			AttributesTopic: stateTopic, Attributes: "{{ {'warnings': value_json.warnings} | tojson }}",
		},
		"problem": {
			Platform: "binary_sensor", Name: "Problem", DeviceClass: "problem",
			Value: "{{ 'ON' if value_json.warnings else 'OFF' }}",
		},
		"demand_window": {
			Platform: "binary_sensor", Name: "Demand window", Icon: "mdi:clock-alert-outline",
			Value: "{{ 'ON' if value_json.interval.in_window else 'OFF' }}",
		},
		"paused_until":  lapse("Paused until", "paused_until"),
		"reserve_until": lapse("Reserve raised until", "reserve_until"),
		"full_until":    lapse("Kept full until", "full_until"),
	}
}

func controls(setTopic string) map[string]entity {
	return map[string]entity{
		"paused": {
			Platform: "switch", Name: "Pause", Icon: "mdi:pause",
			CommandTopic: setTopic + telemetry.OrderPaused, PayloadOn: "true", PayloadOff: "false",
			Value: "{{ 'true' if 'paused_until' in value_json.overrides else 'false' }}",
		},
		"reserve": {
			Platform: "number", Name: "Reserve", Icon: "mdi:battery-lock", Unit: "%", Min: new(0), Max: new(100), Mode: "slider",
			CommandTopic: setTopic + telemetry.OrderReserve, Value: number("reserve_pct", 0),
		},
		"full_by": {
			Platform: "text", Name: "Be full by", Icon: "mdi:battery-clock", Max: new(telemetry.MaxOrderBytes),
			CommandTopic: setTopic + telemetry.OrderFullBy, Command: "{{ value or 'off' }}",
			Value: "{{ (value_json.overrides.full_by | default('off'))[:16] | replace('T', ' ') }}",
		},
		"fill_now": {
			Platform: "button", Name: "Fill now", Icon: "mdi:weather-lightning",
			CommandTopic: setTopic + telemetry.OrderFullBy, PayloadPress: "now",
		},
		"cancel_fill": {
			Platform: "button", Name: "Cancel filling", Icon: "mdi:cancel",
			CommandTopic: setTopic + telemetry.OrderFullBy, PayloadPress: "off",
		},
	}
}
