// Package store keeps what the daemon must not lose, in one directory:
//
//	state.db       bbolt: quarter-hours, prices, weather and a checkpoint; synced once a quarter-hour
//	state.db.good  its last good copy, checked and renewed once a day
//	journal        the newest checkpoint and 35 days of quarter-hours; rewritten in place, never synced
//	owner, vault/  the owner's battery settings and the drivers' tokens; each synced, and kept twice
//	credentials/   a copy of the battery's systemd credentials, for a release after a crash
//
// The journal is what survives a kill between two syncs, and what fills the gap after the last good
// copy. Every record carries a checksum. A damaged file is renamed, never overwritten.
//
// The forms on disk are all in this package, but for the controller's memory and the vault's values.
// To add a table, list it in tables: an older store gets it when it is next opened.
package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"sync"

	"peakhold/internal/base/usererr"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// Format is the version of every file here. A file of a later one is refused untouched.
const Format = 1

// ErrInUse means that another process has the directory open.
var ErrInUse = errors.New("another peakhold is using it")

var (
	errNewer   = errors.New("was written by a newer peakhold")
	errDamaged = errors.New("is damaged")
	errClosed  = errors.New("the state directory is closed")
)

// Options are for all but the daemon itself, which takes the zero value.
type Options struct {
	// ReadOnly changes no file, not even a damaged one.
	ReadOnly bool
	// NoSync suits a state that is thrown away.
	NoSync bool
	// BeforeWrite is called before each write, with the number of syncs that it costs. Its error fails
	// the write. It runs on the goroutine that writes, so calls can overlap.
	BeforeWrite func(file string, syncs int) error
}

// Checkpoint is what changes between one quarter-hour and the next.
type Checkpoint struct {
	Memory    json.RawMessage // the controller's; empty in a new store
	Overrides telemetry.Overrides
}

// Store is an open state directory. It is safe for concurrent use.
//
// What is not yet written waits in memory, where reads still find it, until a Sync succeeds.
//
// A Sync can take minutes on a worn SD card. Only Intervals, Recent, Close and Abandon wait for it.
// The other methods work on memory, or on files of their own.
type Store struct {
	dir   *directory
	lock  *os.File
	vault *Vault

	// Locks are taken in the order in which they stand here.
	dbMu sync.Mutex
	db   *database // nil while there is none to read

	journalMu sync.Mutex
	journal   *journal

	// mu guards the rest, and is never held during I/O.
	mu       sync.Mutex
	closed   bool
	failing  bool // the database took no write at the last attempt
	latest   numbered
	waiting  map[table]rows
	measured quarterSet
	prices   []record.Price   // a copy of the database's
	weather  []record.Weather // likewise
	counters counterMarks
}

// Open takes the directory for this process alone, and mends what is damaged. A full or read-only
// disk does not fail it: Sync reports that.
func Open(path string, options Options) (*Store, error) {
	dir := &directory{path: path, Options: options}
	s := &Store{dir: dir, vault: newVault(dir), journal: &journal{dir: dir}, waiting: map[table]rows{}, measured: quarterSet{}}
	err := s.load()
	if err == nil {
		return s, nil
	}
	s.Abandon()
	switch {
	case errors.Is(err, errNewer):
		return nil, usererr.Errorf("%w, and is left as it is: install that version again, or set another state_dir", err)
	case errors.Is(err, fs.ErrPermission):
		return nil, usererr.Errorf("state directory %s: %w; run as the user who owns it, or set another state_dir", path, err)
	case errors.Is(err, fs.ErrNotExist):
		return nil, usererr.Errorf("state directory %s: %w; the daemon makes it when it first runs", path, err)
	}
	return nil, fmt.Errorf("state directory %s: %w", path, err)
}

func (s *Store) load() (err error) {
	if s.lock, err = s.dir.lock(); err != nil {
		return err
	}
	// Every file's format is checked before any file is changed.
	if err := s.dir.refuseNewer(ownerFile); err != nil {
		return err
	}
	noted, err := readJournal(s.dir)
	if err != nil {
		return err
	}
	s.journal.nextSlot = noted.olderSlot
	err = s.attach()
	if errors.Is(err, errNewer) || errors.Is(err, fs.ErrPermission) {
		return err
	}
	s.counters = decodeCounterMarks(s.db.get(metaTable, countersKey))
	return nil
}

