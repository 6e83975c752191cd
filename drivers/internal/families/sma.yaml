# SMA Sunny Boy Storage and Sunny Island, through the external set-point.
# The register facts are from SMA's Modbus description, evcc, openWB and OpenEMS.
# Hybrids are left out: sources disagree on whether their set-point is the battery's power or the inverter's.
vendor: SMA
model: Sunny Boy Storage or Sunny Island

link:
  unit: 3
  advice: turn on the Modbus TCP server in the inverter's web page; its usual unit is 3

registers:
  class:           {address: 30051, type: uint32}
  serial:          {address: 30057, type: uint32, sentinel: 0xFFFFFFFF}
  health:          {address: 30201, type: uint32, optional: true}
  battery:         {address: 30775, type: int32, scale: 0.001, sign: reversed, sentinel: 0x80000000}
  soc:             {address: 30845, type: uint32, sentinel: 0xFFFFFFFF}
  importing:       {address: 30865, type: int32, scale: 0.001, sentinel: [0x80000000, 0xFFFFFFFF]}
  exporting:       {address: 30867, type: int32, scale: 0.001, sentinel: [0x80000000, 0xFFFFFFFF]}
  connection:      {address: 30881, type: uint32, optional: true}
  set_point:       {address: 40149, type: int32, scale: 0.001, sign: reversed, min: -30, max: 30, write_only: true}
  external:        {address: 40151, type: uint32, write_only: true}
  capacity:        {address: 40187, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF, optional: true}
  rated_charge:    {address: 40189, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF, optional: true}
  rated_discharge: {address: 40191, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF, optional: true}

identify:
  - register: class
    is: 8007 # a battery inverter
    advice: "check the driver and the unit; a hybrid (8009), such as the Tripower Smart Energy, is not supported"

identity:
  serial: serial
  capacity_kwh: capacity
  charge_kw: rated_charge
  discharge_kw: rated_discharge

read:
  grid_kw: [importing, -exporting]
  battery_kw: battery
  soc_percent: soc

conditions:
  off_grid: {register: connection, is: 1781}
  fault: {register: health, is: 35}

control:
  delay: 2s
  commands_per_day: 0 # SMA exempts set-points from its warning on flash
  expiry: 30m # a setting of the inverter, from 10 to 30 minutes
  renew_every: 10s
  power:
    - {set: external, to: 802}
    - {set: set_point, to: power}
  cover_load: {set: external, to: 803}
  release:
    - {set: set_point, to: 0}
    - {set: external, to: 803}
  release_by_power: true
