# A Sigenergy plant through TypQxQ/Sigenergy-Local-Modbus, from whose source the keys are.
# The mode can be chosen only while remote EMS is on. The two limits bind self-consumption from
# version 2.9 of Sigenergy's protocol on, which limit_discharge relies on.
integrations: [sigen]
read:
  grid: sensor.*plant_grid_sensor_active_power
  battery: sensor.*plant_ess_power
  solar: sensor.*plant_photovoltaic_power
  state_of_charge: sensor.*plant_ess_soc
  max_charge: sensor.*plant_ess_available_max_charging_power
  max_discharge: sensor.*plant_ess_available_max_discharging_power
  reserve: sensor.*plant_ess_discharge_cut_off_soc
  capacity: sensor.*plant_ess_rated_energy_capacity
  rated_charge: sensor.*plant_ess_rated_charging_power
  rated_discharge: sensor.*plant_ess_rated_discharging_power
off_grid:
  - {entity: sensor.*plant_on_off_grid_status, equals: [Off Grid (Auto), Off Grid (Manual)]}
fault:
  - {entity: sensor.*plant_running_state, equals: Fault}
control:
  delay: 10s # it polls every 5 s
  least_period: 5s
  commands_per_day: 1440 # Sigenergy does not say whether these writes wear the inverter
  power:
    - {entity: number.*plant_ess_max_charging_limit, to: "{abs_power}"}
    - &remote {entity: switch.*plant_remote_ems_enable, to: "on"}
    - {entity: select.*plant_remote_ems_control_mode, to: Command Charging (PV First)}
  discharge:
    - &discharge_limit {entity: number.*plant_ess_max_discharging_limit, to: "{abs_power}"}
    - *remote
    - {entity: select.*plant_remote_ems_control_mode, to: Command Discharging (ESS First)}
  # A limit is lifted only after the mode has changed, or the old mode would run at full power.
  cover_load:
    - *remote
    - &self_consumption {entity: select.*plant_remote_ems_control_mode, to: Maximum Self Consumption}
    - &owners_charge_limit {entity: number.*plant_ess_max_charging_limit, to: "{owner}", otherwise: "{max}"}
    - &owners_discharge_limit {entity: number.*plant_ess_max_discharging_limit, to: "{owner}", otherwise: "{max}"}
  limit_discharge:
    - *remote
    - *self_consumption
    - *owners_charge_limit
    - *discharge_limit
  release:
    - {entity: select.*plant_remote_ems_control_mode, to: Maximum Self Consumption, optional: true}
    - {entity: switch.*plant_remote_ems_enable, to: "off"}
    - *owners_charge_limit
    - *owners_discharge_limit
