package planner

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"peakhold/internal/planning/forecast"
	"peakhold/internal/tariff"
	"peakhold/solver"
	"peakhold/solver/battery"
)

// The toy is the last five days of a period. Each has three hours, from 17:00, whose loads are drawn
// independently. A lossless 3 kWh, 2 kW battery starts full.
const (
	toyDays, toyHours = 5, 3
	toySteps          = toyDays * toyHours
	toyKWh, toyKW     = 3.0, 2.0
)

var (
	toyStart = time.Date(2027, 3, 27, 17, 0, 0, 0, time.UTC)
	toyLoads = [toyHours][]solver.Weighted[float64]{
		{{Value: 0.5, Weight: 1}},
		{{Value: 1, Weight: 0.5}, {Value: 2.5, Weight: 0.35}, {Value: 4, Weight: 0.15}},
		{{Value: 1, Weight: 0.5}, {Value: 2.5, Weight: 0.35}, {Value: 4, Weight: 0.15}},
	}
)

func toyTime(t int) time.Time {
	return toyStart.AddDate(0, 0, t/toyHours).Add(time.Duration(t%toyHours) * time.Hour)
}

// toyPlan is Solve with the toy's own loads in the place of a fitted model.
func toyPlan(t *testing.T, r Request, model *forecast.Model, first int) *Plan {
	var steps []step
	for i := first; i < toySteps; i++ {
		s := step{start: toyTime(i), highKW: 4}
		s.buy, _ = r.Tariff.MarginalPrices(s.start, 0, 0)
		for _, charge := range r.Tariff.Charges() {
			s.weights = append(s.weights, charge.Weight(s.start))
		}
		steps = append(steps, s)
	}
	shares := model.Shares(nil, model.State())
	solveFor := func(g group, limits []softLimit) *Plan {
		plan := r.laidOut(model, steps, g, limits)
		i := first
		for _, period := range plan.periods {
			for s := range period.Stages {
				period.Stages[s].Outcomes = nil
				for _, load := range toyLoads[i%toyHours] {
					outcome := battery.Outcome{NetKW: load.Value, To: shares}
					for state := range shares[len(shares)-1].State + 1 {
						outcome.From = append(outcome.From, battery.Share{State: state, Weight: load.Weight})
					}
					period.Stages[s].Outcomes = append(period.Stages[s].Outcomes, outcome)
				}
				i++
			}
		}
		problem := plan.problem(steps)
		problem.EndWorthPerKWh, problem.EnergyPoints = 0, 13
		var err error
		if plan.table, err = battery.Solve(t.Context(), problem); err != nil {
			t.Fatal(err)
		}
		return plan
	}
	groups := r.groups(steps)
	var limits []softLimit
	for _, other := range groups[1:] {
		limits = append(limits, solveFor(other, nil).likelyLimit())
	}
	return solveFor(groups[0], limits)
}

// toyPeaks is all that any of the rules needs of the past.
type toyPeaks struct {
	todayKW, sumKW, anyHourKW float64
	topKW                     [3]float64 // of the closed days, rising
}

