tariff:
  about:
    title: Flanders, capaciteitstarief with the maximumtarief (Fluvius, Imewo area)
    source: fluvius.be for the rule; github.com/jkaberg/hass-powerplan for the price; github.com/renaudallard/homeassistant_be_electricity_prices and issue 540 of github.com/davidusb-geek/emhass for the cap
    date: prices of 2026, compiled 2026-12-23
    timezone: Europe/Brussels
    notes:
      - "The network's prices are Imewo's, without VAT. In another area, set values: {capacity_per_kw_year: N, network_per_kwh: N}."
      - Each bill averages the last twelve monthly peaks. Give those from before your history as earlier_peaks.
      - Set true_up_month to the month of your yearly settlement.
      - "On a dynamic contract, add spot: on, and leave the spot price out of buy."
    unverified:
      - The capacity price is second-hand, and the VAT of 6 % is not confirmed.
      - The floor of 2.5 kW is applied to each month before the mean. Some suppliers describe it the other way round.
      - The cap's figures are second-hand, from suppliers' price cards.
      - The cap is applied to each month, as one owner reports from their bills. Another source applies it to the whole year.
      - The capacity charge alone is taken to make up the yearly least of 2.5 kW. One source counts the network's kWh price towards it.
  asks:
    buy: the price of an imported kWh without VAT, with your supplier's energy, network charges and levies
    sell: the price that your supplier pays for an exported kWh
  values: {capacity_per_kw_year: 54.2009816, cap_per_kwh: 0.3276168, network_per_kwh: 0.0522864, vat_percent: 6}
  currency: EUR
  sell: $sell
  energy:
    - {buy: $buy}
  demand:
    - name: capacity
      interval: 15m
      floor_kw: 2.5
      mean_of_periods: 12
      per: year
      price_per_kw: $capacity_per_kw_year
      cap: {per_kwh: $cap_per_kwh, network_per_kwh: $network_per_kwh, floor: year}
  taxes:
    - {name: VAT, percent: $vat_percent}
