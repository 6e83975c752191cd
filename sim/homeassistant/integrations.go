package homeassistant

import (
	"math"
	"strings"
	"time"

	"peakhold/sim"
)

// integration is one device's entities, and what its controls do. The names follow each
// integration's own source, and share nothing with the driver's profiles.
type integration struct {
	name     string
	uniqueID string // with * for an entity's key
	entities []*entity
	// order is what the controls call for. It is nil where only a button commands the house.
	order func(sim.State) sim.Order
}

var integrations = map[string]func(*Server) integration{
	"foxess": foxESS, "goodwe": goodWe, "sigenergy": sigenergy, "solax": solaX, "sunsynk": sunsynk, "tesla": tesla,
}

// register gives the entities their entries in the registry.
func (i integration) register() []*entity {
	for _, e := range i.entities {
		e.integration, e.uniqueID, e.device = i.name, strings.Replace(i.uniqueID, "*", e.key, 1), "device of "+i.uniqueID
	}
	return i.entities
}

func goodWe(*Server) integration {
	mode := choice("goodwe_ems_mode", "ems_mode",
		"auto", "charge_pv", "conserve", "battery_standby", "charge_battery", "discharge_battery")
	limit := number("goodwe_ems_power_limit", "ems_power_limit", "W", 0, 0, 10000, 100)
	return integration{
		name: "goodwe", uniqueID: "goodwe-*-9010KETU000W0001",
		entities: []*entity{
			mode, limit,
			constant("reactive_power", "reactive_power", "var", 120),
			power("active_power", "active_power", "W", exportKW),
			power("meter_active_power_total", "meter_active_power_total", "W", exportKW),
			power("battery_power", "pbattery1", "W", dischargeKW),
			power("pv_power", "ppv", "W", sim.State.ProducedKW),
			power("pv1_power", "ppv1", "W", func(s sim.State) float64 { return s.ProducedKW() / 2 }),
			stateOfCharge("battery_state_of_charge", "battery_soc"),
			status("sensor.work_mode", "work_mode_label", "Normal (On-Grid)", "Normal (Off-Grid)", "Fault Mode"),
		},
		order: func(s sim.State) sim.Order {
			switch mode.value {
			case "charge_battery":
				return sim.SetPoint(limit.number() / 1000)
			case "discharge_battery":
				return sim.SetPoint(-limit.number() / 1000)
			case "battery_standby":
				return sim.SetPoint(0)
			case "charge_pv", "conserve":
				return sim.SetPoint(s.SolarKW)
			}
			return sim.SelfConsume()
		},
	}
}

func solaX(s *Server) integration {
	mode := choice("solax_remotecontrol_power_control", "remotecontrol_power_control",
		"Disabled", "Enabled Power Control", "Enabled Grid Control", "Enabled Battery Control", "Enabled No Discharge")
	watts := number("solax_remotecontrol_active_power", "remotecontrol_active_power", "W", 0, -30000, 30000, 100)
	duration := number("solax_remotecontrol_duration", "remotecontrol_duration", "s", 20, 10, 360, 1)
	repeat := number("solax_remotecontrol_autorepeat_duration", "remotecontrol_autorepeat_duration", "s", 0, 0, 28800, 600)
	trigger := &entity{id: "button.solax_remotecontrol_trigger", key: "remotecontrol_trigger", value: "unknown"}
	trigger.onSet = func() {
		order := sim.SelfConsume()
		switch mode.value {
		case "Enabled Battery Control":
			order = sim.SetPoint(watts.number() / 1000)
		case "Enabled Grid Control":
			order.GridKW = watts.number() / 1000
		case "Enabled No Discharge":
			order = sim.Hold()
		}
		order.Expiry = time.Duration(repeat.number()+duration.number()) * time.Second
		s.house.Command(order)
	}
	controls := []*entity{mode, watts, duration, repeat, trigger}
	for _, e := range controls {
		e.inMemory = true
	}
	inForce := &entity{id: "sensor.solax_modbus_power_control", key: "modbus_power_control", measure: func(s sim.State) string {
		if s.Order.Forces() {
			return "Enabled Power Control"
		}
		return "Disabled"
	}}
	return integration{name: "solax_modbus", uniqueID: "SolaX_*", entities: append(controls, inForce,
		number("solax_remotecontrol_duration_direct", "remotecontrol_duration_direct", "s", 20, 10, 360, 1),
		number("solax_selfuse_discharge_min_soc", "selfuse_discharge_min_soc", "%", 0, 0, 100, 1),
		power("solax_measured_power", "measured_power", "W", exportKW),
		power("solax_measured_power_l1", "measured_power_l1", "W", func(s sim.State) float64 { return -s.GridKW / 3 }),
		power("solax_battery_power_charge", "battery_power_charge", "W", chargeKW),
		power("solax_pv_power_total", "pv_power_total", "W", sim.State.ProducedKW),
		stateOfCharge("solax_battery_capacity", "battery_capacity"),
		status("sensor.solax_run_mode", "run_mode", "Normal Mode", "EPS Mode", "Fault"),
	)}
}

