# Marstek Venus E, through RS485 control mode. It has no grid meter of its own.
# The register facts are from ViperRNMC/marstek_venus_modbus, evcc and openWB.
vendor: Marstek
model: Venus E

link:
  baud: 115200
  timeout: 5s
  pause: 150ms
  advice: connect a Venus E 3 by its network cable, and an older one by its RS485 port at 115200 baud

registers:
  name:            {address: 31000, type: string, length: 10}
  soc:             {address: 32104, type: uint16}
  capacity:        {address: 32105, type: uint16, scale: 0.001}
  battery:         {address: 32202, type: int32, scale: 0.001, sign: reversed}
  state:           {address: 35100, type: uint16}
  control:         {address: 42000, type: uint16}
  # These can be reached only in control mode.
  action:          {address: 42010, type: uint16, write_only: true}
  charge_power:    {address: 42020, type: uint16, scale: 0.001, write_only: true}
  discharge_power: {address: 42021, type: uint16, scale: 0.001, write_only: true}
  work_mode:       {address: 43000, type: uint16}
  rated_charge:    {address: 44002, type: uint16, scale: 0.001}
  rated_discharge: {address: 44003, type: uint16, scale: 0.001}

identify:
  - {register: capacity, min: 1, max: 20}
  - {register: work_mode, is: [0, 1, 2]}
  - {register: soc, max: 100}

identity:
  capacity_kwh: capacity
  charge_kw: rated_charge
  discharge_kw: rated_discharge

read:
  battery_kw: battery
  soc_percent: soc

conditions:
  off_grid: {register: state, is: 4}

control:
  delay: 4s
  least_period: 2s
  commands_per_day: 0
  renew_every: 10s # it drops out of control mode by itself, and each renewal puts it back
  charge:
    - &take_over {set: control, to: 0x55AA}
    - {set: charge_power, to: magnitude}
    - {set: action, to: 1}
  discharge: [*take_over, {set: discharge_power, to: magnitude}, {set: action, to: 2}]
  idle: [*take_over, {set: action, to: 0}]
  release:
    - {set: action, to: 0, when: &ours {register: control, is: 0x55AA}}
    - {set: work_mode, to: owner}
    - {set: work_mode, to: owner, otherwise: 1, when: [*ours, {register: work_mode, is: 0}]}
    - {set: control, to: 0x55BB, when: *ours}

models:
  venus-e-3:
    recognise: {register: name, contains: VNSE3}
    model: Venus E 3
    registers:
      battery: {address: 30006, type: int16}
      soc:     {address: 34002, scale: 0.1}
  venus-e: {} # the first two generations
