# peakhold's configuration. Power is in kW, energy in kWh, and money in the tariff's currency.
# To use a line that starts with "# key:", remove the "# ". docs/reference/configuration.md explains every key.
# After a change: `peakhold check`, then `sudo systemctl reload peakhold`.

site:
  timezone: America/Phoenix  # the tariff's hours are wall-clock time here
  # import_limit_kw: 17  # what the main fuse allows
  # export_limit_kw: 5  # solar beyond it is curtailed
  # latitude: 33.45  # with a position, peakhold fetches weather forecasts for it
  # longitude: -112.07

# Give a model, or a size and power. What is left out is read from the device, but a backtest needs it here.
battery:
  model: powerwall-2
  # capacity_kwh: 13.5  # usable
  # charge_kw: 5
  # discharge_kw: 5
  # charge_efficiency: 0.95  # one way
  # discharge_efficiency: 0.95
  reserve_kwh: 2  # kept for outages, and never spent on the bill
  # wear_cost_per_kwh: 0.03  # a cycle that earns less than this is not made
  # grid_charging: false  # false charges from surplus solar only
  # grid_export: true  # true discharges into the grid too, if your contract allows it

# Compare `peakhold tariff show` with your bill. docs/owner/tariffs.md says how to change a price or a rule.
tariff:
  preset: srp-e27

# docs/owner/devices.md lists the drivers. To command a Powerwall, also follow docs/owner/powerwall.md.
devices:
  battery:
    driver: sunspec
    address: tcp://127.0.0.1:5020
    # unit: 1  # the Modbus unit, if it is not the device's usual one
  # A meter is needed only if the battery's driver cannot read the grid. See docs/owner/meters.md.
  # meter: {driver: p1, address: /dev/ttyUSB0}

control:
  observe: true  # true reads, plans and publishes, but commands nothing
  # history: usage.csv  # your past usage, to learn from at once
  # tick: 2s
  # trust_clock: true  # act although the system clock is not synchronised

mqtt:
  # broker: tcp://127.0.0.1:1883
  # username: peakhold
  # password_file: mqtt-password
  # commands: true  # let Home Assistant pause the battery and set its reserve

web:
  listen: 127.0.0.1:8380  # 127.0.0.1 is this machine alone, 0.0.0.0 the home network
  # token_file: web-token  # whoever has this token may set overrides

# A tariff that follows the spot price needs a source for it. See docs/owner/feeds.md.
# prices: {source: file, file: prices.csv}
