package backtest

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/sim"
)

const (
	onPeak = `{currency: USD, energy: [{days: weekdays, hours: ["14:00-20:00"], buy: 0.0633, sell: 0.0633}, {buy: 0.0423, sell: 0.0423}],
  demand: [{days: weekdays, hours: ["14:00-20:00"], interval: 60m, price_per_kw: 17.82}]}`
	allDay = `{currency: USD, energy: [{hours: ["16:00-21:00"], buy: 0.3, sell: 0.05}, {buy: 0.2, sell: 0.05}], demand: [%s]}`
)

func caseIn(t testing.TB, zone, battery, tariff string) Case {
	t.Helper()
	text := "site: {timezone: " + zone + "}\nbattery: {capacity_kwh: 8, charge_kw: 4, discharge_kw: 4, " + battery + "}\ntariff: " + tariff
	cfg, err := config.Parse("case.yaml", []byte(text), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}
}

// synthetic is the last days of March, after a month to learn from. Its array is small: with a large one
// self-consumption alone comes near foresight, and there is little for a plan to win.
func synthetic(t *testing.T, battery, tariff string, step time.Duration, days int) Case {
	c := caseIn(t, "Etc/GMT+8", battery, tariff)
	end := time.Date(2027, 4, 1, 0, 0, 0, 0, c.Site.Zone)
	c.From = end.AddDate(0, 0, -days)
	c.History = sim.NewSynthetic(c.Site, 1, 2).Series(c.From.AddDate(0, 0, -30), end, step)
	return c
}

