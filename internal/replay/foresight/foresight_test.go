package foresight

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/tariff"
)

// A case is six hours around a midnight, short enough to try every schedule in whole kW.
const rows = 6

var start = time.Date(2027, 1, 12, 21, 0, 0, 0, time.UTC)

// peakRule is a demand section, and its charge worked out again from the hourly imports.
type peakRule struct {
	name, demand string
	charge       func(importKW []float64) float64
}

var peakRules = []peakRule{
	{"no charge", `[]`, func([]float64) float64 { return 0 }},
	{"highest hour", `[{interval: 60m, price_per_kw: 2}]`, func(kw []float64) float64 { return 2 * slices.Max(kw) }},
	{"cheap peak", `[{interval: 60m, price_per_kw: 0.2}]`, func(kw []float64) float64 { return 0.2 * slices.Max(kw) }},
	{"window", `[{interval: 60m, hours: ["00:00-02:00"], price_per_kw: 2}]`,
		func(kw []float64) float64 { return 2 * slices.Max(kw[3:5]) }},
	{"two charges", `[{name: a, interval: 60m, price_per_kw: 1}, {name: b, interval: 60m, hours: ["00:00-02:00"], price_per_kw: 2}]`,
		func(kw []float64) float64 { return slices.Max(kw) + 2*slices.Max(kw[3:5]) }},
	{"stepped fee", `[{interval: 60m, steps: [{up_to_kw: 2, fee: 1}, {up_to_kw: 4, fee: 3}, {fee: 6}]}]`,
		func(kw []float64) float64 {
			switch peakKW := math.Round(1000*slices.Max(kw)) / 1000; { // a fee goes by the peak in whole watts
			case peakKW <= 2:
				return 1
			case peakKW <= 4:
				return 3
			}
			return 6
		}},
}

func randomProblem(t *testing.T, random *rand.Rand, demand string) Problem {
	t.Helper()
	section, err := yamlfile.Parse("case.yaml", []byte("{currency: EUR, energy: [{buy: 1}], demand: "+demand+"}"))
	if err != nil {
		t.Fatal(err)
	}
	rates, err := tariff.Load(section, time.UTC, "")
	if err != nil {
		t.Fatal(err)
	}
	oneOf := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	efficiency := oneOf(1, 1, 0.9)
	p := Problem{
		Site: home.Site{Zone: time.UTC, ImportLimitKW: oneOf(5, math.Inf(1)), ExportLimitKW: oneOf(0, 1, math.Inf(1))},
		Battery: home.Battery{
			CapacityKWh: oneOf(3, 4, 6), ChargeKW: oneOf(1, 2), DischargeKW: oneOf(2, 3), InitialKWh: oneOf(1, 2, 3),
			ChargeEfficiency: efficiency, DischargeEfficiency: efficiency, RetentionPerHour: 1,
			ReserveKWh: oneOf(0, 1), WearCostPerKWh: oneOf(0, 0.05),
			GridCharging: random.IntN(4) > 0, GridExport: random.IntN(2) > 0,
		},
		Tariff: rates, Start: start, Step: time.Hour,
	}
	for range rows {
		buy := oneOf(0.1, 0.2, 0.5)
		p.NetKW = append(p.NetKW, oneOf(-3, -1, 0, 1, 2, 3, 4, 5))
		p.Buy, p.Sell = append(p.Buy, buy), append(p.Sell, buy*oneOf(0, 0.5, 1))
	}
	p.Battery.InverterKW = oneOf(0, 0, 3)
	for _, netKW := range p.NetKW {
		p.SolarKW = append(p.SolarKW, max(-netKW, oneOf(0, 0, 2)))
	}
	return p
}

// runRow is the test's own account of one hour. It shares no code with the solver.
func runRow(p Problem, row int, energyKWh, powerKW float64) (afterKWh, importKW, cost float64, allowed bool) {
	const slack = 1e-6
	b, netKW := p.Battery, p.NetKW[row]
	gridKW := netKW + powerKW
	afterKWh = energyKWh + max(powerKW, 0)*b.ChargeEfficiency + min(powerKW, 0)/b.DischargeEfficiency
	allowed = powerKW <= b.ChargeKW+slack && -powerKW <= b.DischargeKW+slack &&
		afterKWh >= b.ReserveKWh-slack && afterKWh <= b.CapacityKWh+slack && gridKW <= p.Site.ImportLimitKW+slack
	if powerKW > slack && !b.GridCharging {
		allowed = allowed && gridKW <= slack
	}
	if powerKW < -slack {
		allowed = allowed && (b.InverterKW == 0 || p.SolarKW[row]-powerKW <= b.InverterKW+slack)
		allowed = allowed && -gridKW <= p.Site.ExportLimitKW+slack && (b.GridExport || -gridKW <= slack)
	}
	importKW, exportKW := max(gridKW, 0), min(max(-gridKW, 0), p.Site.ExportLimitKW)
	return afterKWh, importKW, importKW*p.Buy[row] - exportKW*p.Sell[row] + max(-powerKW, 0)*b.WearCostPerKWh, allowed
}

