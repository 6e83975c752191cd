# A SolaX of the fourth generation or later through wills106/homeassistant-solax-modbus, after its
# page on mode 1 power control. These controls are not kept in EEPROM, and act when the trigger is pressed.
integrations: [solax_modbus]
read:
  grid: -sensor.*measured_power
  battery: sensor.*battery_power_charge
  solar: sensor.*pv_power_total
  state_of_charge: sensor.*battery_capacity
  reserve: number.*selfuse_discharge_min_soc
off_grid:
  - {entity: sensor.*run_mode, equals: [EPS Mode, EPS Check Mode]}
fault:
  - {entity: sensor.*run_mode, equals: [Fault, Fault Mode, Permanent Fault Mode]}
control:
  delay: 20s # it polls every 15 s
  least_period: 10s
  expiry: 90s # the integration repeats a command for 60 s, and the inverter keeps the last for 30 s
  power:
    - &duration {entity: number.*remotecontrol_duration, to: 30}
    - &repeat {entity: number.*remotecontrol_autorepeat_duration, to: 60}
    - {entity: number.*remotecontrol_active_power, to: "{power}"}
    - {entity: select.*remotecontrol_power_control, to: Enabled Battery Control}
    - &trigger {entity: button.*remotecontrol_trigger}
  hold:
    - *duration
    - *repeat
    - {entity: select.*remotecontrol_power_control, to: Enabled No Discharge}
    - *trigger
  cover_load: &disable
    - {entity: select.*remotecontrol_power_control, to: Disabled}
    - *trigger
  release: *disable
  released:
    - {entity: sensor.*modbus_power_control, equals: Disabled}
