package daemon

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"
)

// worker does one device's or one file's I/O, a job at a time, so that its slowness holds up nothing else.
// What a job touches is the job's own until the worker is idle again.
type worker struct {
	inline  bool       // run each job before start returns, which suits a clock that stands still meanwhile
	running chan error // nil while idle; it carries a panic, or nil
	cancel  context.CancelFunc
}

func (w *worker) start(ctx context.Context, job func(context.Context)) {
	if w.inline {
		job(ctx)
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan error, 1)
	w.running, w.cancel = done, cancel
	go func() {
		defer cancel()
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("%v\n%s", cause, debug.Stack())
			}
			close(done)
		}()
		job(ctx)
	}()
}

// idle reports whether no job is running.
func (w *worker) idle() bool {
	if w.running == nil {
		return true
	}
	select {
	case cause := <-w.running:
		w.finished(cause)
		return true
	default:
		return false
	}
}

// wait returns once the worker is idle, or else at the deadline.
func (w *worker) wait(deadline time.Time) (idle bool) {
	if w.idle() {
		return true
	}
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	select {
	case cause := <-w.running:
		w.finished(cause)
		return true
	case <-timer.C:
		return false
	}
}

// interrupt cancels the running job, if there is one, and waits for its end.
func (w *worker) interrupt() {
	if w.running != nil {
		w.cancel()
		w.finished(<-w.running)
	}
}

// finished passes a job's panic on to the daemon's own goroutine, whose caller hands the battery back.
func (w *worker) finished(cause error) {
	w.running = nil
	if cause != nil {
		panic(cause)
	}
}