// cheapest tries each of a row's choices of power, and returns +Inf if no schedule is allowed.
func cheapest(p Problem, rule peakRule, choicesKW func(row int) []float64) float64 {
	importsKW := make([]float64, rows)
	var from func(row int, energyKWh float64) float64
	from = func(row int, energyKWh float64) float64 {
		if row == rows {
			return rule.charge(importsKW)
		}
		least := math.Inf(1)
		for _, powerKW := range choicesKW(row) {
			afterKWh, importKW, cost, allowed := runRow(p, row, energyKWh, powerKW)
			if allowed {
				importsKW[row] = importKW
				least = min(least, cost+from(row+1, afterKWh))
			}
		}
		return least
	}
	return from(0, p.Battery.InitialKWh)
}

func wholeKW(int) []float64 { return []float64{-3, -2, -1, 0, 1, 2} }

// solvedCost is the cost of the solver's schedule, or +Inf if that breaks a limit.
func solvedCost(t *testing.T, p Problem, rule peakRule) float64 {
	t.Helper()
	powerKW, err := Solve(t.Context(), p, func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	return cheapest(p, rule, func(row int) []float64 { return powerKW[row : row+1] })
}

// A schedule that keeps every limit cannot beat the optimum, and brute force shows that it comes no higher.
func TestNoScheduleInWholeKWIsCheaper(t *testing.T) {
	for _, rule := range peakRules {
		t.Run(rule.name, func(t *testing.T) {
			for seed := range uint64(150) {
				p := randomProblem(t, rand.New(rand.NewPCG(seed, 1)), rule.demand)
				got, want := solvedCost(t, p, rule), cheapest(p, rule, wholeKW)
				if math.IsInf(want, 1) || !(got <= want+0.005) {
					t.Errorf("seed %d: the schedule costs %.4f, and brute force %.4f", seed, got, want)
				}
			}
		})
	}
}

// Days' caps are searched one at a time, which can stall short of the optimum where two peaks draw on the same
// stored energy, as they do here. The search starts from the best common cap, and must win back most of the rest.
func TestAMeanOfDailyPeaksComesNearBruteForce(t *testing.T) {
	commonCap := peakRules[1]
	daily := peakRule{
		demand: `[{interval: 60m, peak: mean-daily, price_per_kw: 2}]`,
		charge: func(kw []float64) float64 { return slices.Max(kw[:3]) + slices.Max(kw[3:]) },
	}
	var lost, atStake float64
	for seed := range uint64(150) {
		p := randomProblem(t, rand.New(rand.NewPCG(seed, 1)), daily.demand)
		got, least, most := solvedCost(t, p, daily), cheapest(p, daily, wholeKW), cheapest(p, commonCap, wholeKW)
		if !(got <= most+0.005) {
			t.Errorf("seed %d: the schedule costs %.4f, and one common cap %.4f", seed, got, most)
		}
		lost, atStake = lost+max(got-least, 0), atStake+most-least
	}
	t.Logf("lost %.1f of the %.1f that separate caps can gain", lost, atStake)
	if lost > 0.15*atStake {
		t.Fail()
	}
}

func TestTheBatteryRestsWhereTheLoadIsUnknown(t *testing.T) {
	p := randomProblem(t, rand.New(rand.NewPCG(1, 1)), peakRules[1].demand)
	p.Battery.InitialKWh, p.NetKW = p.Battery.CapacityKWh, []float64{1, math.NaN(), 5, math.NaN(), 1, 1}
	powerKW, err := Solve(t.Context(), p, func(float64) {})
	if err != nil || powerKW[1] != 0 || powerKW[3] != 0 || !(powerKW[2] < -1) {
		t.Errorf("got %v, %v", powerKW, err)
	}
}

func TestSolveStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Solve(ctx, randomProblem(t, rand.New(rand.NewPCG(1, 1)), `[]`), func(float64) {})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
