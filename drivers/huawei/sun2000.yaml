# Huawei SUN2000 with LUNA2000. The register facts are from wlcrs/huawei-solar-lib and evcc,
# and the measurements from ffunes/Omnibattery.
vendor: Huawei
model: SUN2000 with LUNA2000

link:
  timeout: 25s
  settle: 1500ms
  pause: 50ms
  max_read: 64
  max_gap: 16
  advice: >-
    an installer must turn on Modbus TCP; the SDongle is usually port 502 and unit 1,
    and the inverter's own Wi-Fi port 6607 and unit 0

registers:
  model:           {address: 30000, type: string, length: 15}
  serial:          {address: 30015, type: string, length: 10}
  rated_output:    {address: 30075, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF, optional: true}
  solar:           {address: 32064, type: int32, scale: 0.001, sentinel: 0x7FFFFFFF}
  inverter_status: {address: 32089, type: uint16}
  rated_charge:    {address: 37046, type: uint32, scale: 0.001, sentinel: [0, 0xFFFFFFFF]}
  rated_discharge: {address: 37048, type: uint32, scale: 0.001, sentinel: [0, 0xFFFFFFFF]}

  # A meter or battery that is offline reads as zeros.
  meter_status:    {address: 37100, type: uint16}
  grid:            {address: 37113, type: int32, scale: 0.001, sign: reversed, sentinel: 0x7FFFFFFF,
                    requires: {register: meter_status, is: 1}}
  exported:        {address: 37119, type: int32, scale: 0.01, sign: absolute, sentinel: 0x7FFFFFFF,
                    requires: {register: meter_status, is: 1}}
  imported:        {address: 37121, type: int32, scale: 0.01, sentinel: 0x7FFFFFFF,
                    requires: {register: meter_status, is: 1}}
  capacity:        {address: 37758, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF}
  soc:             {address: 37760, type: uint16, scale: 0.1, sentinel: 0xFFFF,
                    requires: {register: battery_status, min: 1}}
  battery_status:  {address: 37762, type: uint16, sentinel: 0xFFFF}
  battery:         {address: 37765, type: int32, scale: 0.001, sentinel: 0x7FFFFFFF,
                    requires: {register: battery_status, min: 1}}

  charge_limit:    {address: 47075, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF}
  discharge_limit: {address: 47077, type: uint32, scale: 0.001, sentinel: 0xFFFFFFFF}
  cut_off:         {address: 47082, type: uint16, scale: 0.1, sentinel: 0xFFFF}
  minutes:         {address: 47083, type: uint16}
  working_mode:    {address: 47086, type: uint16, sentinel: 0xFFFF, optional: true}
  grid_charging:   {address: 47087, type: uint16, sentinel: 0xFFFF}
  action:          {address: 47100, type: uint16}
  ends_by:         {address: 47246, type: uint16}
  charge_power:    {address: 47247, type: uint32, scale: 0.001}
  discharge_power: {address: 47249, type: uint32, scale: 0.001}

identify:
  - {register: model, contains: SUN2000}
  - {register: capacity, min: 0.1, advice: check that the battery is switched on and shown in FusionSolar}

identity:
  model: model
  serial: serial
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
  imported_kwh: imported
  exported_kwh: exported
  max_charge_kw: rated_charge
  max_discharge_kw: rated_discharge

conditions:
  off_grid: {register: inverter_status, is: [0x0203, 0x0A00]}
  fault:
    - {register: inverter_status, is: 0x0300}
    - {register: battery_status, is: 3}

control:
  delay: 15s # 11 to 20 s were measured at one site
  least_period: 10s
  commands_per_day: 2000 # whether these registers wear the flash is not published
  # No expiry is declared. The limits have none, and at one site a forced command outlasted its minutes by hours.
  renew_every: 4m
  forcing_cuts_solar: true
  charge_limit: charge_limit
  discharge_limit: discharge_limit
  cover_load:
    - {set: working_mode, to: 2, when: {register: working_mode, is: [1, 3, 4, 5]}} # from a schedule or full feed-in
    - {set: action, to: 0}
  charge:
    - {set: grid_charging, to: 1}
    - {set: charge_power, to: magnitude}
    - {set: minutes, to: 5}
    - {set: ends_by, to: 0}
    - {set: action, to: 1, always: true}
  discharge:
    - {set: discharge_power, to: magnitude}
    - {set: minutes, to: 5}
    - {set: ends_by, to: 0}
    - {set: action, to: 2, always: true}
  release:
    - {set: action, to: 0, always: true}
    - {set: grid_charging, to: owner}
    - {set: working_mode, to: owner}
