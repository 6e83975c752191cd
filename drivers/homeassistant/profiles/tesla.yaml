# A Powerwall through Home Assistant's Tesla Fleet, Teslemetry or Tessie integration.
# Keys from the integrations' source in home-assistant/core. They poll Tesla every 30 s.
integrations: [tesla_fleet, teslemetry, tessie]
max_age: 2m
read:
  grid: sensor.*grid_power
  battery: -sensor.*battery_power
  solar: sensor.*solar_power
  state_of_charge: sensor.*percentage_charged
off_grid:
  - {entity: sensor.*island_status, equals: [off_grid, off_grid_intentional, off_grid_unintentional]}
storm:
  - {entity: binary_sensor.*storm_mode_active, equals: "on"}
  - {entity: binary_sensor.*grid_services_active, equals: "on"}
control:
  charge_block_kw: 1.7 # of one Powerwall 2, towards a reserve above its charge
  charge_adds_solar: true
  delay: 1m
  least_period: 30s
  commands_per_day: 200
  # Every command is self-powered mode with some reserve, since Tesla does not document backup mode.
  # Grid charging is forbidden first and allowed last, so that a command that is cut short draws nothing.
  # A change of mode can move the reserve without Home Assistant seeing it, so that is written again.
  cover_load:
    - &no_grid_charging {entity: switch.*components_disallow_charge_from_grid_with_solar_installed, to: "off"}
    - &self_powered {entity: select.*default_real_mode, to: self_consumption}
    - &owners_reserve {entity: number.*backup_reserve_percent, to: "{owner}", otherwise: 20, rewrite: true}
  hold:
    - *no_grid_charging
    - *self_powered
    - {entity: number.*backup_reserve_percent, to: "{level}", rewrite: true}
  hold_above: # firmware from 25.18.4 on takes no reserve between 80 and 100 %
    percent: 80
    steps:
      - *no_grid_charging
      - *self_powered
      - &full_reserve {entity: number.*backup_reserve_percent, to: 100, rewrite: true}
  charge:
    - *self_powered
    - *full_reserve
    - {entity: switch.*components_disallow_charge_from_grid_with_solar_installed, to: "on"}
  release:
    - {entity: select.*default_real_mode, to: "{owner}"}
    - *owners_reserve
