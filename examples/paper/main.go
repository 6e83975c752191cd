// Paper runs the experiments of Jones and Peet's paper on dynamic programming with supremum terms,
// prints their results and draws their figures. docs/reference/paper.md explains them.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"time"
	_ "time/tzdata"

	"github.com/spf13/pflag"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/base/usererr"
)

type settings struct {
	weather, zone, out string
	reading            historyfile.Options
	months             []int
	days               int
	seed               uint64
	// fine is the grid for the one day, and coarse that for the sampled days.
	fine, coarse grid
}

func main() {
	s := settings{fine: evenGrid(321, 0.01), coarse: evenGrid(33, 0.05)}
	pflag.StringVar(&s.weather, "weather", defaultWeather(),
		"a `file` of time, ghi_wm2, temp_c and pressure_hpa; empty for synthetic weather")
	pflag.StringVar(&s.zone, "timezone", "", "the weather's time `zone`, if its times are not local with an offset")
	pflag.IntSliceVar(&s.months, "months", []int{6, 7, 8}, "the `months` to fit the model on")
	pflag.IntVar(&s.days, "days", 100, "how many days to sample")
	pflag.Uint64Var(&s.seed, "seed", 1, "seed of the sampled days")
	pflag.StringVar(&s.out, "out", "paper-figures", "the `folder` for the figures")
	s.reading.AddFlags(pflag.CommandLine)
	pflag.Parse()
	if pflag.NArg() > 0 {
		s.weather = pflag.Arg(0)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, s, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "paper:", err)
		if usererr.Is(err) {
			os.Exit(2)
		}
		os.Exit(1)
	}
}

// defaultWeather is Phoenix's typical year, if it lies where the tests look for real data.
func defaultWeather() string {
	path := filepath.Join(cmp.Or(os.Getenv("PEAKHOLD_DATA"), filepath.Join("..", "shared", "data")), "weather", "phoenix-tmy.csv")
	if _, err := os.Stat(path); err != nil {
		return ""
	}
	return path
}

func run(ctx context.Context, s settings, out, log io.Writer) error {
	if s.days < 2 {
		return usererr.Errorf("--days must be at least 2")
	}
	weather, err := s.fitWeather(log)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.out, 0o755); err != nil {
		return usererr.Errorf("--out: %w", err)
	}
	if err := printCounterExample(ctx, out); err != nil {
		return err
	}
	meanDay := weather.solarOn(weatherPath{})
	rough, _, err := schedule(ctx, meanDay, demandProblem(meanDay.at, s.coarse))
	if err != nil {
		return err
	}
	methods, err := compareMethods(ctx, meanDay, s.fine.around(rough.peakKW()))
	if err != nil {
		return err
	}
	printMethods(out, meanDay, methods)
	printWeatherModel(out, weather)
	trial, err := runTrial(ctx, weather, s.coarse.around(rough.peakKW()), s.days, rand.New(rand.NewPCG(s.seed, 0)))
	if err != nil {
		return err
	}
	printTrial(out, trial)
	path := func(name string) string { return filepath.Join(s.out, "paper-"+name+".png") }
	err = errors.Join(
		drawDay(path("day"), methods[0].day),
		drawSampledDay(path("sampled-day"), trial),
		drawCosts(path("costs"), trial))
	if err == nil {
		fmt.Fprintf(out, "\nThe figures are in %s.\n", path("*"))
	}
	return err
}

func (s settings) fitWeather(log io.Writer) (*weatherModel, error) {
	if s.weather == "" {
		fmt.Fprintln(log, "Using synthetic weather; --weather takes a file.")
		return fitWeather(syntheticWeather(rand.New(rand.NewPCG(s.seed, 1))), s.months)
	}
	s.reading.Partial = true
	if s.zone != "" {
		var err error
		if s.reading.Zone, err = time.LoadLocation(s.zone); err != nil {
			return nil, usererr.Errorf("--timezone: %w", err)
		}
	}
	weather, summary, err := historyfile.Load([]string{s.weather}, s.reading)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(log, "Using the weather in %s.\n", s.weather)
	for _, note := range summary.Notes {
		fmt.Fprintln(log, "  note:", note)
	}
	if weather.TempC == nil || weather.PressureHPa == nil {
		fmt.Fprintln(log, "  warning: it lacks temp_c or pressure_hpa, which the model then does without; "+
			"--column temp=NAME or pressure=NAME names one")
	}
	return fitWeather(weather, s.months)
}
