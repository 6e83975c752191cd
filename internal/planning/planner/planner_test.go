package planner

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/solver/battery"
)

var evening = time.Date(2027, 3, 10, 18, 0, 0, 0, time.UTC)

// request has a month of a random load behind it, and the given peaks on the days up to today.
func request(t testing.TB, demand string, peaksKW ...float64) (Request, *tariff.Tally) {
	t.Helper()
	cfg, err := config.Parse("plan.yaml", []byte(`
site: {timezone: UTC}
battery: {capacity_kwh: 8, charge_kw: 4, discharge_kw: 4}
tariff: {currency: EUR, energy: [{hours: ["16:00-21:00"], buy: 0.3}, {buy: 0.2}], demand: [`+demand+`]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	tally := tariff.NewTally(cfg.Tariff)
	for i, kw := range peaksKW {
		tally.Add(tariff.Usage{Start: evening.AddDate(0, 0, i+1-len(peaksKW)).Add(-time.Hour), Length: time.Hour, ImportKWh: kw})
	}
	var past forecast.Past
	random, netKW := rand.New(rand.NewPCG(1, 1)), 0.0
	for at := evening.AddDate(0, -1, 0); at.Before(evening); at = at.Add(record.IntervalLength) {
		if at.Minute() == 0 {
			netKW = (0.5 + float64(at.Hour())/16) * math.Exp(0.5*random.NormFloat64())
		}
		past.Add(at, netKW, 0)
	}
	return Request{
		Start: evening, Step: cfg.Tariff.Step(), Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff,
		Standing: StandingAt(cfg.Tariff, tally, evening), EnergyKWh: 4, Past: past,
	}, tally
}

func solve(t testing.TB, r Request) *Plan {
	t.Helper()
	plan, err := Solve(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

const topThreeSteps = `{interval: 60m, peak: top-daily, count: 3, steps: [{up_to_kw: 2, fee: 8}, {up_to_kw: 5, fee: 15}, {up_to_kw: 10, fee: 25}, {fee: 37}]}`

func TestWhatIsFree(t *testing.T) {
	for name, tc := range map[string]struct {
		demand  string
		peaksKW []float64 // the last is today's
		wantKW  float64
	}{
		"the peak so far":               {`{interval: 60m, price_per_kw: 10}`, []float64{3, 1}, 3},
		"a floor":                       {`{interval: 60m, price_per_kw: 10, floor_kw: 2.5}`, []float64{1}, 2.5},
		"a free tier":                   {`{interval: 60m, tiers: [{up_to_kw: 4, price_per_kw: 0}, {price_per_kw: 9}]}`, []float64{1}, 4},
		"the third highest day":         {`{interval: 60m, price_per_kw: 10, peak: top-daily, count: 3}`, []float64{6, 5, 4, 1}, 4},
		"today's own peak":              {`{interval: 60m, price_per_kw: 10, peak: top-daily, count: 3}`, []float64{5, 4, 3, 6}, 6},
		"only today's, under a mean":    {`{interval: 60m, price_per_kw: 10, peak: mean-daily}`, []float64{6, 2}, 2},
		"a step's edge":                 {topThreeSteps, []float64{3, 3, 3, 1}, 5},
		"a step that can still be kept": {topThreeSteps, []float64{7, 3, 3, 1}, 4},
		"a step that is lost":           {topThreeSteps, []float64{7, 6, 3, 1}, 10},
		"a step kept within rounding":   {topThreeSteps, []float64{5.0003, 5.0003, 5.0003, 1}, 5.0003},
		"the last step":                 {topThreeSteps, []float64{12, 12, 12, 1}, math.Inf(1)},
	} {
		r, tally := request(t, tc.demand, tc.peaksKW...)
		if got := Allowances(r.Tariff, tally, evening)[0].PeakKW; got != tc.wantKW && !(math.Abs(got-tc.wantKW) < 1e-5) {
			t.Errorf("%s: %v kW, want %v", name, got, tc.wantKW)
		}
	}
}

func TestASecondChargeBindsToo(t *testing.T) {
	r, tally := request(t, `{interval: 60m, price_per_kw: 6}, {hours: ["16:00-21:00"], interval: 60m, price_per_kw: 20}`, 1)
	plan := solve(t, r)
	night := evening.Add(9 * time.Hour)
	capKW := plan.Cap(0, night, 0).PeakKW
	d := plan.Decide(Moment{At: night, EnergyKWh: 8, PeakKW: plan.PeakKW(tally, night), NetKW: capKW + 2})
	if !plan.Carries(1) || plan.Carries(0) || capKW < 1 || capKW > 6 || d.BatteryKW > -1.99 {
		t.Errorf("carries %v; the other's cap is %v kW, and 2 kW over it the battery gives %v", plan.carried, capKW, d.BatteryKW)
	}
}

// The price is compared with a second table, solved with more load in its first stage.
func TestTruePriceIsTheSlopeOfTheSolvedValue(t *testing.T) {
	r, _ := request(t, `{interval: 60m, price_per_kw: 10}`, 3)
	plan := solve(t, r)
	for _, tc := range []struct{ energyKWh, netKW, leastPrice, mostPrice float64 }{
		{8, 1, 0.2, 0.31}, {1.5, 4, 0.3, 10}, {0, 7, 9, 10.4}, {8, -5, 0, 0.001},
	} {
		solved := func(netKW float64) float64 {
			steps := r.steps(plan.model)
			problem := r.laidOut(plan.model, steps, plan.carried, nil).problem(steps)
			first := &problem.Periods[0].Stages[0]
			only := []battery.Share{{State: 0, Weight: 1}}
			first.Outcomes = []battery.Outcome{{NetKW: netKW, From: only, To: plan.model.Shares(nil, forecast.State{})}}
			table, err := battery.Solve(t.Context(), problem)
			if err != nil {
				t.Fatal(err)
			}
			return table.Value(tc.energyKWh, 3, only)
		}
		got := plan.TruePrice(Moment{At: evening, EnergyKWh: tc.energyKWh, PeakKW: 3, NetKW: tc.netKW})
		want := (solved(tc.netKW+0.1) - solved(tc.netKW)) / 0.1
		if math.Abs(got-want) > 0.01+0.1*want || got < tc.leastPrice || got > tc.mostPrice {
			t.Errorf("%+v: price %.3f, finite difference %.3f", tc, got, want)
		}
	}
}

func TestThePreviewIsRepeatableAndWithinTheBattery(t *testing.T) {
	r, _ := request(t, `{interval: 15m, price_per_kw: 10}`, 3)
	plan, from := solve(t, r), Moment{At: evening.Add(5 * time.Minute), EnergyKWh: 4, PeakKW: 3, NetKW: 2}
	steps := plan.Preview(from)
	if len(steps) != 97 || fmt.Sprint(steps) != fmt.Sprint(plan.Preview(from)) || steps[0].NetKW != 2 {
		t.Fatalf("%d steps, the first %+v", len(steps), steps[0])
	}
	for _, s := range steps {
		if s.EnergyLowKWh < -1e-9 || s.EnergyHighKWh > 8+1e-9 || s.NetLowKW > s.NetHighKW || s.CapKW.Or(0) < 3 {
			t.Errorf("%+v", s)
		}
	}
}

// BenchmarkPlan is a whole plan, the model's fit included.
func BenchmarkPlan(b *testing.B) {
	for _, interval := range []string{"60m", "15m"} {
		r, _ := request(b, `{interval: `+interval+`, price_per_kw: 10}`, 2)
		b.Run(interval, func(b *testing.B) {
			for b.Loop() {
				solve(b, r)
			}
		})
	}
}
