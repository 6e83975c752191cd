# Sigenergy SigenStor, through the plant's remote EMS.
# The register facts are from TypQxQ/Sigenergy-Local-Modbus, srcfl/device-drivers and evcc.
vendor: Sigenergy
model: SigenStor

link:
  unit: 247
  timeout: 5s
  pause: 100ms
  max_gap: 10
  advice: an installer must turn on Modbus TCP and remote EMS; the plant is unit 247

registers:
  meter_link:      {address: 30004, table: input, type: uint16}
  grid:            {address: 30005, table: input, type: int32, scale: 0.001, requires: {register: meter_link, is: 1}}
  off_grid:        {address: 30009, table: input, type: uint16}
  rated_output:    {address: 30010, table: input, type: uint32, scale: 0.001}
  soc:             {address: 30014, table: input, type: uint16, scale: 0.1}
  solar:           {address: 30035, table: input, type: int32, scale: 0.001}
  battery:         {address: 30037, table: input, type: int32, scale: 0.001}
  most_charge:     {address: 30047, table: input, type: uint32, scale: 0.001, sentinel: [0, 0xFFFFFFFF]}
  most_discharge:  {address: 30049, table: input, type: uint32, scale: 0.001, sentinel: [0, 0xFFFFFFFF]}
  state:           {address: 30051, table: input, type: uint16}
  rated_charge:    {address: 30068, table: input, type: uint32, scale: 0.001}
  rated_discharge: {address: 30070, table: input, type: uint32, scale: 0.001}
  capacity:        {address: 30083, table: input, type: uint32, scale: 0.01}

  remote:          {address: 40029, type: uint16}
  mode:            {address: 40031, type: uint16}
  # These are the power of a forced mode. Some firmware also applies them as limits in every other mode.
  charge_power:    {address: 40032, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF}
  discharge_power: {address: 40034, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF}
  cut_off:         {address: 40048, type: uint16, scale: 0.1}

identify:
  - {register: capacity, min: 1, max: 1000}
  - {register: remote, is: [0, 1]}
  - {register: cut_off, max: 100, advice: update the firmware}

identity:
  capacity_kwh: capacity
  charge_kw: rated_charge
  discharge_kw: rated_discharge
  inverter_kw: rated_output
  reserve_percent: cut_off

read:
  grid_kw: grid
  battery_kw: battery
  solar_kw: solar
  soc_percent: soc
  max_charge_kw: most_charge
  max_discharge_kw: most_discharge

conditions:
  off_grid: {register: off_grid, is: [1, 2]}
  fault: {register: state, is: 2}

control:
  delay: 3s
  least_period: 10s
  commands_per_day: 2000 # whether these registers wear the flash is not published
  renew_every: 10m
  charge: # solar power first
    - &take_over {set: remote, to: 1}
    - {set: charge_power, to: magnitude}
    - {set: mode, to: 4}
  discharge: # solar power first, so that the array is not throttled
    - *take_over
    - {set: discharge_power, to: magnitude}
    - {set: mode, to: 5}
    - &end_hold {set: cut_off, to: owner, otherwise: 5, when: &held {register: cut_off, is: 100}}
  idle: [*take_over, {set: mode, to: 1}]
  cover_load:
    - *take_over
    - &self_consume {set: mode, to: 2}
    - &full_charge {set: charge_power, to: owner, otherwise: rated_charge}
    - {set: discharge_power, to: owner, otherwise: rated_discharge}
    - *end_hold
  hold: [*take_over, {set: cut_off, to: 100}, *self_consume, *full_charge]
  # Remote control ends last, so that a release that was cut short is repeated whole.
  release:
    - {set: mode, to: 2, when: &ours {register: remote, is: 1}}
    - {set: charge_power, to: owner, otherwise: rated_charge, when: *ours}
    - {set: discharge_power, to: owner, otherwise: rated_discharge, when: *ours}
    - {set: cut_off, to: owner, otherwise: 5, when: [*ours, *held]}
    - {set: mode, to: owner, when: *ours}
    - {set: remote, to: 0}