func foxESS(*Server) integration {
	mode := choice("work_mode", "work_mode", "Self Use", "Feed-in First", "Back-up", "Force Charge", "Force Discharge")
	charge := number("force_charge_power", "force_charge_power", "kW", 15, 0, 15, 0.001)
	discharge := number("force_discharge_power", "force_discharge_power", "kW", 15, 0, 15, 0.001)
	charge.inMemory, discharge.inMemory = true, true
	minimum := number("min_soc_on_grid", "min_soc_on_grid", "%", 0, 0, 100, 1)
	return integration{
		name: "foxess_modbus", uniqueID: "foxess_modbus_*",
		entities: []*entity{
			mode, charge, discharge, minimum,
			power("grid_consumption", "grid_consumption", "kW", func(s sim.State) float64 { return max(s.GridKW, 0) }),
			power("feed_in", "feed_in", "kW", func(s sim.State) float64 { return max(-s.GridKW, 0) }),
			power("invbatpower", "invbatpower", "kW", dischargeKW),
			power("pv_power", "pv_power_now", "kW", sim.State.ProducedKW),
			stateOfCharge("battery_soc", "battery_soc"),
			status("sensor.inverter_state", "inverter_state", "On Grid", "Off Grid / EPS", "Recoverable Fault"),
		},
		// A forced power is the inverter's, on its AC side, so the solar power comes on top.
		order: func(s sim.State) sim.Order {
			switch mode.value {
			case "Force Charge":
				return sim.SetPoint(s.SolarKW + charge.number())
			case "Force Discharge":
				return sim.SetPoint(s.SolarKW - discharge.number())
			case "Back-up":
				return sim.SetPoint(s.SolarKW)
			case "Feed-in First":
				return sim.Window(math.Inf(-1), 0)
			}
			return sim.SelfConsume()
		},
	}
}

func sigenergy(s *Server) integration {
	remote := toggle("sigen_plant_remote_ems_controlled_by_home_assistant", "plant_remote_ems_enable", "off")
	mode := choice("sigen_plant_remote_ems_control_mode", "plant_remote_ems_control_mode", "Maximum Self Consumption",
		"PCS Remote Control", "Standby", "Command Charging (PV First)", "Command Discharging (ESS First)")
	mode.isAvailable = func() bool { return remote.value == "on" }
	chargeLimit := number("sigen_plant_ess_max_charging_limit", "plant_ess_max_charging_limit", "kW", 100, 0, 100, 0.001)
	dischargeLimit := number("sigen_plant_ess_max_discharging_limit", "plant_ess_max_discharging_limit", "kW", 100, 0, 100, 0.001)
	battery := s.house.Battery()
	derated := func(ratedKW float64) func(sim.State) float64 {
		return func(s sim.State) float64 { return ratedKW * (1 - s.Faults.Derating) }
	}
	return integration{
		name: "sigen", uniqueID: "01JSIMULATED_plant_*",
		entities: []*entity{
			remote, mode, chargeLimit, dischargeLimit,
			power("sigen_plant_grid_active_power", "plant_grid_sensor_active_power", "kW", gridKW),
			power("sigen_plant_battery_power", "plant_ess_power", "kW", chargeKW),
			power("sigen_plant_pv_power", "plant_photovoltaic_power", "kW", sim.State.ProducedKW),
			stateOfCharge("sigen_plant_battery_state_of_charge", "plant_ess_soc"),
			power("sigen_plant_available_max_charging_power", "plant_ess_available_max_charging_power", "kW", derated(battery.ChargeKW)),
			power("sigen_plant_available_max_discharging_power", "plant_ess_available_max_discharging_power", "kW",
				derated(battery.DischargeKW)),
			constant("sigen_plant_discharge_cut_off_soc", "plant_ess_discharge_cut_off_soc", "%",
				100*battery.ReserveKWh/battery.CapacityKWh),
			constant("sigen_plant_rated_energy_capacity", "plant_ess_rated_energy_capacity", "kWh", battery.CapacityKWh),
			constant("sigen_plant_ess_rated_charging_power", "plant_ess_rated_charging_power", "kW", battery.ChargeKW),
			constant("sigen_plant_ess_rated_discharging_power", "plant_ess_rated_discharging_power", "kW", battery.DischargeKW),
			status("sensor.sigen_plant_grid_connection_status", "plant_on_off_grid_status", "on_grid", "off_grid_auto", "on_grid"),
			status("sensor.sigen_plant_running_state", "plant_running_state", "running", "running", "fault"),
		},
		order: func(sim.State) sim.Order {
			switch {
			case remote.value == "off", mode.value == "Maximum Self Consumption":
				lowKW := -unlessAbove(dischargeLimit.number(), battery.DischargeKW)
				return sim.Window(lowKW, unlessAbove(chargeLimit.number(), battery.ChargeKW))
			case mode.value == "Command Charging (PV First)":
				return sim.SetPoint(chargeLimit.number())
			case mode.value == "Command Discharging (ESS First)":
				return sim.SetPoint(-dischargeLimit.number())
			}
			return sim.SetPoint(0)
		},
	}
}

