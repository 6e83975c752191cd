# GoodWe ET, EH, BT and BH inverters, through their EMS mode.
# The register facts are from marcelblijleven/goodwe, evcc and openWB.
vendor: GoodWe
model: ET, EH, BT or BH

link:
  unit: 247
  timeout: 5s
  pause: 50ms
  max_gap: 16
  advice: use a LAN kit with Modbus TCP, or the inverter's RS485 port; its usual unit is 247

registers:
  rated_output:   {address: 35001, type: uint16, scale: 0.001}
  serial:         {address: 35003, type: string, length: 8}
  name:           {address: 35011, type: string, length: 5}
  # A string that the inverter lacks reads -1 W.
  solar_1:        {address: 35105, type: int32, scale: 0.001}
  solar_2:        {address: 35109, type: int32, scale: 0.001}
  solar_3:        {address: 35113, type: int32, scale: 0.001}
  solar_4:        {address: 35117, type: int32, scale: 0.001}
  kilovolts:      {address: 35180, type: uint16, scale: 0.0001}
  battery:        {address: 35182, type: int32, scale: 0.001, sign: reversed, requires: {register: battery_mode, min: 1}}
  battery_mode:   {address: 35184, type: uint16} # 0 is no battery
  state:          {address: 35187, type: uint16}
  meter_link:     {address: 36004, type: uint16}
  grid:           {address: 36025, type: int32, scale: 0.001, sign: reversed, requires: {register: meter_link, is: 1}}
  most_charge:    {address: 37004, type: uint16, times: kilovolts, sentinel: [0, 0xFFFF]}
  most_discharge: {address: 37005, type: uint16, times: kilovolts, sentinel: [0, 0xFFFF]}
  soc:            {address: 37007, type: uint16, requires: {register: battery_mode, min: 1}}
  least_percent:  {address: 45356, type: uint16, optional: true}
  mode:           {address: 47511, type: uint16}
  watts:          {address: 47512, type: uint16, scale: 0.001, max: 10}

identify:
  - {register: rated_output, min: 1}
  - {register: mode, min: 1, max: 12}

identity:
  model: name
  serial: serial
  inverter_kw: rated_output
  reserve_percent: least_percent

read:
  grid_kw: grid
  battery_kw: battery
  solar_kw: [solar_1, solar_2, solar_3, solar_4]
  soc_percent: soc
  max_charge_kw: most_charge
  max_discharge_kw: most_discharge

conditions:
  off_grid: {register: state, is: 2}
  fault: {register: state, is: 3}
  other_controller: {register: mode, is: [3, 4, 5, 6, 7, 9, 10]} # the modes that peakhold never sets

control:
  delay: 3s
  least_period: 10s
  commands_per_day: 2000 # whether these registers wear the flash is not published
  renew_every: 10m
  read_back: true
  # Each mode gives the watts another meaning, so the two change at once.
  charge:     {together: [{set: mode, to: 11}, {set: watts, to: magnitude}]}
  discharge:  {together: [{set: mode, to: 12}, {set: watts, to: magnitude}]}
  idle:       {together: [{set: mode, to: 8}, {set: watts, to: 0}]}
  hold:       {together: [{set: mode, to: 2}, {set: watts, to: 0}]}
  cover_load: {together: [{set: mode, to: 1}, {set: watts, to: 0}]}
  release:
    - {set: mode, to: 1, when: &ours {register: mode, is: [1, 2, 8, 11, 12]}}
    - {set: watts, to: owner, otherwise: 0, when: *ours}
