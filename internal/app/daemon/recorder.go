package daemon

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"peakhold/controller"
	"peakhold/internal/adapters/store"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

const (
	// noteEvery is how much a kill may lose of the open quarter-hour. The ledger bridges such a gap.
	noteEvery = 10 * time.Second
	// syncEvery applies while no interval closes, as with an untrusted clock.
	syncEvery = record.IntervalLength + time.Minute
	// syncRetry is also the least time between two syncs for the owner's orders.
	syncRetry = 10 * time.Minute
)

// recorder decides when the store is written and synced, and does both beside the ticks.
// Syncs follow intervals and not readings, to spare the card.
type recorder struct {
	store  *store.Store
	uptime func() time.Duration

	journal, database worker
	closed            []record.Interval // that are still to be noted
	noteAt            time.Duration
	syncAt            time.Duration
	nextEarlySync     time.Duration
	noting, syncing   bool // a job's result is still to be collected
	noted, synced     error

	noteErr, syncErr error
	damagedFiles     int
}

// noteSoon asks for the next tick to be noted, and for a sync ahead of the interval's end,
// which a chatty automation cannot turn into many.
func (r *recorder) noteSoon() {
	r.noteAt, r.syncAt = 0, min(r.syncAt, r.nextEarlySync)
	if r.uptime() >= r.nextEarlySync {
		r.nextEarlySync = r.uptime() + syncRetry
	}
}

// record takes one tick's results, and starts whatever is due. It never waits for the disk.
func (r *recorder) record(c *controller.Controller, overrides telemetry.Overrides, output *controller.Output) {
	r.closed = append(r.closed, output.Closed...)
	if output.Write || len(r.closed) > 0 {
		r.noteAt = 0
	}
	r.collect()
	if r.uptime() >= r.noteAt && r.journal.idle() {
		r.startNote(c.Memory(), overrides)
	}
	if r.uptime() >= r.syncAt && r.journal.idle() && r.database.idle() {
		r.startSync()
	}
}

func (r *recorder) startNote(memory controller.Memory, overrides telemetry.Overrides) {
	r.collect()
	closed := r.closed
	if len(closed) > 0 {
		r.syncAt = 0
	}
	r.closed, r.noteAt, r.noting = nil, r.uptime()+noteEvery, true
	r.journal.start(context.Background(), func(context.Context) {
		text, err := json.Marshal(memory)
		if err != nil {
			text = r.store.Checkpoint().Memory
		}
		r.noted = cmp.Or(r.store.Note(store.Checkpoint{Memory: text, Overrides: overrides}, closed), err)
	})
	r.collect()
}

func (r *recorder) startSync() {
	r.collect()
	r.syncAt, r.syncing = r.uptime()+syncEvery, true
	r.database.start(context.Background(), func(context.Context) { r.synced = r.store.Sync() })
	r.collect()
}

func (r *recorder) collect() {
	if r.noting && r.journal.idle() {
		recovered := r.noteErr != nil && r.noted == nil
		r.noting, r.noteErr = false, r.noted
		if recovered {
			r.noteSoon()
		}
	}
	if r.syncing && r.database.idle() {
		r.syncing, r.syncErr = false, r.synced
		if r.syncErr != nil {
			r.syncAt = min(r.syncAt, r.uptime()+syncRetry)
		}
	}
}

// noteNow returns once the journal has all that the controller knows.
func (r *recorder) noteNow(c *controller.Controller, overrides telemetry.Overrides) {
	r.journal.interrupt()
	r.startNote(c.Memory(), overrides)
	r.journal.interrupt()
	r.collect()
}

// syncNow returns once all that was noted is on the disk.
func (r *recorder) syncNow() error {
	r.database.interrupt()
	r.startSync()
	r.database.interrupt()
	r.collect()
	return r.syncErr
}

// warn reports the disk's troubles.
func (r *recorder) warn(w *warnings) {
	w.set(diskUnwritable, cmp.Or(r.syncErr, r.noteErr))
	if r.syncing {
		return
	}
	if files := r.store.SetAside(); len(files) > r.damagedFiles {
		w.notice(stateDamaged, errors.New("see "+strings.Join(files[r.damagedFiles:], " and ")))
		r.damagedFiles = len(files)
	}
}
