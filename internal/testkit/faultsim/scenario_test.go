package faultsim

import (
	"fmt"
	"math/rand/v2"
	"time"
	_ "time/tzdata"

	"peakhold/drivers"
	"peakhold/sim"
)

// scenario is a home, its hardware and the day on which it gets peakhold.
type scenario struct {
	seed   uint64
	config string
	start  time.Time
	load   sim.Load // nil is the synthetic home of the seed

	can           drivers.Capabilities
	flaws         sim.Faults // that the hardware always has
	rampKWPerSec  float64
	hasCounters   bool
	separateMeter bool
	learntDays    int
	// coarse makes a day cost a tenth: the longest tick, no outlook, and
	// a plan that is reused for as long as it serves.
	coarse bool
}

const configForm = `
site: {timezone: %s, import_limit_kw: %g, export_limit_kw: %g}
battery: {capacity_kwh: %g, charge_kw: %g, discharge_kw: %g, reserve_kwh: %g, grid_charging: %t, grid_export: %t}
tariff:
  currency: EUR
  billing_day: %d
  energy:
    - {hours: ["16:00-21:00"], buy: 0.35, sell: %g}
    - {hours: ["00:00-06:00"], buy: 0.08, sell: 0.02}
    - {buy: 0.18, sell: 0.04}
  demand: [%s]
control: {tick: %v}
`

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// stepped changes a load only half-way between two ticks, so that each tick sees each change.
type stepped struct {
	sim.Load
	tick time.Duration
}

func (s stepped) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	nearest := at.Round(s.tick)
	loadKW, solarKW, _ = s.Load.At(nearest)
	return loadKW, solarKW, nearest.Add(s.tick / 2)
}

// scenarioOf starts within days of a clock change or a new year, in zones with awkward offsets.
func scenarioOf(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 1))
	s := scenario{
		seed:          seed,
		flaws:         sim.Faults{NoiseKW: pick(random, 0, 0.02, 0.05), Shortfall: pick(random, 0, 0, 0.1)},
		rampKWPerSec:  pick(random, 0, 0.5, 2),
		hasCounters:   random.IntN(4) > 0,
		separateMeter: random.IntN(3) == 0,
		learntDays:    pick(random, 0, 14, 14),
		coarse:        seed%20 != 1,
	}
	tick := time.Minute
	if s.coarse {
		tick = 5 * time.Minute
	}
	day := pick(random, time.Date(2027, 3, 25, 0, 0, 0, 0, time.UTC), time.Date(2027, 10, 27, 0, 0, 0, 0, time.UTC),
		time.Date(2026, 12, 27, 0, 0, 0, 0, time.UTC), time.Date(2027, 6, 27, 0, 0, 0, 0, time.UTC))
	s.start = day.Add(time.Duration(random.IntN(3*24*60)) * time.Minute).Truncate(tick)
	powerKW, takesPower := pick(random, 3.0, 5, 8), random.IntN(4) > 0
	delay := pick(random, time.Second, 5*time.Second)
	s.can = drivers.Capabilities{BlockChargeKW: 3, Delay: 4 * delay, LeastPeriod: time.Minute, WritesPerDay: 300}
	if takesPower {
		s.can = pick(random,
			drivers.Capabilities{TakesPower: true, Delay: delay},
			drivers.Capabilities{TakesPower: true, Delay: delay, Expiry: 3 * tick, RenewEvery: tick})
	}
	s.config = fmt.Sprintf(configForm,
		pick(random, "Europe/Oslo", "America/New_York", "Australia/Adelaide", "Asia/Kathmandu"),
		pick(random, 6.0, 9, 17), pick(random, 2.0, 5, 17),
		pick(random, 6.0, 13.5), powerKW, powerKW, pick(random, 0, 1, 2.5), random.IntN(5) > 0, random.IntN(2) == 0,
		pick(random, 1, 1, 28, 3), pick(random, 0.05, 0.3),
		pick(random,
			`{interval: 60m, hours: ["16:00-21:00"], days: weekdays, price_per_kw: 15}`,
			`{interval: 30m, hours: ["15:00-22:00"], peak: mean-daily, price_per_kw: 12}`,
			`{interval: 15m, floor_kw: 2.5, price_per_kw: 4}`,
			`{interval: 60m, peak: top-daily, count: 3, steps: [{up_to_kw: 2, fee: 10}, {up_to_kw: 5, fee: 18}, {fee: 35}]}`),
		tick)
	return s
}
