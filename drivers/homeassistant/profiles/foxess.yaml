# A FoxESS through nathanmarlor/foxess_modbus, from whose source the keys are.
# It has no hold of its own: Back-up charges the battery before it supplies the house.
integrations: [foxess_modbus]
read:
  grid: [sensor.*grid_consumption, -sensor.*feed_in]
  battery: -sensor.*invbatpower
  solar: sensor.*pv_power_now
  state_of_charge: sensor.*battery_soc
  reserve: number.*min_soc_on_grid
off_grid:
  - {entity: sensor.*inverter_state, equals: [Off Grid / EPS, Off Grid]}
fault:
  - {entity: sensor.*inverter_state, equals: [Recoverable Fault, Unrecoverable Fault, Fault]}
control:
  delay: 20s # it polls every 10 to 15 s, and passes a new power on at its next poll
  least_period: 15s
  commands_per_day: 1440 # only a change of the work mode is a lasting write
  power_includes_solar: true
  power:
    - {entity: number.*force_charge_power, to: "{abs_power}"}
    - {entity: select.*work_mode, to: Force Charge}
  discharge:
    - {entity: number.*force_discharge_power, to: "{abs_power}"}
    - {entity: select.*work_mode, to: Force Discharge}
  cover_load:
    - {entity: select.*work_mode, to: Self Use}
  release:
    - {entity: select.*work_mode, to: "{owner}", otherwise: Self Use}
