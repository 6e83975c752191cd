# Kostal Plenticore hybrid inverters, through external battery management.
# The register facts are from Kostal's Modbus description as evcc, openWB and Kostal Modbus Control use it.
vendor: Kostal
model: Plenticore
word_order: low-first

link:
  port: 1502
  unit: 71
  advice: turn on Modbus TCP in the inverter's web page; its usual port is 1502 and its unit 71

registers:
  byte_order:     {address: 5, type: uint16}
  state:          {address: 56, type: uint32}
  grid:           {address: 252, type: float32, scale: 0.001, requires: {register: meter_type, max: 0xFE}}
  soc:            {address: 514, type: uint16}
  rated_output:   {address: 531, type: uint16, scale: 0.001, optional: true}
  serial:         {address: 559, type: string, length: 16, optional: true}
  battery:        {address: 582, type: int16, scale: 0.001, sign: reversed}
  name:           {address: 768, type: string, length: 32}
  set_point:      {address: 1034, type: float32, scale: 0.001, sign: reversed, min: -30, max: 30}
  least_percent:  {address: 1042, type: float32, optional: true}
  solar:          {address: 1066, type: float32, scale: 0.001, optional: true}
  capacity:       {address: 1068, type: float32, scale: 0.001}
  most_charge:    {address: 1076, type: float32, scale: 0.001, sentinel: 0, optional: true}
  most_discharge: {address: 1078, type: float32, scale: 0.001, sentinel: 0, optional: true}
  management:     {address: 1080, type: uint16}
  meter_type:     {address: 1082, type: uint16} # 0xFF is none

identify:
  - {register: name, contains: plenticore}
  - {register: management, is: 2, advice: an installer must choose external battery management over Modbus}

identity:
  model: name
  serial: serial
  capacity_kwh: capacity
  inverter_kw: rated_output
  reserve_percent: least_percent

read:
  grid_kw: grid
  battery_kw: battery
  solar_kw: solar
  soc_percent: soc
  max_charge_kw: most_charge
  max_discharge_kw: most_discharge

conditions:
  off_grid: {register: state, is: [17, 0x110000]} # backup; sources differ on the width of the value

control:
  delay: 3s
  commands_per_day: 0
  expiry: 60s # the installer sets it, usually to 30 or 60 s
  renew_every: 10s
  power: {set: set_point, to: power, always: true}
  # No write ends external control. The battery stands still until the time-out, and so there is no cover_load.
  release: {set: set_point, to: 0}

models:
  little-endian:
    recognise: {register: byte_order, is: 0}
  big-endian:
    recognise: {register: byte_order, is: 1}
    word_order: high-first
