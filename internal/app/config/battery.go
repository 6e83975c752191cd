package config

import (
	"cmp"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
)

const defaultEfficiency = 0.95

type batteryKeys struct {
	Model               string   `yaml:"model"`
	CapacityKWh         *float64 `yaml:"capacity_kwh"`
	ChargeKW            *float64 `yaml:"charge_kw"`
	DischargeKW         *float64 `yaml:"discharge_kw"`
	InverterKW          *float64 `yaml:"inverter_kw"`
	ChargeEfficiency    *float64 `yaml:"charge_efficiency"`
	DischargeEfficiency *float64 `yaml:"discharge_efficiency"`
	RetentionPerHour    *float64 `yaml:"retention_per_hour"`
	ReserveKWh          *float64 `yaml:"reserve_kwh"`
	WearCostPerKWh      *float64 `yaml:"wear_cost_per_kwh"`
	GridCharging        *bool    `yaml:"grid_charging"`
	GridExport          *bool    `yaml:"grid_export"`
	InitialKWh          *float64 `yaml:"initial_kwh"`
}

func (c *Config) readBattery(section yamlfile.Node, flag string) error {
	keys := &c.battery
	if err := section.Decode(keys); err != nil {
		return err
	}
	if err := checkBounds(section,
		bound{"capacity_kwh", keys.CapacityKWh, energy},
		bound{"charge_kw", keys.ChargeKW, power},
		bound{"discharge_kw", keys.DischargeKW, power},
		bound{"inverter_kw", keys.InverterKW, power},
		bound{"charge_efficiency", keys.ChargeEfficiency, share},
		bound{"discharge_efficiency", keys.DischargeEfficiency, share},
		bound{"retention_per_hour", keys.RetentionPerHour, share},
		bound{"reserve_kwh", keys.ReserveKWh, energyOrZero},
		bound{"wear_cost_per_kwh", keys.WearCostPerKWh, notNegative},
		bound{"initial_kwh", keys.InitialKWh, energyOrZero},
	); err != nil {
		return err
	}
	var model Rating
	var err error
	if keys.Model != "" {
		if model, err = ParseRating(keys.Model); err != nil {
			return section.At("model").Errorf("%w", err)
		}
	}
	if flag != "" {
		if model, err = ParseRating(flag); err != nil {
			return usererr.Errorf("--battery: %w", err)
		}
		*keys = keys.unrated()
	}
	c.BatteryModel = ModelOf(cmp.Or(flag, keys.Model))
	c.Battery, err = c.completeBattery(*keys, model)
	return err
}

// unrated returns the keys without the size and power.
func (k batteryKeys) unrated() batteryKeys {
	k.CapacityKWh, k.ChargeKW, k.DischargeKW = nil, nil, nil
	return k
}

// completeBattery takes what the keys leave open from rating, and then from the defaults.
func (c *Config) completeBattery(keys batteryKeys, rating Rating) (home.Battery, error) {
	efficiency := cmp.Or(rating.Efficiency, defaultEfficiency)
	b := home.Battery{
		CapacityKWh:         valueOr(keys.CapacityKWh, rating.CapacityKWh),
		ChargeKW:            valueOr(keys.ChargeKW, rating.ChargeKW),
		DischargeKW:         valueOr(keys.DischargeKW, rating.DischargeKW),
		InverterKW:          valueOr(keys.InverterKW, 0),
		ChargeEfficiency:    valueOr(keys.ChargeEfficiency, efficiency),
		DischargeEfficiency: valueOr(keys.DischargeEfficiency, efficiency),
		RetentionPerHour:    valueOr(keys.RetentionPerHour, 1),
		ReserveKWh:          valueOr(keys.ReserveKWh, 0),
		WearCostPerKWh:      valueOr(keys.WearCostPerKWh, 0),
		GridCharging:        valueOr(keys.GridCharging, true),
		GridExport:          valueOr(keys.GridExport, false),
	}
	b.InitialKWh = valueOr(keys.InitialKWh, b.CapacityKWh/2)
	if b.CapacityKWh == 0 {
		return b, nil
	}
	fits := between(0, b.CapacityKWh, "kWh, the battery's capacity")
	return b, checkBounds(c.root.At("battery"),
		bound{"reserve_kwh", keys.ReserveKWh, fits}, bound{"initial_kwh", keys.InitialKWh, fits})
}

// RequireBattery fails unless the configuration gives the battery's size and power, as a simulation needs.
func (c *Config) RequireBattery() error {
	const flag = "--battery with a model or a size and power, such as powerwall-2 or 10kWh/5kW"
	switch key := missingRating(c.Battery); {
	case key == "":
		return nil
	case c.Path == "":
		return usererr.Errorf("no battery: give %s", flag)
	default:
		return c.root.At("battery", key).Errorf("missing: add it, or give %s", flag)
	}
}

// BatteryWith takes the size and power that the configuration leaves out from what the device reports.
func (c *Config) BatteryWith(device drivers.Identity) (home.Battery, error) {
	plausible := func(reported drivers.Value) float64 {
		if number := reported.Or(0); power(number) == "" {
			return number
		}
		return 0
	}
	keys := c.battery
	keys.ChargeEfficiency, keys.DischargeEfficiency = &c.Battery.ChargeEfficiency, &c.Battery.DischargeEfficiency
	keys.InitialKWh = nil // a real battery starts where it is
	b, err := c.completeBattery(keys, Rating{
		CapacityKWh: cmp.Or(c.Battery.CapacityKWh, plausible(device.CapacityKWh)),
		ChargeKW:    cmp.Or(c.Battery.ChargeKW, plausible(device.ChargeKW)),
		DischargeKW: cmp.Or(c.Battery.DischargeKW, plausible(device.DischargeKW)),
	})
	if key := missingRating(b); err == nil && key != "" {
		err = c.root.At("battery", key).Errorf("missing, and the device does not report it: add it from the data sheet")
	}
	b.InverterKW = cmp.Or(b.InverterKW, plausible(device.InverterKW))
	b.InitialKWh = min(valueOr(c.battery.InitialKWh, b.InitialKWh), b.CapacityKWh)
	return b, err
}

// BatteryRated is the configured battery with another size and power.
func (c *Config) BatteryRated(rating Rating) (home.Battery, error) {
	return c.completeBattery(c.battery.unrated(), rating)
}

func missingRating(b home.Battery) (key string) {
	switch {
	case b.CapacityKWh == 0:
		return "capacity_kwh"
	case b.ChargeKW == 0:
		return "charge_kw"
	case b.DischargeKW == 0:
		return "discharge_kw"
	}
	return ""
}