// unlessAbove turns a limit above the rating into none.
func unlessAbove(limitKW, ratedKW float64) float64 {
	if limitKW > ratedKW {
		return math.Inf(1)
	}
	return limitKW
}

func sunsynk(*Server) integration {
	const gridChargeKW = 2
	timer, gridCharging := toggle("ss_use_timer", "use_timer", "on"), toggle("ss_grid_charge_enabled", "grid_charge_enabled", "on")
	half := func(s sim.State) float64 { return s.ProducedKW() / 2 }
	return integration{
		name: "mqtt", uniqueID: "2105012345_*",
		entities: []*entity{
			timer, gridCharging,
			power("ss_grid_ct_power", "grid_ct_power", "W", gridKW),
			power("ss_battery_power", "battery_power", "W", dischargeKW),
			power("ss_pv1_power", "pv1_power", "W", half),
			power("ss_pv2_power", "pv2_power", "W", half),
			stateOfCharge("ss_battery_soc", "battery_soc"),
			status("binary_sensor.ss_grid_connected", "grid_connected", "on", "off", "on"),
		},
		order: func(sim.State) sim.Order {
			switch {
			case timer.value == "on":
				return sim.SelfConsume()
			case gridCharging.value == "on":
				return sim.Charge(gridChargeKW)
			}
			return sim.Hold()
		},
	}
}

func tesla(s *Server) integration {
	const backupChargeKW, reserveChargeKW, highestReserve = 3.3, 1.7, 80
	mode := choice("home_operation_mode", "default_real_mode", "self_consumption", "autonomous", "backup")
	reserve := number("home_backup_reserve", "backup_reserve_percent", "%", 10, 0, 100, 1)
	gridCharging := toggle("home_allow_charging_from_grid", "components_disallow_charge_from_grid_with_solar_installed", "on")
	mode.isOptimistic, reserve.isOptimistic, gridCharging.isOptimistic = true, true, true
	// Backup mode moves the Powerwall's reserve, while the entity goes on showing the old one.
	reservePercent := reserve.number()
	mode.onSet = func() {
		if mode.value == "backup" {
			reservePercent = 100
		}
	}
	reserve.onSet = func() {
		if reservePercent = reserve.number(); reservePercent < 100 {
			reservePercent = min(reservePercent, highestReserve)
		}
	}
	return integration{
		name: "teslemetry", uniqueID: "1689000000000001-*",
		entities: []*entity{
			mode, reserve, gridCharging,
			power("home_grid_power", "grid_power", "kW", gridKW),
			power("home_battery_power", "battery_power", "kW", dischargeKW),
			power("home_solar_power", "solar_power", "kW", sim.State.ProducedKW),
			stateOfCharge("home_percentage_charged", "percentage_charged"),
			status("sensor.home_island_status", "island_status", "on_grid", "off_grid_unintentional", "on_grid"),
			{id: "binary_sensor.home_storm_watch_active", key: "storm_mode_active", value: "off"},
		},
		order: func(state sim.State) sim.Order {
			order := sim.SelfConsume()
			order.FloorKWh = s.house.Battery().CapacityKWh * reservePercent / 100
			switch {
			case state.Faults.OffGrid:
				return sim.SelfConsume()
			case gridCharging.value == "off":
			case mode.value == "backup":
				order.LowKW, order.AddsSolar = backupChargeKW, true
			case state.EnergyKWh < order.FloorKWh-0.01:
				order.LowKW, order.UpToKWh, order.AddsSolar = reserveChargeKW, order.FloorKWh, true
			}
			return order
		},
	}
}
