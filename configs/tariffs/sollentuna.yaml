tariff:
  about:
    title: Sollentuna Energi och Miljö, effektavgift (Sweden)
    source: seom.se
    date: an undated page, compiled 2026-12-21
    timezone: Europe/Stockholm
    notes:
      - Prices include VAT. Add the fee for your fuse size as fixed_per_month.
      - Sweden's rules for these charges are being redrawn, so expect this preset to go stale.
      - "On a spot contract, add spot: on, and leave the spot price out of buy."
    unverified:
      - The three hours may fall on one day, since the page does not ask for different days.
      - Working days are taken to leave out public holidays and the eves of Midsummer, Christmas and New Year.
  asks:
    buy: the price of an imported kWh with VAT, with your supplier's energy, the grid's fee and the energy tax
    sell: the price that you are paid for an exported kWh, apart from any spot price
  currency: SEK
  holidays: [se]
  sell: $sell
  spot_when_on: {buy_factor: 1.25}
  energy:
    - {buy: $buy}
  demand:
    - name: power fee
      interval: 60m
      peak: top-intervals
      count: 3
      days: weekdays
      hours: ["07:00-19:00"]
      prices:
        - {months: [11, 12, 1, 2, 3], price_per_kw: 111.50}
        - {months: [4, 5, 6, 7, 8, 9, 10], price_per_kw: 55.75}
