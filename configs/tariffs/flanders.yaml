tariff:
  about:
    title: Flanders, capaciteitstarief (Fluvius, Imewo area)
    source: fluvius.be for the rule; github.com/jkaberg/hass-powerplan for the price
    date: prices of 2026, compiled 2026-12-21
    timezone: Europe/Brussels
    notes:
      - "The capacity price is Imewo's, without VAT. In another area, set values: {capacity_per_kw_year: N}."
      - Each bill averages the last twelve monthly peaks. Give those from before your history as earlier_peaks.
      - "On a dynamic contract, add spot: on, and leave the spot price out of buy."
    unverified:
      - The capacity price is second-hand, and the VAT of 6 % is not confirmed.
      - The floor of 2.5 kW is applied to each month before the mean. Some suppliers describe it the other way round.
      - The cap on network charges, about 0.33 EUR per imported kWh, is left out. A home that imports little should use flanders-capped.
  asks:
    buy: the price of an imported kWh without VAT, with your supplier's energy, network charges and levies
    sell: the price that your supplier pays for an exported kWh
  values: {capacity_per_kw_year: 54.2009816, vat_percent: 6}
  currency: EUR
  sell: $sell
  energy:
    - {buy: $buy}
  demand:
    - {name: capacity, interval: 15m, floor_kw: 2.5, mean_of_periods: 12, per: year, price_per_kw: $capacity_per_kw_year}
  taxes:
    - {name: VAT, percent: $vat_percent}
