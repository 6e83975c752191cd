package backtest

import (
	"cmp"
	"context"
	"runtime"
	"sync"
)

// RunAll replays a case under several policies, on all cores, and returns the results in their order.
func RunAll(ctx context.Context, c Case, policies []Policy, progress func(share float64)) ([]*Result, error) {
	results, errs := make([]*Result, len(policies)), make([]error, len(policies))
	effort := map[Policy]float64{Daily: 2, Stochastic: 10, Prescient: 2}
	defer collectEarly(c)()
	var mutex sync.Mutex
	var group sync.WaitGroup
	done, total := 0.0, 0.0
	for _, policy := range policies {
		total += effort[policy]
	}
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	for i := len(policies) - 1; i >= 0; i-- { // the slow ones come last, so start there
		cores <- struct{}{}
		group.Go(func() {
			defer func() { <-cores }()
			reached := 0.0
			results[i], errs[i] = Run(ctx, c, policies[i], func(share float64) {
				mutex.Lock()
				defer mutex.Unlock()
				done, reached = done+(share-reached)*effort[policies[i]], share
				progress(done / max(total, 1))
			})
		})
	}
	group.Wait()
	return results, cmp.Or(errs...)
}
