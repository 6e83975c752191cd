# The home of `peakhold demo`: a heat pump, solar panels, and a charge on the highest half-hour of weekday evenings.
site:
  timezone: America/Phoenix
battery:
  capacity_kwh: 10
  charge_kw: 5
  discharge_kw: 5
  reserve_kwh: 1.5
tariff:
  currency: USD
  billing_day: 4
  energy:
    - {days: weekdays, hours: ["14:00-20:00"], buy: 0.12, sell: 0.03}
    - {buy: 0.06, sell: 0.03}
  demand:
    - {days: weekdays, hours: ["14:00-20:00"], interval: 30m, price_per_kw: 17}
