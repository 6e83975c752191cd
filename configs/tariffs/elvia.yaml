tariff:
  about:
    title: Elvia, nettleie with kapasitetsledd (Norway)
    source: github.com/kraftsystemet/fri-nettleie (CC BY 4.0)
    date: prices from 2026-07-01, compiled 2026-12-21
    timezone: Europe/Oslo
    notes:
      - All prices include VAT and levies.
      - "On a spot contract with the state's refund, add spot: on, and give the mark-up as supply."
    unverified:
      - Prices are second-hand. Elvia's own page showed 0.4660 by day, which the source takes for a misprint.
      - Working days are taken to leave out Norway's public holidays.
  asks:
    supply: your supplier's price per kWh with VAT (the Norgespris, or the mark-up on spot), or 0 to bill the grid rent alone
    sell: the price that you are paid for an exported kWh, apart from any spot price
  currency: NOK
  holidays: ["no"]
  sell: $sell
  spot_when_on: {buy_factor: 1.25, refund: {above: 0.9625, share: 0.9}}
  energy:
    - {name: grid by day, days: weekdays, hours: ["06:00-22:00"], buy: 0.4640}
    - {name: grid at night and on days off, buy: 0.3140}
  riders:
    - {name: supply, per_kwh: $supply}
  demand:
    - name: capacity
      interval: 60m
      peak: top-daily
      count: 3
      on_edge: upper
      steps:
        - {up_to_kw: 2, fee: 150}
        - {up_to_kw: 5, fee: 250}
        - {up_to_kw: 10, fee: 420}
        - {up_to_kw: 15, fee: 585}
        - {up_to_kw: 20, fee: 755}
        - {up_to_kw: 25, fee: 925}
        - {up_to_kw: 50, fee: 1760}
        - {up_to_kw: 75, fee: 2600}
        - {up_to_kw: 100, fee: 3440}
        - {fee: 6800}
