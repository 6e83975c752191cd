# Fox ESS hybrid inverters, through their remote-control registers.
# The register facts are from nathanmarlor/foxess_modbus, srcfl/device-drivers and evcc.
# The map is that of the H3 Smart, and each model lists where it differs. The H3 Smart does not answer
# a register that it lacks, so none is optional and no read spans a gap.
vendor: Fox ESS
model: hybrid inverter

link:
  unit: 247
  pause: 30ms
  advice: connect to the inverter's RS485 port at 9600 baud, or to the LAN port of an H3 Smart; its usual unit is 247

registers:
  name:         {address: 30000, type: string, length: 15}
  battery_link: {address: 37002, type: uint16} # 1 while the battery answers
  soc:          {address: 37612, type: uint16, requires: {register: battery_link, is: 1}}
  grid_1:       {address: 38816, type: int32, scale: 0.0001, sign: reversed}
  grid_2:       {address: 38818, type: int32, scale: 0.0001, sign: reversed}
  grid_3:       {address: 38820, type: int32, scale: 0.0001, sign: reversed}
  state:        {address: 39063, type: uint16}
  off_grid:     {address: 39065, type: uint32}
  string_volts: {address: 39070, type: int16, scale: 0.1}
  battery:      {address: 39237, type: int32, scale: 0.001, sign: reversed, requires: {register: battery_link, is: 1}}
  solar_1:      {address: 39279, type: int32, scale: 0.001}
  solar_2:      {address: 39281, type: int32, scale: 0.001}
  solar_3:      {address: 39283, type: int32, scale: 0.001}
  solar_4:      {address: 39285, type: int32, scale: 0.001}
  remote:       {address: 46001, type: uint16}
  seconds:      {address: 46002, type: uint16}
  output:       {address: 46003, type: int32, scale: 0.001, min: -30, max: 30} # the inverter's AC power, positive when it delivers

identify:
  - {register: remote, max: 0xFF}
  - {register: soc, max: 100}

identity:
  model: name

read:
  grid_kw: [grid_1, grid_2, grid_3]
  battery_kw: battery
  solar_kw: [solar_1, solar_2, solar_3, solar_4]
  soc_percent: soc

conditions:
  off_grid: {register: off_grid, bits: 0x10001} # sources differ on which word has the bit
  fault: {register: state, bits: 0x40}

control:
  delay: 5s
  commands_per_day: 0
  expiry: 60s # a time-out of 15 s has been seen to lapse before the inverter acted on it
  renew_every: 10s
  # A full battery cannot take rising solar power, so a fixed output would hold the array down.
  no_forcing_when: [{register: soc, min: 98}, {register: string_volts, min: 70}]
  cover_load: &end
    - {set: remote, to: 0}
  power:
    - &timer {set: seconds, to: 60}
    - &take_over {set: remote, to: 1}
    - {set: output, to: [solar_1, solar_2, solar_3, solar_4, -power], always: true}
  release: *end

models:
  h3-smart:
    recognise: {register: name, contains: [smart, 1K5-, -SH, 0-M]}
  h3-pro:
    recognise: {register: name, contains: -pro}
    registers:
      solar_5: {address: 39287, type: int32, scale: 0.001}
      solar_6: {address: 39289, type: int32, scale: 0.001}
    read: {solar_kw: [solar_1, solar_2, solar_3, solar_4, solar_5, solar_6]}
    control:
      power: [*timer, *take_over, {set: output, to: [solar_1, solar_2, solar_3, solar_4, solar_5, solar_6, -power], always: true}]
  h3:
    recognise: {register: name, contains: [H3-, AC3-]}
    registers:
      string_volts: {address: 31000}
      solar_1:      {address: 31002, type: int16}
      solar_2:      {address: 31005, type: int16}
      grid_1:       {address: 31026, type: int16, scale: 0.001}
      grid_2:       {address: 31027, type: int16, scale: 0.001}
      grid_3:       {address: 31028, type: int16, scale: 0.001}
      battery:      {address: 31036, type: int16}
      soc:          {address: 31038}
      state:        {address: 31041} # its values are not published, and are taken to be those of the H1
      battery_link: {address: 31042}
      remote:       {address: 44000}
      seconds:      {address: 44001}
      output:       {address: 44002}
    read: {solar_kw: [solar_1, solar_2]}
    conditions: &by_state
      off_grid: [{register: state, is: 3}]
      fault: [{register: state, is: [4, 5]}]
    control: &two_strings
      power: [*timer, *take_over, {set: output, to: [solar_1, solar_2, -power], always: true}]
  kh: # from firmware 1.33
    recognise: {register: name, contains: KH}
    registers:
      battery: {address: 31022, type: int16}
      soc:     {address: 31024}
      state:   {address: 31027}
      grid_1:  {address: 39168, scale: 0.001}
      remote:  {address: 44000}
      seconds: {address: 44001}
      output:  {address: 44002, type: int16}
    read: {grid_kw: grid_1}
    conditions:
      off_grid: [{register: state, is: 4}]
      fault: [{register: state, is: [5, 6]}]
  h1-g2:
    recognise: {register: name, contains: -G2}
    registers:
      grid_1:       {address: 31014, type: int16, scale: 0.001}
      battery:      {address: 31022, type: int16}
      soc:          {address: 31024}
      battery_link: {address: 31028}
      solar_1:      {address: 39280, type: int16}
      solar_2:      {address: 39282, type: int16}
      remote:       {address: 44000}
      seconds:      {address: 44001}
      output:       {address: 44002, type: int16}
    read: {grid_kw: grid_1, solar_kw: [solar_1, solar_2]}
    control: *two_strings
  h1: # through its LAN port
    recognise: {register: name, contains: [H1-, AC1-], advice: "check the driver and the unit, or set model for a Fox under another brand"}
    registers:
      string_volts: {address: 31000}
      solar_1:      {address: 31002, type: int16}
      solar_2:      {address: 31005, type: int16}
      grid_1:       {address: 31014, type: int16, scale: 0.001}
      battery:      {address: 31022, type: int16}
      soc:          {address: 31024}
      state:        {address: 31027}
      battery_link: {address: 31029}
      remote:       {address: 44000}
      seconds:      {address: 44001}
      output:       {address: 44002, type: int16}
    read: {grid_kw: grid_1, solar_kw: [solar_1, solar_2]}
    conditions: *by_state
    control: *two_strings
