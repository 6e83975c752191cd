// Package compare ranks tariffs and batteries on one history.
package compare

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
)

const year = 365*24*time.Hour + 6*time.Hour

// Choice is a tariff with a battery, or with none.
type Choice struct {
	Tariff  string
	Battery string  // empty for none
	Price   float64 // of the battery; NaN when it is not given
	Case    backtest.Case
}

// Outcome is what a choice would have cost.
type Outcome struct {
	Choice
	Bill tariff.Bill
	// PerYear is the bill scaled to a year, and SelfConsumptionPerYear the same under self-consumption.
	PerYear, SelfConsumptionPerYear float64
	// OwnMode is the best of the battery's own modes, and OwnModePerYear the year's bill under it.
	OwnMode        backtest.Policy
	OwnModePerYear float64
	// SavingPerYear is against the cheapest choice without a battery, so that a battery gets no credit
	// for what a change of tariff alone would save.
	SavingPerYear float64
}

// PaybackYears is NaN without a price, and +Inf where the battery saves nothing.
func (o Outcome) PaybackYears() float64 {
	if o.SavingPerYear <= 0 && !math.IsNaN(o.Price) {
		return math.Inf(1)
	}
	return o.Price / o.SavingPerYear
}

// Ranking is the outcomes, cheapest first.
type Ranking struct {
	Policy   backtest.Policy
	Outcomes []Outcome
	// Baseline is the tariff that is cheapest without a battery.
	Baseline string
	// Known is how much of the history was billed.
	Known time.Duration
}

// Rank replays every choice, on all cores. At least one must be without a battery.
func Rank(ctx context.Context, choices []Choice, policy backtest.Policy, progress func(share float64)) (*Ranking, error) {
	batteries := 0
	for _, choice := range choices {
		if err := choice.Case.Check(); err != nil {
			return nil, fmt.Errorf("%s: %w", choice.Tariff, err)
		}
		if choice.Battery != "" {
			batteries++
		}
	}
	outcomes := make([]Outcome, len(choices))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	var mutex sync.Mutex
	var done float64
	for i, choice := range choices {
		group.Go(func() (err error) {
			reached := 0.0
			outcomes[i], err = replay(ctx, choice, policy, func(share float64) {
				mutex.Lock()
				defer mutex.Unlock()
				done, reached = done+share-reached, share
				progress(done / float64(batteries))
			})
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return rank(outcomes, policy), nil
}

func replay(ctx context.Context, choice Choice, policy backtest.Policy, progress func(float64)) (Outcome, error) {
	outcome := Outcome{Choice: choice, SelfConsumptionPerYear: math.NaN(), OwnModePerYear: math.NaN()}
	ownModes := choice.Case.OwnModes()
	if choice.Battery == "" {
		ownModes, policy, progress = nil, backtest.None, nil
	}
	var own []*backtest.Result
	for _, mode := range ownModes {
		result, err := backtest.Run(ctx, choice.Case, mode, nil) // These are too quick to show as progress.
		if err != nil {
			return outcome, fmt.Errorf("%s: %w", choice.Tariff, err)
		}
		own = append(own, result)
		if mode == backtest.SelfConsumption {
			outcome.SelfConsumptionPerYear = perYear(result.Bill)
		}
	}
	if best := choice.Case.BestOwnMode(own); best != nil {
		outcome.OwnMode, outcome.OwnModePerYear = best.Policy, perYear(best.Bill)
	}
	result, err := backtest.Run(ctx, choice.Case, policy, progress)
	if err != nil {
		return outcome, fmt.Errorf("%s: %w", choice.Tariff, err)
	}
	outcome.Bill, outcome.PerYear = result.Bill, perYear(result.Bill)
	return outcome, nil
}

func rank(outcomes []Outcome, policy backtest.Policy) *Ranking {
	slices.SortStableFunc(outcomes, func(a, b Outcome) int { return cmp.Compare(a.PerYear, b.PerYear) })
	baseline := outcomes[slices.IndexFunc(outcomes, func(o Outcome) bool { return o.Battery == "" })]
	for i := range outcomes {
		outcomes[i].SavingPerYear = baseline.PerYear - outcomes[i].PerYear
	}
	ranking := &Ranking{Policy: policy, Outcomes: outcomes, Baseline: baseline.Tariff}
	for _, period := range baseline.Bill.Periods {
		ranking.Known += period.Known
	}
	return ranking
}

// perYear scales a bill to a year. A period that is partly known is billed whole for demand and fixed
// charges, so those count only by the share that is known.
func perYear(bill tariff.Bill) float64 {
	var known time.Duration
	var energy, monthly, months float64
	for _, period := range bill.Periods {
		share := period.Known.Hours() / period.End.Sub(period.Start).Hours()
		known, energy = known+period.Known, energy+period.Energy
		monthly, months = monthly+share*(period.Demand+period.Fixed), months+share
	}
	return energy*year.Hours()/known.Hours() + 12*monthly/months
}

// Warnings says what limits the ranking.
func (r *Ranking) Warnings() []string {
	var warnings []string
	if r.Known < year*9/10 {
		warnings = append(warnings, fmt.Sprintf("the figures for a year are scaled from %.0f days, "+
			"so they miss the other seasons",
			r.Known.Hours()/24))
	}
	for _, outcome := range r.Outcomes {
		for _, warning := range outcome.Bill.Warnings() {
			if outcome.Battery == "" && !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings
}
