# SolaX hybrid inverters from the fourth generation, through their remote-control block.
# The register facts are from SolaX's Modbus protocol and its note on the VPP function, from
# wills106/homeassistant-solax-modbus, and from openWB.
vendor: SolaX
model: X1 or X3 Hybrid
word_order: low-first

link:
  baud: 19200
  pause: 100ms
  max_gap: 16
  advice: connect to the inverter's RS485 port at 19200 baud, or to a dongle with Modbus TCP, and unlock its settings

registers:
  serial:         {address: 0x0000, type: string, length: 7}
  maker:          {address: 0x0007, type: string, length: 7}
  work_mode:      {address: 0x008B, type: uint16}
  least_percent:  {address: 0x0093, type: uint16, scale: 0.00390625} # the high byte
  rated_output:   {address: 0x00BA, type: uint16, scale: 0.001, optional: true}

  run_mode:       {address: 0x0009, table: input, type: uint16}
  solar_1:        {address: 0x000A, table: input, type: uint16, scale: 0.001}
  solar_2:        {address: 0x000B, table: input, type: uint16, scale: 0.001}
  kilovolts:      {address: 0x0014, table: input, type: int16, scale: 0.0001}
  battery:        {address: 0x0016, table: input, type: int16, scale: 0.001, requires: {register: battery_link, is: 1}}
  battery_link:   {address: 0x0017, table: input, type: uint16}
  grid_status:    {address: 0x001A, table: input, type: uint16}
  soc:            {address: 0x001C, table: input, type: uint16, requires: {register: battery_link, is: 1}}
  most_charge:    {address: 0x0024, table: input, type: uint16, scale: 0.1, times: kilovolts, sentinel: 0}
  most_discharge: {address: 0x0025, table: input, type: uint16, scale: 0.1, times: kilovolts, sentinel: 0}
  capacity:       {address: 0x0026, table: input, type: uint32, scale: 0.001}
  grid:           {address: 0x0046, table: input, type: int32, scale: 0.001, sign: reversed}
  exported:       {address: 0x0048, table: input, type: uint32, scale: 0.01}
  imported:       {address: 0x004A, table: input, type: uint32, scale: 0.01}
  running_mode:   {address: 0x0100, table: input, type: uint16}

  # The block must be written whole. Alone, its first address is a stored setting of the grid code.
  mode:           {address: 0x007C, type: uint16, write_only: true}
  set_type:       {address: 0x007D, type: uint16, write_only: true}
  unused_1:       {address: 0x007E, type: uint64, write_only: true}
  unused_2:       {address: 0x0082, type: uint64, write_only: true}
  unused_3:       {address: 0x0086, type: uint32, write_only: true}
  seconds:        {address: 0x0088, type: uint16, write_only: true}
  target:         {address: 0x0089, type: int32, scale: 0.001, sign: reversed, min: -30, max: 30, write_only: true}

identify:
  - {register: maker, contains: [solax, qcells, q cells, hanwha]}
  - {register: running_mode, max: 12, advice: "check the driver; the third generation and older are not supported"}

identity:
  serial: serial
  capacity_kwh: capacity
  inverter_kw: rated_output
  reserve_percent: least_percent

read:
  grid_kw: grid
  battery_kw: battery
  solar_kw: [solar_1, solar_2]
  soc_percent: soc
  imported_kwh: imported
  exported_kwh: exported
  max_charge_kw: most_charge
  max_discharge_kw: most_discharge

conditions:
  off_grid: {register: grid_status, is: 1}
  fault: {register: run_mode, is: [3, 4]}
  other_controller: {register: work_mode, is: 3} # manual mode

control:
  delay: 4s
  least_period: 2s
  commands_per_day: 0
  # Some firmware obeys the seconds, and some goes back to self-consumption after ten minutes whatever they say.
  expiry: 10m
  renew_every: 20s
  power:
    - together:
        - {set: mode, to: 4}
        - &set {set: set_type, to: 1}
        - &unused_1 {set: unused_1, to: 0}
        - &unused_2 {set: unused_2, to: 0}
        - &unused_3 {set: unused_3, to: 0}
        - &timer {set: seconds, to: 60}
        - {set: target, to: power}
  hold:
    - together: [{set: mode, to: 7}, *set, *unused_1, *unused_2, *unused_3, *timer, {set: target, to: 0}]
  cover_load: &end
    - together: [{set: mode, to: 0}, *set, *unused_1, *unused_2, *unused_3, *timer]
  release: *end
  released: {register: running_mode, is: 0, advice: check that the inverter's settings are unlocked}
