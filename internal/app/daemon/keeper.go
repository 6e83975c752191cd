package daemon

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"peakhold/internal/adapters/store"
	"peakhold/internal/record"
)

const (
	// syncEvery applies while no interval closes, as with an untrusted clock.
	syncEvery = record.IntervalLength + time.Minute
	// syncRetry is also the least time between two syncs for the owner's orders.
	syncRetry = 10 * time.Minute
)

// keeper decides when the store is synced. Syncs follow intervals and not readings, to spare the card.
type keeper struct {
	store  *store.Store
	warn   *warnings
	uptime func() time.Duration

	syncAt, nextEarlySync time.Duration
	noteErr, syncErr      error
	damagedFiles          int
}

// note records a tick.
func (k *keeper) note(checkpoint store.Checkpoint, closed []record.Interval) {
	hadFailed := k.noteErr != nil
	k.noteErr = k.store.Note(checkpoint, closed)
	if recovered := hadFailed && k.noteErr == nil; recovered {
		k.syncSoon()
	}
	if len(closed) > 0 || k.uptime() >= k.syncAt {
		k.sync()
	}
	k.warn.set(diskUnwritable, cmp.Or(k.syncErr, k.noteErr))
}

// syncSoon asks for a sync ahead of the interval's end, which a chatty automation cannot turn into many.
func (k *keeper) syncSoon() {
	k.syncAt = min(k.syncAt, k.nextEarlySync)
	if k.uptime() >= k.nextEarlySync {
		k.nextEarlySync = k.uptime() + syncRetry
	}
}

func (k *keeper) sync() {
	k.syncAt = k.uptime() + syncEvery
	if k.syncErr = k.store.Sync(); k.syncErr != nil {
		k.syncAt = k.uptime() + syncRetry
	}
	if files := k.store.SetAside(); len(files) > k.damagedFiles {
		k.warn.notice(stateDamaged, errors.New("see "+strings.Join(files[k.damagedFiles:], " and ")))
		k.damagedFiles = len(files)
	}
}
