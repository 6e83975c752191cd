package daemon

import (
	"context"
	"time"

	"peakhold/controller"
)

// planTimeout is hundreds of times what a plan takes on a desktop, to allow for a hot and busy Pi.
const planTimeout = 5 * time.Minute

// Solved is the outcome of a job.
type Solved struct {
	Plan *controller.Plan
	Err  error
	Took time.Duration
}

// Solver starts a job. It sends the outcome on a channel with room for it.
type Solver func(ctx context.Context, job *controller.Job, outcome chan<- Solved)

// SolveAtOnce plans before it returns, which suits a clock that stands still meanwhile.
func SolveAtOnce(ctx context.Context, job *controller.Job, outcome chan<- Solved) {
	started := time.Now()
	plan, err := job.Run(ctx)
	outcome <- Solved{plan, err, time.Since(started)}
}

// planning is the job under way, if there is one.
type planning struct {
	outcome chan Solved
	cancel  context.CancelFunc
}

func (p *planning) start(solve Solver, job *controller.Job) {
	p.stop()
	ctx, cancel := context.WithTimeout(context.Background(), planTimeout)
	p.outcome, p.cancel = make(chan Solved, 1), cancel
	solve(ctx, job, p.outcome)
}

func (p *planning) finished() (Solved, bool) {
	select {
	case solved := <-p.outcome:
		p.stop()
		return solved, true
	default:
		return Solved{}, false
	}
}

func (p *planning) stop() {
	if p.cancel != nil {
		p.cancel()
	}
	*p = planning{}
}

func (d *Daemon) adopt(solved Solved) {
	d.host.Log.Debug("planned", "took", solved.Took.Round(time.Millisecond), "error", solved.Err)
	d.controller.Adopt(solved.Plan, solved.Err)
}
