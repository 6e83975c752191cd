package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/solver/markov"
)

// The variables of w.
const (
	irradiance = iota
	temperature
	pressureChange
	variables
)

// Weather is recorded by the hour, so w moves at every second step.
const (
	hoursPerDay  = 24
	stepsPerHour = steps / hoursPerDay
)

// disturbance is w: each variable's distance from its mean for the hour, in deviations.
type disturbance [variables]float64

// weatherPath is w at each hour of a day. Its zero value is the mean day.
type weatherPath [hoursPerDay]disturbance

// weatherModel is the paper's Gauss–Markov model of the weather.
type weatherModel struct {
	profile markov.Profile
	model   markov.Model
	days    int
}

// fitWeather fits the model on the given months of a history.
func fitWeather(weather *history.Series, months []int) (*weatherModel, error) {
	const leastDays = 7
	if weather.GHIWm2 == nil {
		return nil, usererr.Errorf(
			"the weather has no irradiance: name its column with --column ghi=NAME")
	}
	series, hours := hourly(weather, months)
	if hours < leastDays*hoursPerDay {
		return nil, usererr.Errorf(
			"the weather has %d hours of irradiance in the months %v, and a fit needs %d days: choose others with --months",
			hours, months, leastDays)
	}
	s := &weatherModel{profile: markov.NewProfile(series, hoursPerDay), days: hours / hoursPerDay}
	for hour := range hoursPerDay {
		if math.IsNaN(s.profile.Mean.At(hour, irradiance)) {
			return nil, usererr.Errorf(
				"the weather has no irradiance at %02d:00 on any day: give zeros for the night", hour)
		}
	}
	var err error
	s.model, err = markov.Fit(s.profile.Normalise(series))
	return s, err
}

// hourly has a row of W for each hour from the first midnight, with NaN outside the months. It also
// counts the hours that have an irradiance.
func hourly(weather *history.Series, months []int) (series *mat.Dense, known int) {
	year, month, date := weather.Start.Date()
	midnight := time.Date(year, month, date, 0, 0, 0, 0, weather.Start.Location())
	mean := func(column []float64, start time.Time) float64 {
		from, to := weather.Row(start), weather.Row(start.Add(time.Hour))
		if column == nil || from == to {
			return math.NaN()
		}
		return stat.Mean(column[from:to], nil)
	}
	hours := int(weather.End().Sub(midnight).Hours()) + 1
	series = mat.NewDense(hours, variables, slices.Repeat([]float64{math.NaN()}, hours*variables))
	for hour := range hours {
		at := midnight.Add(time.Duration(hour) * time.Hour)
		if !slices.Contains(months, int(at.Month())) {
			continue
		}
		change := mean(weather.PressureHPa, at) - mean(weather.PressureHPa, at.Add(-2*time.Hour))
		series.SetRow(hour, []float64{mean(weather.GHIWm2, at), mean(weather.TempC, at), change})
		if !math.IsNaN(series.At(hour, irradiance)) {
			known++
		}
	}
	return series, known
}

// solarKW is q_s = μ + σ·w₁, scaled so that 1000 W/m² gives the array's rating, and never negative.
func (s *weatherModel) solarKW(t int, x state) float64 {
	return arrayKW * max(s.profile.Restore(t/stepsPerHour, irradiance, x.w[irradiance]), 0) / 1000
}

func (s *weatherModel) solarOn(path weatherPath) (solarKW profile) {
	for t := range solarKW {
		solarKW[t] = s.solarKW(t, state{w: path[t/stepsPerHour]})
	}
	return solarKW
}

// sample draws a day that starts from w = 0.
func (s *weatherModel) sample(random *rand.Rand) (path weatherPath) {
	later := s.model.Sample(path[0][:], hoursPerDay-1, random)
	for hour := 1; hour < hoursPerDay; hour++ {
		path[hour] = disturbance(later.RawRowView(hour - 1))
	}
	return path
}

// syntheticWeather is an invented year, in which one drifting cloud dims the sun, cools the air and
// lowers the pressure.
func syntheticWeather(random *rand.Rand) *history.Series {
	weather := &history.Series{Start: time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC), Step: time.Hour}
	cloud := 0.0
	for hour := range 365 * hoursPerDay {
		cloud = 0.9*cloud + 0.44*random.NormFloat64()
		phase := 2 * math.Pi * (float64(hour%hoursPerDay) + 0.5) / hoursPerDay
		weather.LoadKW = append(weather.LoadKW, math.NaN())
		weather.GHIWm2 = append(weather.GHIWm2, max(200-800*math.Cos(phase), 0)/(1+math.Exp(cloud-2)))
		weather.TempC = append(weather.TempC, 32-7*math.Cos(phase-0.8)-2*cloud+random.NormFloat64())
		weather.PressureHPa = append(weather.PressureHPa, 970-cloud+0.3*random.NormFloat64())
	}
	return weather
}

func printWeatherModel(w io.Writer, s *weatherModel) {
	fmt.Fprintf(w, "\nThe hourly weather model w′ = A·w + B·ε, fitted on %d days\n", s.days)
	fmt.Fprintf(w, "  %-26s%12s%24s\n", "", "A", "B")
	for i, name := range []string{"irradiance", "temperature", "2-hour change of pressure"} {
		fmt.Fprintf(w, "  %-26s%6.3f  %6.3f\n", name, mat.Row(nil, i, s.model.A), mat.Row(nil, i, s.model.B))
	}
}
