# Deye and Sunsynk three-phase hybrid inverters, through remote mode.
# The register facts are from srcfl/device-drivers, evcc, kellerza/sunsynk and kbialek/deye-inverter-mqtt.
# The stored settings for selling and for time of use are left alone: they may be conditions of the grid connection.
vendor: Deye
model: three-phase hybrid, low voltage
word_order: low-first

link:
  function_16: true
  pause: 50ms
  max_gap: 16
  advice: connect to the inverter's RS485 port at 9600 baud; the Solarman stick does not speak plain Modbus

registers:
  kind:         {address: 0, type: uint16}
  serial:       {address: 3, type: string, length: 5}
  rated_output: {address: 20, type: uint32, scale: 0.0001}
  state:        {address: 500, type: uint16}
  imported:     {address: 522, type: uint32, scale: 0.1}
  exported:     {address: 524, type: uint32, scale: 0.1}
  relays:       {address: 552, type: uint16}
  soc:          {address: 588, type: uint16}
  battery:      {address: 590, type: int16, scale: 0.001, sign: reversed}
  grid:         {address: 625, type: int16, scale: 0.001}
  solar_1:      {address: 672, type: uint16, scale: 0.001}
  solar_2:      {address: 673, type: uint16, scale: 0.001}
  solar_3:      {address: 674, type: uint16, scale: 0.001}
  solar_4:      {address: 675, type: uint16, scale: 0.001}
  remote:       {address: 1100, type: uint16}
  seconds:      {address: 1101, type: uint16}
  side:         {address: 1104, type: uint16} # 1 is the battery's
  quantity:     {address: 1105, type: uint16} # 2 is power
  set_point:    {address: 1109, type: int16, scale: 0.001, sign: reversed, min: -1, max: 1, times: rated_output}

identify:
  - {register: rated_output, min: 1, max: 200}
  - {register: remote, is: [0, 1], advice: remote mode needs recent firmware; ask Deye for an update}

identity:
  serial: serial
  inverter_kw: rated_output

read:
  grid_kw: grid
  battery_kw: battery
  solar_kw: [solar_1, solar_2, solar_3, solar_4]
  soc_percent: soc
  imported_kwh: imported
  exported_kwh: exported

conditions:
  off_grid: {register: relays, bits: 0x1, no_bits: 0x4} # the inverter's relay is closed, and the grid's is open
  fault: {register: state, is: 4}

control:
  delay: 3s
  least_period: 10s
  commands_per_day: 2000 # remote mode is said to be kept in RAM, and Deye does not confirm it
  expiry: 5m
  renew_every: 2m
  power:
    - &timer {set: seconds, to: 300, always: true}
    - &take_over {set: remote, to: 1}
    - &battery_side {set: side, to: 1}
    - &by_power {set: quantity, to: 2}
    - {set: set_point, to: power, always: true}
  # A plain 0 can leave the last power in force, so it follows the smallest discharge.
  idle: [*timer, *take_over, *battery_side, *by_power, {set: set_point, to: -0.001}, {set: set_point, to: 0}]
  release:
    - {set: set_point, to: 0}
    - {set: remote, to: 0}
    - {set: seconds, to: owner}
    - {set: side, to: owner}
    - {set: quantity, to: owner}

models:
  low-voltage:
    recognise: {register: kind, is: [5, 0x0500]}
  high-voltage:
    recognise: {register: kind, is: [6, 0x0600, 0x0601], advice: "check the driver and the unit; single-phase models are not supported"}
    model: three-phase hybrid, high voltage
    registers:
      battery: {scale: 0.01}
      solar_1: {scale: 0.01}
      solar_2: {scale: 0.01}
      solar_3: {scale: 0.01}
      solar_4: {scale: 0.01}
