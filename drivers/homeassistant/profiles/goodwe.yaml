# A GoodWe ET or EH through mletenay/home-assistant-goodwe-inverter, from whose source the keys are.
# It has no hold of its own: `conserve` stores all the solar power, and the house then imports.
integrations: [goodwe]
read:
  grid: -sensor.*active_power
  battery: -sensor.*pbattery1
  solar: sensor.*ppv
  state_of_charge: sensor.*battery_soc
off_grid:
  - {entity: sensor.*work_mode_label, equals: Normal (Off-Grid)}
fault:
  - {entity: sensor.*work_mode_label, equals: Fault Mode}
control:
  delay: 10s
  least_period: 10s
  commands_per_day: 1440 # GoodWe does not say whether these writes wear the inverter
  power:
    - &limit {entity: number.*ems_power_limit, to: "{abs_power}"}
    - {entity: select.*ems_mode, to: charge_battery}
  discharge:
    - *limit
    - {entity: select.*ems_mode, to: discharge_battery}
  cover_load:
    - {entity: select.*ems_mode, to: auto}
  release:
    - {entity: select.*ems_mode, to: "{owner}", otherwise: auto}