func run(t testing.TB, c Case, policy Policy) *Result {
	t.Helper()
	result, err := Run(t.Context(), c, policy, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestEveryPolicyObeysThePhysicsAndNoneBeatsForesight(t *testing.T) {
	for name, demand := range map[string]string{
		"max":        `{interval: 60m, price_per_kw: 10}`,
		"tiers":      `{interval: 60m, floor_kw: 1, tiers: [{up_to_kw: 2, price_per_kw: 5}, {price_per_kw: 15}]}`,
		"steps":      `{interval: 60m, peak: top-daily, count: 3, steps: [{up_to_kw: 1, fee: 5}, {up_to_kw: 2, fee: 15}, {fee: 30}]}`,
		"top-daily":  `{interval: 60m, peak: top-daily, count: 3, price_per_kw: 10}`,
		"mean-daily": `{interval: 60m, peak: mean-daily, price_per_kw: 10}`,
		"two":        `{interval: 60m, price_per_kw: 4}, {hours: ["16:00-21:00"], interval: 60m, price_per_kw: 10}`,
	} {
		t.Run(name, func(t *testing.T) {
			c := synthetic(t, "reserve_kwh: 1, retention_per_hour: 0.9999", fmt.Sprintf(allDay, demand), time.Hour, 12)
			results, err := RunAll(t.Context(), c, Policies(), func(float64) {})
			if err != nil {
				t.Fatal(err)
			}
			bills := map[Policy]float64{}
			for _, r := range results {
				bills[r.Policy] = r.Bill.Total
				energyKWh := c.Battery.InitialKWh
				for row, f := range r.Schedule {
					const noise = 1e-6
					if math.Abs(c.Battery.After(energyKWh, f.BatteryKW, 1)-f.EnergyKWh) > noise || f.EnergyKWh > 8+noise ||
						f.BatteryKW < 0 && (f.EnergyKWh < 1-noise || f.GridKW < -noise) {
						t.Fatalf("%s, row %d: %+v after %v kWh", r.Policy, row, f, energyKWh)
					}
					energyKWh = f.EnergyKWh
				}
			}
			for policy, bill := range bills {
				if bill < bills[Prescient]-0.01 {
					t.Errorf("%s beats foresight: %v", policy, bills)
				}
			}
			if share := (bills[None] - bills[Stochastic]) / (bills[None] - bills[Prescient]); share < 0.6 || bills[Stochastic] > bills[SelfConsumption] {
				t.Errorf("stochastic wins %.2f of foresight's saving: %v", share, bills)
			}
		})
	}
}

func TestTheFutureChangesNoDecision(t *testing.T) {
	const spot = `{currency: EUR, energy: [{buy: 0.1}], spot: {buy_factor: 1}, demand: [{interval: 60m, price_per_kw: 10}]}`
	for _, policy := range []Policy{Threshold, Daily, Stochastic} {
		c := synthetic(t, "", spot, time.Hour, 4)
		for row := range c.History.Len() {
			c.History.PriceSpot = append(c.History.PriceSpot, 0.1+0.08*math.Sin(float64(row)/3))
		}
		before := run(t, c, policy).Schedule
		const noon, midnight = 24 + 12, 48 // tomorrow's prices are not out by noon
		first := c.History.Row(c.From)
		for row := first + noon; row < c.History.Len(); row++ {
			if c.History.LoadKW[row], c.History.SolarKW[row] = 7.5, 0; row >= first+midnight {
				c.History.PriceSpot[row] = 5
			}
		}
		after := run(t, c, policy).Schedule
		if !slices.Equal(before[:noon], after[:noon]) || before[noon] == after[noon] {
			t.Errorf("%s: the schedules part at the wrong row", policy)
		}
	}
}

func TestForesightOnADayWorkedByHand(t *testing.T) {
	// A full lossless battery takes 8 kWh off 6 + 5 + 3 kW, which leaves each at 2 kW.
	c := caseIn(t, "Etc/GMT+8", "charge_efficiency: 1, discharge_efficiency: 1, initial_kwh: 0",
		`{currency: USD, energy: [{buy: 0.1}], demand: [{hours: ["17:00-20:00"], interval: 60m, price_per_kw: 10}]}`)
	for _, perHour := range []int{1, 12} {
		c.History = &history.Series{Start: time.Date(2027, 3, 1, 0, 0, 0, 0, c.Site.Zone), Step: time.Hour / time.Duration(perHour), SolarKW: make([]float64, 24*perHour)}
		for row := range 24 * perHour {
			c.History.LoadKW = append(c.History.LoadKW, map[int]float64{17: 6, 18: 5, 19: 3}[row/perHour])
		}
		if got := run(t, c, Prescient).Bill.Total; math.Abs(got-21.4) > 1e-3 {
			t.Errorf("%d rows an hour: %v, want 21.4", perHour, got)
		}
	}
}

func TestWithoutAPastNoPolicyRaisesThePeak(t *testing.T) {
	c := synthetic(t, "", fmt.Sprintf(allDay, `{interval: 60m, price_per_kw: 10}`), time.Hour, 0)
	c.From, c.To = c.History.Start, c.History.Start.AddDate(0, 0, 3)
	for row := range c.History.Len() {
		c.History.LoadKW[row], c.History.SolarKW[row] = c.History.LoadKW[row]/5, 0
	}
	noneKW := run(t, c, None).Bill.Periods[0].PeakKW
	for _, policy := range Policies() {
		if policy == TimeBased {
			continue // Like the makers' mode that it models, it charges at full power whatever the peak.
		}
		if kw := run(t, c, policy).Bill.Periods[0].PeakKW; kw > noneKW+1e-6 {
			t.Errorf("%s: %.2f kW, against %.2f without a battery", policy, kw, noneKW)
		}
	}
}

func TestUnknownRowsStayUnknown(t *testing.T) {
	c := synthetic(t, "", onPeak, time.Hour, 3)
	gap := c.History.Row(c.From) + 40
	c.History.LoadKW[gap], c.History.LoadKW[gap+1] = math.NaN(), math.NaN()
	for _, policy := range Policies() {
		r := run(t, c, policy)
		var text bytes.Buffer
		if err := WriteSchedule(&text, r, c.Site.Zone); err != nil {
			t.Fatal(err)
		}
		cells := strings.Split(strings.Split(text.String(), "\n")[41], ",")
		if math.IsNaN(r.Bill.Total) || len(r.Bill.Warnings()) == 0 || cells[1] != "" || cells[5] != "" || cells[3] != "0.000000" {
			t.Errorf("%s: total %v, warnings %v, row %q", policy, r.Bill.Total, r.Bill.Warnings(), cells)
		}
	}
}

func TestDatesOutsideTheHistoryAreRefused(t *testing.T) {
	c := synthetic(t, "", onPeak, time.Hour, 1)
	c.From = c.From.AddDate(1, 0, 0)
	if _, err := Run(t.Context(), c, Stochastic, nil); !usererr.Is(err) {
		t.Errorf("error %v", err)
	}
}

func TestARealHomeKeepsItsSaving(t *testing.T) {
	c := studyHomes[0].load(t, caseIn(t, "Etc/GMT+8", "grid_export: true", onPeak), 0)
	none, ours, best := run(t, c, None).Bill.Total, run(t, c, Stochastic).Bill.Total, run(t, c, Prescient).Bill.Total
	if share := (none - ours) / (none - best); share < 0.85 {
		t.Errorf("%.3f of foresight's saving", share)
	}
}

func TestMovingLoadsAndModesKeepMostOfTheSaving(t *testing.T) {
	c := studyHome{"refit-20-1min", "UTC", "2014-05-01", "2014-06-01"}.load(t, caseIn(t, "UTC", "", strings.Replace(onPeak, "60m", "30m", 1)), 0)
	none, best := run(t, c, None).Bill.Total, run(t, c, Prescient).Bill.Total
	for name, device := range map[string]*drivers.Capabilities{
		"watts":      nil,
		"slow watts": {TakesPower: true, Delay: 10 * time.Second},
		"modes":      {BlockChargeKW: 3.3, Delay: 10 * time.Second, LeastPeriod: 30 * time.Second, WritesPerDay: 200},
	} {
		c.Device = device
		if share := (none - run(t, c, Stochastic).Bill.Total) / (none - best); share < 0.85 {
			t.Errorf("%s: %.3f of foresight's saving", name, share)
		}
	}
}