// attach opens the soundest database, for writing if it can, and takes from the journal what the
// database lacks. The caller holds dbMu.
func (s *Store) attach() (err error) {
	s.db.close()
	s.db, err = openDatabase(s.dir)
	stored, _ := decodeCheckpoint(s.db.get(metaTable, checkpointKey))
	noted, _ := readJournal(s.dir) // load has reported its error
	inDatabase, measured := s.db.quarters()
	s.copyFromDatabase(priceTable)
	s.copyFromDatabase(weatherTable)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.failing = !s.db.isWritable()
	s.measured = measured
	for key, value := range s.waiting[intervalTable] {
		s.measured.addIfMeasured(key, value)
	}
	for _, checkpoint := range []numbered{stored, noted.checkpoint} {
		if checkpoint.number > s.latest.number {
			s.latest = checkpoint
		}
	}
	for _, entry := range noted.entries {
		isNews := s.waiting[intervalTable][entry.key] == nil && (entry.number > stored.number || !inDatabase.has(entry.key))
		// A later entry is from a Note that was cut short: its interval is still open in the checkpoint.
		if entry.number <= s.latest.number && isNews {
			s.queueInterval(entry)
		}
	}
	return err
}

// Checkpoint returns the newest one.
func (s *Store) Checkpoint() Checkpoint {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest.Checkpoint
}

// Note records a checkpoint with the intervals that closed since the last, both or neither. They
// then outlive this process, but outlive a power cut only after Sync. It is cheap enough for every tick.
func (s *Store) Note(checkpoint Checkpoint, closed []record.Interval) error {
	s.journalMu.Lock()
	defer s.journalMu.Unlock()
	latest, entries, err := s.remember(checkpoint, closed)
	if err != nil {
		return err
	}
	return s.journal.write(latest, entries)
}

// remember is the part of Note that works on memory. It returns what the journal must take.
func (s *Store) remember(checkpoint Checkpoint, closed []record.Interval) (latest numbered, entries []entry, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return numbered{}, nil, errClosed
	}
	s.latest = numbered{checkpoint, s.latest.number + 1}
	for _, interval := range closed {
		e := entry{s.latest.number, keyOf(interval.Start), encodeInterval(interval)}
		// A clock that went back and then forward again leaves a gap over time that is on record.
		if !interval.Estimated || !s.measured.has(e.key) {
			entries = append(entries, e)
			s.queueInterval(e)
		}
	}
	return s.latest, entries, nil
}

func (s *Store) queueInterval(e entry) {
	s.queue(intervalTable, e.key, e.value)
	s.measured.addIfMeasured(e.key, e.value)
}

// Sync puts on the disk all that was noted or added before it began.
func (s *Store) Sync() error { return s.sync(false) }

func (s *Store) sync(final bool) error {
	s.dbMu.Lock()
	defer s.dbMu.Unlock()
	if s.closed { // written only under both locks
		return errClosed
	}
	return errors.Join(s.commit(final), s.vault.retry())
}

func (s *Store) commit(final bool) error {
	if !s.db.isWritable() {
		if err := s.attach(); err != nil {
			return err
		}
	}
	changes, marks := s.changes(final)
	if err := s.db.commit(changes); err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.failing = true
		return err
	}
	for t := range changes {
		s.copyFromDatabase(t)
	}
	s.markWritten(changes, marks)
	return s.db.renewGoodCopy()
}

// changes returns a copy of the rows that wait, with the checkpoint that goes with them.
func (s *Store) changes(final bool) (map[table]rows, counterMarks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	marks := s.counters.renew(final)
	changes := map[table]rows{metaTable: {checkpointKey: s.latest.encode(nil), countersKey: marks.encode()}}
	for t, waiting := range s.waiting {
		changes[t] = maps.Clone(waiting)
	}
	return changes, marks
}

// markWritten ends the wait of the rows that are now on disk. One that has changed meanwhile waits on.
func (s *Store) markWritten(written map[table]rows, marks counterMarks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counters.confirm(marks)
	for t, waiting := range s.waiting {
		maps.DeleteFunc(waiting, func(key string, value []byte) bool { return bytes.Equal(value, written[t][key]) })
		if len(waiting) == 0 {
			delete(s.waiting, t)
		}
	}
}

// SetAside lists the damaged files that were renamed since Open.
func (s *Store) SetAside() []string { return s.dir.setAside() }

// Vault is where the drivers keep their tokens.
func (s *Store) Vault() *Vault { return s.vault }

// Close syncs, and frees the directory.
func (s *Store) Close() (err error) {
	if !s.dir.ReadOnly {
		err = s.sync(true)
	}
	s.Abandon()
	return err
}

// Abandon frees the directory and writes nothing, as the death of the process would.
func (s *Store) Abandon() {
	s.dbMu.Lock()
	defer s.dbMu.Unlock()
	s.journalMu.Lock()
	defer s.journalMu.Unlock()
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.db.close()
	s.db = nil
	s.journal.close()
	if s.lock != nil {
		_ = s.lock.Close()
	}
}
