package webui

import (
	"context"
	"sync"
)

// job is work that outlasts a request. A page shows its state, and asks again until it is done.
type job[State any] struct {
	input  string // what it was started for
	cancel context.CancelFunc

	mu    sync.Mutex
	state State
	err   error
	done  bool
}

// startJob runs work on a goroutine of its own. work changes the state through the function that it is given.
func startJob[State any](ctx context.Context, input string, work func(context.Context, func(change func(*State))) error) *job[State] {
	ctx, cancel := context.WithCancel(ctx)
	j := &job[State]{input: input, cancel: cancel}
	update := func(change func(*State)) {
		j.mu.Lock()
		defer j.mu.Unlock()
		change(&j.state)
	}
	go func() {
		defer cancel()
		err := work(ctx, update)
		update(func(*State) { j.err, j.done = err, true })
	}()
	return j
}

// progress returns the state so far. A nil job is one that was never started.
func (j *job[State]) progress() (state State, running bool, err error) {
	if j == nil {
		return state, false, nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.state, !j.done, j.err
}

func (j *job[State]) isRunning() bool {
	_, running, _ := j.progress()
	return running
}

func (j *job[State]) isFor(input string) bool { return j != nil && j.input == input }

func (j *job[State]) stop() {
	if j != nil {
		j.cancel()
	}
}
