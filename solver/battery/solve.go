package battery

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// Solve runs the Bellman recursion backwards over the problem's stages. Its time is linear in the
// number of stages, outcomes, peaks and energy points. The table refers to the problem's slices, so
// the caller must not change them afterwards, but for dropping the outcomes.
func Solve(ctx context.Context, problem Problem) (*Table, error) {
	if err := problem.check(); err != nil {
		return nil, fmt.Errorf("battery problem: %w", err)
	}
	stages := 0
	for _, period := range problem.Periods {
		stages += len(period.Stages)
	}
	table := &Table{problem: problem}
	if problem.KeepStages > 0 {
		table.kept = make([]keptStage, min(stages, problem.KeepStages))
	} else {
		table.kept = make([]keptStage, stages)
	}
	r := recursion{problem: &table.problem, sweepers: make([]sweeper, max(problem.Workers, 1))}
	r.startAtEnd()
	for p := len(problem.Periods) - 1; p >= 0; p-- {
		period := &problem.Periods[p]
		r.enter(period)
		for s := len(period.Stages) - 1; s >= 0; s-- {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			r.addFloors(&period.Stages[s])
			stages--
			if stages < len(table.kept) {
				after := r.after
				after.values = slices.Clone(after.values)
				table.kept[stages] = keptStage{period, &period.Stages[s], after}
			}
			r.stepBack(period, &period.Stages[s])
		}
	}
	table.start = r.after
	if !r.after.isFinite() {
		return nil, errors.New("battery problem: its costs overflow, so the table holds values that are not numbers")
	}
	return table, nil
}

// recursion holds the value after the stage in hand, and builds the value before it.
type recursion struct {
	problem       *Problem
	after, before layer
	sweepers      []sweeper
	bests         []float32 // a slab for each outcome in hand
}

func (r *recursion) startAtEnd() {
	last := r.problem.Periods[len(r.problem.Periods)-1].Stages
	points := r.problem.EnergyPoints
	r.after.reset(last[len(last)-1].statesAfter(), points)
	worthPerCell := r.problem.EndWorthPerKWh * r.problem.Battery.CapacityKWh / float64(points-1)
	for i := range r.after.values {
		r.after.values[i] = float32(-worthPerCell * float64(i%points))
	}
}

// enter crosses a period's end backwards: its peak is paid, and the next period starts afresh.
func (r *recursion) enter(period *Period) {
	points := r.problem.EnergyPoints
	r.before.reset(r.after.states(), len(period.PeaksKW)*points)
	r.before.offset = r.after.offset + period.Costs[0]
	for state := range r.after.states() {
		fresh, slab := r.after.slab(state)[:points], r.before.slab(state)
		for peak, cost := range period.Costs {
			for e, value := range fresh {
				slab[peak*points+e] = value + float32(cost-period.Costs[0])
			}
		}
	}
	r.after, r.before = r.before, r.after
}

// addFloors charges the value after a stage for each kWh that is then missing.
func (r *recursion) addFloors(stage *Stage) {
	points := r.problem.EnergyPoints
	cellKWh := r.problem.Battery.CapacityKWh / float64(points-1)
	for _, floor := range stage.Floors {
		for row := range slices.Chunk(r.after.values, points) {
			for e := range row {
				row[e] += float32(floor.CostPerKWh * max(floor.KWh-cellKWh*float64(e), 0))
			}
		}
	}
}

func (r *recursion) stepBack(period *Period, stage *Stage) {
	size := r.after.size
	r.before.reset(stage.statesBefore(), size)
	// Starting goroutines costs more than it saves on a small stage.
	const valuesPerWorker = 1 << 14
	workers := min(len(r.sweepers), len(stage.Outcomes), len(stage.Outcomes)*size/valuesPerWorker)
	if workers > 1 {
		r.sweepTogether(period, stage, workers)
	} else {
		r.bests = resized(r.bests, size+padding)[:size]
		for i := range stage.Outcomes {
			r.sweepOne(0, r.bests, period, stage, i)
			r.expect(&stage.Outcomes[i], r.bests)
		}
	}
	r.leak(stage.Hours)
	shift := r.before.values[len(r.before.values)/size/2*size]
	for i := range r.before.values {
		r.before.values[i] -= shift
	}
	r.before.offset = r.after.offset + float64(shift)
	r.after, r.before = r.before, r.after
}

func (r *recursion) sweepOne(worker int, best []float32, period *Period, stage *Stage, outcome int) {
	o := &stage.Outcomes[outcome]
	r.sweepers[worker].sweep(best, choice{r.problem, stage, o.NetKW, stage.Hours}, period, o, &r.after)
}

// sweepTogether shares the outcomes out, and then sums them in order, as one worker would.
func (r *recursion) sweepTogether(period *Period, stage *Stage, workers int) {
	size := r.after.size
	r.bests = resized(r.bests, len(stage.Outcomes)*(size+padding))
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for i := worker; i < len(stage.Outcomes); i += workers {
				r.sweepOne(worker, r.bests[i*(size+padding):][:size], period, stage, i)
			}
		})
	}
	group.Wait()
	for i := range stage.Outcomes {
		r.expect(&stage.Outcomes[i], r.bests[i*(size+padding):][:size])
	}
}

func (r *recursion) expect(outcome *Outcome, best []float32) {
	for _, from := range outcome.From {
		addScaled(r.before.slab(from.State), best, float32(from.Weight))
	}
}

// leak moves each value to the energy that has that much left after the stage's losses.
func (r *recursion) leak(hours float64) {
	kept, points := r.problem.Battery.kept(hours), r.problem.EnergyPoints
	if kept == 1 {
		return
	}
	for row := range slices.Chunk(r.before.values, points) {
		for e := points - 1; e > 0; e-- {
			left := kept * float64(e)
			cell := int(left)
			row[e] = between(row[cell:], float32(left-float64(cell)))
		}
	}
}
