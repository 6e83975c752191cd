package main

import (
	"fmt"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/base/usererr"
)

func TestTableI(t *testing.T) {
	paper := map[string]float64{
		"[0 0 0]": 0, "[0 0 1]": 0.5, "[0 1 0]": 2, "[0 1 -1]": 2.5, "[1 0 -1]": 0.5, "[1 0 0]": 0, "[1 -1 0]": -1, "[1 -1 1]": -1.5,
	}
	sequences := everySequence(0, 0)
	for _, inputs := range sequences {
		if want, listed := paper[fmt.Sprint(inputs)]; !listed || counterObjective(0, 0, inputs) != want || len(sequences) != len(paper) {
			t.Errorf("%v, one of %d, gives %v; the paper has %v", inputs, len(sequences), counterObjective(0, 0, inputs), want)
		}
	}
	best, err := augmentedBellman(t.Context())
	if err != nil || !slices.Equal(best.Inputs, []int{1, -1, 1}) || best.Objective != -1.5 {
		t.Errorf("the augmented state gives %+v, %v", best, err)
	}
	if plain := plainBellman(0, 0)[0]; !slices.Equal(plain, []int{1, -1, 0}) {
		t.Errorf("the plain recursion gives %v", plain)
	}
}

func syntheticModel(t *testing.T) *weatherModel {
	t.Helper()
	s, err := fitWeather(syntheticWeather(rand.New(rand.NewPCG(1, 1))), []int{6, 7, 8})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// leastPeakKW needs no table: it finds by bisection the lowest cap that a battery can hold if it
// starts the on-peak hours full and charges whenever the cap allows.
func leastPeakKW(solarKW profile) float64 {
	low, high := 0.0, highestLoadKW
	for high-low > 1e-6 {
		capKW, energyKWh := (low+high)/2, capacityKWh
		for t := onPeakFrom; t < onPeakUntil && energyKWh >= 0; t++ {
			energyKWh = min(storedAfter(energyKWh, min(capKW-loadKW[t]+solarKW[t], limitKW)), capacityKWh)
		}
		if energyKWh < 0 {
			low = capKW
		} else {
			high = capKW
		}
	}
	return high
}

func checkFeasible(t *testing.T, name string, d day) {
	t.Helper()
	const rounding = 1e-9
	stored := d.storedKWh()
	if slices.Min(stored) < -rounding || slices.Max(stored) > capacityKWh+rounding ||
		slices.Min(d.batteryKW[:]) < -limitKW || slices.Max(d.batteryKW[:]) > limitKW {
		t.Errorf("%s passes the battery's limits: %v", name, d.batteryKW)
	}
}

func TestEveryMethodNearsTheLeastPeak(t *testing.T) {
	solarKW := syntheticModel(t).solarOn(weatherPath{})
	least := leastPeakKW(solarKW)
	methods, err := compareMethods(t.Context(), solarKW, evenGrid(65, 0.025).around(least))
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range methods {
		checkFeasible(t, m.name, m.day)
		if peak := m.day.peakKW(); peak < least-1e-5 || peak > least+0.08 {
			t.Errorf("%s holds %.3f kW, and the least is %.3f", m.name, peak, least)
		}
		if m.objective < m.day.cost()-1e-9 {
			t.Errorf("%s values its day at %.3f, under its cost of %.3f", m.name, m.objective, m.day.cost())
		}
	}
}

func TestForesightBeatsThePolicyWhichBeatsAFixedPlan(t *testing.T) {
	trial, err := runTrial(t.Context(), syntheticModel(t), evenGrid(9, 0.25), 30, rand.New(rand.NewPCG(2, 0)))
	if err != nil {
		t.Fatal(err)
	}
	var costs []float64
	for _, days := range [][]day{trial.foresight, trial.stochastic, trial.meanPlan, trial.idle} {
		for i, d := range days {
			checkFeasible(t, fmt.Sprint("day ", i), d)
		}
		costs = append(costs, stat.Mean(each(days, day.cost), nil))
	}
	if !slices.IsSorted(costs) {
		t.Errorf("foresight, the policy, the fixed plan and no battery cost %.3f", costs)
	}
}

func TestRunOnAFileWithIrradianceAlone(t *testing.T) {
	folder := t.TempDir()
	weather := syntheticWeather(rand.New(rand.NewPCG(3, 1)))
	weather.TempC, weather.PressureHPa = nil, nil
	weather.GHIWm2[4000] = math.NaN()
	var text strings.Builder
	if err := historyfile.Write(&text, weather, nil); err != nil {
		t.Fatal(err)
	}
	s := settings{weather: filepath.Join(folder, "weather.csv"), out: folder, months: []int{6}, days: 3, fine: evenGrid(9, 0.25), coarse: evenGrid(3, 0.5)}
	if err := os.WriteFile(s.weather, []byte(text.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), s, &out, io.Discard); err != nil || strings.Contains(out.String(), "NaN") {
		t.Fatalf("%v\n%s", err, &out)
	}
	for _, name := range []string{"day", "sampled-day", "costs"} {
		file, err := os.Open(filepath.Join(folder, "paper-"+name+".png"))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := png.DecodeConfig(file); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		file.Close()
	}
	s.months = []int{13}
	if err := run(t.Context(), s, io.Discard, io.Discard); !usererr.Is(err) || !strings.Contains(err.Error(), "--months") {
		t.Errorf("months without weather gave %v", err)
	}
}