// toyOptimum carries the exact state of a rule in the general solver, with powers in steps of 0.5 kW.
// keep drops what the rule does not need, which keeps the table small.
func toyOptimum(t *testing.T, r Request, keep func(toyPeaks) toyPeaks, price func(toyPeaks) float64) func(loadsKW []float64) float64 {
	type state struct{ energyKWh, loadKW float64 }
	carry := func(step int, x state, kw float64, p toyPeaks) toyPeaks {
		if p.anyHourKW = max(p.anyHourKW, x.loadKW+kw); step%toyHours > 0 {
			p.todayKW = max(p.todayKW, x.loadKW+kw)
		}
		if step%toyHours == toyHours-1 {
			p.topKW[0], p.sumKW, p.todayKW = max(p.topKW[0], p.todayKW), p.sumKW+p.todayKW, 0
			slices.Sort(p.topKW[:])
		}
		return keep(p)
	}
	solution, err := solver.Solve(t.Context(), solver.Problem[state, float64, toyPeaks]{
		Steps: toySteps, Start: state{toyKWh, toyLoads[0][0].Value},
		Inputs: func(_ int, x state) []float64 {
			return slices.DeleteFunc(solver.Even(-toyKW, toyKW, 9), func(kw float64) bool { return kw < -min(x.loadKW, x.energyKWh) || x.energyKWh+kw > toyKWh })
		},
		Next: func(_ int, x state, kw float64) state { return state{energyKWh: x.energyKWh + kw} },
		Disturb: func(step int, x state) (outcomes []solver.Weighted[state]) {
			for _, load := range toyLoads[(step+1)%toyHours] {
				outcomes = append(outcomes, solver.Weighted[state]{Value: state{x.energyKWh, load.Value}, Weight: load.Weight})
			}
			return outcomes
		},
		Objective: solver.Objective[state, float64, toyPeaks]{
			First: func(x state, kw float64) toyPeaks { return carry(0, x, kw, toyPeaks{}) },
			Next:  carry,
			Last:  func(_ state, p toyPeaks) float64 { return price(p) },
			Cost: func(step int, x state, kw float64) float64 {
				buy, _ := r.Tariff.MarginalPrices(toyTime(step), 0, 0)
				return buy * (x.loadKW + kw)
			},
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	return func(loadsKW []float64) float64 {
		run, err := solution.Follow(t.Context(), func(step int, x state) state { return state{x.energyKWh, loadsKW[(step+1)%toySteps]} })
		if err != nil {
			t.Fatal(err)
		}
		return run.Objective
	}
}

// toyBill runs the planner, with a new plan at each step, or else no battery.
func toyBill(t *testing.T, r Request, model *forecast.Model, loadsKW []float64, planned bool) float64 {
	tally := tariff.NewTally(r.Tariff)
	r.EnergyKWh = toyKWh
	for i, loadKW := range loadsKW {
		powerKW := 0.0
		if r.Start, r.Standing = toyTime(i), StandingAt(r.Tariff, tally, toyTime(i)); planned {
			plan := toyPlan(t, r, model, i)
			powerKW = plan.Decide(Moment{At: r.Start, EnergyKWh: r.EnergyKWh, PeakKW: plan.PeakKW(tally, r.Start), NetKW: loadKW, State: model.State()}).BatteryKW
		}
		r.EnergyKWh += powerKW
		tally.Add(tariff.Usage{Start: r.Start, Length: time.Hour, ImportKWh: loadKW + powerKW})
	}
	return tally.Bill().Total
}

// The table carries one number where these rules need several. This measures what that costs.
func TestWhatApproximatingARuleCosts(t *testing.T) {
	const window = `hours: ["18:00-20:00"], interval: 60m, `
	const steps = `steps: [{up_to_kw: 1, fee: 5}, {up_to_kw: 1.5, fee: 10}, {up_to_kw: 2.5, fee: 20}, {fee: 35}]`
	top := func(p toyPeaks) toyPeaks { return toyPeaks{todayKW: p.todayKW, topKW: p.topKW} }
	sum := func(p toyPeaks) toyPeaks { return toyPeaks{todayKW: p.todayKW, sumKW: p.sumKW} }
	highest := func(p toyPeaks) toyPeaks { return toyPeaks{p.todayKW, 0, p.anyHourKW, [3]float64{2: p.topKW[2]}} }
	ofTop := func(p toyPeaks) []float64 { return []float64{(p.topKW[0] + p.topKW[1] + p.topKW[2]) / 3} }
	ofSum := func(p toyPeaks) []float64 { return []float64{p.sumKW / toyDays} }
	ofHighest := func(p toyPeaks) []float64 { return []float64{p.topKW[2], p.anyHourKW} }
	for _, tc := range []struct {
		name, demand string
		keep         func(toyPeaks) toyPeaks
		measured     func(toyPeaks) []float64
		mostLost     float64
	}{
		{"max", `{` + window + `price_per_kw: 10}`, highest, ofHighest, 0.02},
		{"top three", `{` + window + `peak: top-daily, count: 3, price_per_kw: 10}`, top, ofTop, 0.06},
		{"top three, steps", `{` + window + `peak: top-daily, count: 3, ` + steps + `}`, top, ofTop, 0.12},
		{"mean of days", `{` + window + `peak: mean-daily, price_per_kw: 10}`, sum, ofSum, 0.02},
		{"mean of days, steps", `{` + window + `peak: mean-daily, ` + steps + `}`, sum, ofSum, 0.12},
		{"two charges", `{` + window + `price_per_kw: 10}, {interval: 60m, price_per_kw: 4}`, highest, ofHighest, 0.06},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r, empty := request(t, tc.demand)
			r.Battery.CapacityKWh, r.Battery.ChargeKW, r.Battery.DischargeKW, r.Battery.ChargeEfficiency, r.Battery.DischargeEfficiency = toyKWh, toyKW, toyKW, 1, 1
			optimum := toyOptimum(t, r, tc.keep, func(p toyPeaks) (cost float64) {
				for charge := range r.Tariff.Charges() {
					cost += empty.Curve(charge, r.Tariff.PeriodAt(toyStart)).Cost(tc.measured(p)[charge])
				}
				return cost
			})
			model, random := forecast.Fit(forecast.Past{}, forecast.Weather{}, toyStart, time.Hour, time.UTC), rand.New(rand.NewPCG(1, 2))
			var none, ours, best float64
			for range 100 {
				loadsKW := make([]float64, toySteps)
				for i := range loadsKW {
					left := random.Float64()
					for _, load := range toyLoads[i%toyHours] {
						if left >= 0 {
							loadsKW[i], left = load.Value, left-load.Weight
						}
					}
				}
				none, ours, best = none+toyBill(t, r, model, loadsKW, false), ours+toyBill(t, r, model, loadsKW, true), best+optimum(loadsKW)
			}
			lost := (ours - best) / (none - best)
			if t.Logf("%.1f%% of the exact policy's saving is lost", 100*lost); lost > tc.mostLost {
				t.Errorf("that is over %.0f%%", 100*tc.mostLost)
			}
		})
	}
}
