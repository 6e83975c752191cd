package battery

import (
	"math"
	"testing"
)

// threeHours has a steady load of 1 kW, a lossless empty battery, and the prices 3, 1 and 2.
func threeHours() Problem {
	only := []Share{{0, 1}}
	period := Period{PeaksKW: []float64{0}, Costs: []float64{0}}
	for _, buy := range []float64{3, 1, 2} {
		period.Stages = append(period.Stages, Stage{Hours: 1, Buy: buy, Outcomes: []Outcome{{NetKW: 1, From: only, To: only}}})
	}
	return Problem{
		Battery:       Battery{CapacityKWh: 4, ChargeKW: 3, DischargeKW: 3, ChargeEfficiency: 1, DischargeEfficiency: 1, GridCharging: true},
		ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1), Periods: []Period{period}, EnergyPoints: 9,
	}
}

func TestAFloorIsMetAtLeastCost(t *testing.T) {
	for cutKW, want := range map[float64]float64{0: 6 + 3*1 + 1*2, 1.5: 6 + 1.5*1 + 1.5*2 + 1*3} {
		problem := threeHours()
		stages := problem.Periods[0].Stages
		stages[2].Floors = []Floor{{KWh: 4, CostPerKWh: 100}}
		stages[1].ChargeCutKW, stages[2].ChargeCutKW = cutKW, cutKW
		table, err := Solve(t.Context(), problem)
		if err != nil {
			t.Fatal(err)
		}
		if got := table.Value(0, 0, []Share{{0, 1}}); math.Abs(got-want) > 1e-3 {
			t.Errorf("with %v kW cut, the cost is %.3f, want %v", cutKW, got, want)
		}
	}
}

func TestATableOfNoNumbersIsRefused(t *testing.T) {
	problem := threeHours()
	problem.Periods[0].Stages[1].Hours, problem.Periods[0].Stages[1].Buy = 1e12, 1e12
	problem.Periods[0].Stages[1].Outcomes[0].NetKW = 1e12
	if _, err := Solve(t.Context(), problem); err == nil {
		t.Error("costs that overflow are accepted")
	}
	table, err := Solve(t.Context(), threeHours())
	if err != nil {
		t.Fatal(err)
	}
	if d := table.Decide(Situation{HoursLeft: 1, State: []Share{{0, math.NaN()}}}); !math.IsNaN(d.Value) {
		t.Errorf("a state of NaN gives %+v", d)
	}
}
