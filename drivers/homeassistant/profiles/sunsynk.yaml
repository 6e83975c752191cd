# A Deye or Sunsynk through the add-on kellerza/sunsynk, from whose definitions the keys are.
# It is only read. Its controls are settings in EEPROM, which bear too few writes to hold a peak.
integrations: [mqtt]
read:
  grid: sensor.*grid_ct_power
  battery: -sensor.*battery_power
  solar: [sensor.*pv1_power, sensor.*pv2_power, sensor.*pv3_power, sensor.*pv4_power]
  state_of_charge: sensor.*battery_soc
off_grid:
  - {entity: binary_sensor.*grid_connected, equals: "off"}
