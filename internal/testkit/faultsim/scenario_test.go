package faultsim

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
	_ "time/tzdata"

	"peakhold/drivers"
	"peakhold/internal/history"
	"peakhold/internal/replay/backtest"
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
	stampedMeter  bool    // it says when it took its value, as a P1 meter does
	unseenSolar   float64 // share of the solar power that comes from a second inverter
	learntDays    int
	history       *history.Series // to learn from, beside a load of the test's own

	extraDelay     time.Duration // that the driver does not know of
	floorShare     float64       // of the capacity, which the device keeps back and reports
	throttlesSolar bool          // under a set-point

	// realistic homes tick as shipped, and have loads and faults that only a fast tick can meet.
	realistic bool
	faultless bool
	// coarse makes a day cost less: no outlook, and a plan that is reused for as long as it serves.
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
control: {%s}
`

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// someStart is within days of a clock change or a month's end.
func someStart(random *rand.Rand) time.Time {
	day := pick(random, time.Date(2027, 3, 25, 0, 0, 0, 0, time.UTC), time.Date(2027, 10, 27, 0, 0, 0, 0, time.UTC),
		time.Date(2026, 12, 27, 0, 0, 0, 0, time.UTC), time.Date(2027, 6, 27, 0, 0, 0, 0, time.UTC))
	return day.Add(time.Duration(random.IntN(3*24*60)) * time.Minute)
}

// someConfig takes a zone with an awkward offset more often than not.
func someConfig(random *rand.Rand, powerKW float64, control string) string {
	return fmt.Sprintf(configForm,
		pick(random, "Europe/Oslo", "America/New_York", "Australia/Adelaide", "Asia/Kathmandu"),
		pick(random, 6.0, 9, 17), pick(random, 2.0, 5, 17),
		pick(random, 6.0, 13.5), powerKW, powerKW, pick(random, 0, 1, 2.5), random.IntN(5) > 0, random.IntN(2) == 0,
		pick(random, 1, 1, 28, 3), pick(random, 0.05, 0.3),
		pick(random,
			`{interval: 60m, hours: ["16:00-21:00"], days: weekdays, price_per_kw: 15}`,
			`{interval: 30m, hours: ["15:00-22:00"], peak: mean-daily, price_per_kw: 12}`,
			`{interval: 15m, floor_kw: 2.5, price_per_kw: 4}`,
			`{interval: 60m, peak: top-daily, count: 3, steps: [{up_to_kw: 2, fee: 10}, {up_to_kw: 5, fee: 18}, {fee: 35}]}`),
		control)
}

func someHardware(random *rand.Rand, seed uint64) scenario {
	return scenario{
		seed:          seed,
		flaws:         sim.Faults{NoiseKW: pick(random, 0, 0.02, 0.05), Shortfall: pick(random, 0, 0, 0.1)},
		rampKWPerSec:  pick(random, 0, 0.5, 2),
		hasCounters:   random.IntN(4) > 0,
		separateMeter: random.IntN(3) == 0,
		learntDays:    pick(random, 0, 14, 14),
	}
}

// slowScenario ticks every minute or every five, so that it meets many faults in little processor time.
func slowScenario(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 1))
	s, tick := someHardware(random, seed), time.Minute
	if s.coarse = seed%20 != 1; s.coarse {
		tick = 5 * time.Minute
	}
	s.start = someStart(random).Truncate(tick)
	powerKW, takesPower := pick(random, 3.0, 5, 8), random.IntN(4) > 0
	delay := pick(random, time.Second, 5*time.Second)
	s.can = drivers.Capabilities{BlockChargeKW: 3, Delay: 4 * delay, LeastPeriod: time.Minute, WritesPerDay: 300}
	if takesPower {
		s.can = pick(random,
			drivers.Capabilities{TakesPower: true, Delay: delay},
			drivers.Capabilities{TakesPower: true, Delay: delay, Expiry: 3 * tick, RenewEvery: tick})
	}
	s.config = someConfig(random, powerKW, "tick: "+tick.String())
	return s
}

// rationed takes nothing but set-points, and few of those.
var rationed = drivers.Capabilities{TakesPower: true, Delay: 3 * time.Second, LeastPeriod: 10 * time.Second, WritesPerDay: 2000}

// shippedDrivers are one of each way in which the shipped drivers command a battery.
var shippedDrivers = []string{"sunspec", "sungrow", "powerwall", "huawei", "victron", "solaredge"}

func capabilitiesOf(t testing.TB, driver string) drivers.Capabilities {
	t.Helper()
	can, err := backtest.UsualCapabilities(driver)
	if err != nil {
		t.Fatal(err)
	}
	return can
}

// realScenario has the shipped tick and drivers, instruments that lag, and loads that change within seconds.
// Seeds take the drivers in turn, and every third home has no fault.
func realScenario(t testing.TB, seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 3))
	s := someHardware(random, seed)
	s.realistic, s.faultless, s.can = true, seed%3 == 0, rationed
	if turn := int(seed) % (len(shippedDrivers) + 1); turn < len(shippedDrivers) {
		s.can = capabilitiesOf(t, shippedDrivers[turn])
	}
	s.start = someStart(random).Add(time.Duration(random.IntN(2000)) * time.Millisecond)
	s.config = someConfig(random, pick(random, 4.0, 5, 8), "")
	s.flaws.MeterLag = pick(random, 0, 1, 3, 5, 12, time.Duration(20)) * time.Second
	s.flaws.MeterPeriod = pick(random, 0, 0, 1, time.Duration(10)) * time.Second
	s.flaws.BatteryLag = pick(random, 0, 0, 1, time.Duration(3)) * time.Second
	s.flaws.UnusedTopShare = pick(random, 0, 0, 0.03)
	s.flaws.InverterKW = pick(random, 0, 0, 0, 8.0)
	s.stampedMeter = s.separateMeter && random.IntN(2) == 0
	s.unseenSolar = pick(random, 0, 0, 0.6)
	return s
}
