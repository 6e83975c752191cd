// Package store keeps what the daemon must not lose, in one directory:
//
//	state.db       bbolt: quarter-hours, prices, weather and a checkpoint; synced once a quarter-hour
//	state.db.good  its last good copy, checked and renewed once a day
//	journal        the newest checkpoint and 35 days of quarter-hours; rewritten in place, never synced
//	owner, vault/  the owner's battery settings and the drivers' tokens; each synced, and kept twice
//
// The journal is what survives a kill between two syncs, and what fills the gap after the last good
// copy. Every record carries a checksum. A damaged file is renamed, never overwritten.
package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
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
)

// Options are for all but the daemon itself, which takes the zero value.
type Options struct {
	// ReadOnly changes no file, not even a damaged one.
	ReadOnly bool
	// NoSync suits a state that is thrown away.
	NoSync bool
	// BeforeWrite hears of each write and of the syncs that it costs. Its error fails the write.
	BeforeWrite func(file string, syncs int) error
}

// Checkpoint is what changes between one quarter-hour and the next.
type Checkpoint struct {
	Memory    json.RawMessage // the controller's; empty in a new store
	Overrides telemetry.Overrides
}

// Store is an open state directory. It is safe for concurrent use.
//
// What cannot be written waits in memory, where reads still find it, until a Sync succeeds.
type Store struct {
	mu      sync.Mutex
	dir     *directory
	lock    *os.File
	db      *database // nil while there is none to read
	journal *journal
	vault   *Vault

	latest  numbered
	waiting map[table]rows
}

// Open takes the directory for this process alone, and mends what is damaged. A full or read-only
// disk does not fail it: Sync reports that.
func Open(path string, options Options) (*Store, error) {
	dir := &directory{path: path, Options: options}
	s := &Store{dir: dir, vault: newVault(dir), journal: &journal{dir: dir}, waiting: map[table]rows{}}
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
	if _, _, err := s.journal.read(); err != nil {
		return err
	}
	if err := s.attach(); errors.Is(err, errNewer) || errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// attach opens the soundest database, for writing if it can, and takes from the journal what the
// database lacks.
func (s *Store) attach() (err error) {
	s.db.close()
	s.db, err = openDatabase(s.dir)
	stored, _ := decodeCheckpoint(s.db.get(metaTable, checkpointKey))
	if stored.number > s.latest.number {
		s.latest = stored
	}
	noted, recent, _ := s.journal.read() // load has reported its error
	if noted.number > s.latest.number {
		s.latest = noted
	}
	for _, entry := range recent {
		// A later entry is from a Note that was cut short: its interval is still open in the checkpoint.
		isNews := entry.number > stored.number && s.waiting[intervalTable][entry.key] == nil || s.interval(entry.key) == nil
		if entry.number <= s.latest.number && isNews {
			s.queue(intervalTable, entry.key, entry.value)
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
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = numbered{checkpoint, s.latest.number + 1}
	var entries []entry
	for _, interval := range closed {
		e := entry{s.latest.number, keyOf(interval.Start), encodeInterval(interval)}
		// A clock that went back and then forward again leaves a gap over time that is on record.
		if !interval.Estimated || !s.isMeasured(e.key) {
			entries = append(entries, e)
			s.queue(intervalTable, e.key, e.value)
		}
	}
	return s.journal.write(s.latest, entries)
}

func (s *Store) isMeasured(key string) bool {
	value := s.interval(key)
	return value != nil && !decodeInterval(key, value).Estimated
}

func (s *Store) interval(key string) []byte {
	if value := s.waiting[intervalTable][key]; value != nil {
		return value
	}
	return s.db.get(intervalTable, key)
}

// Sync puts all that was noted or added on the disk.
func (s *Store) Sync() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return errors.Join(s.commit(), s.vault.retry())
}

func (s *Store) commit() error {
	if !s.db.isWritable() {
		if err := s.attach(); err != nil {
			return err
		}
	}
	s.queue(metaTable, checkpointKey, s.latest.encode(nil))
	if err := s.db.commit(s.waiting); err != nil {
		return err
	}
	clear(s.waiting)
	return s.db.renewGoodCopy()
}

// SetAside lists the damaged files that were renamed since Open.
func (s *Store) SetAside() []string { return s.dir.setAside() }

// Vault is where the drivers keep their tokens.
func (s *Store) Vault() *Vault { return s.vault }

// Close syncs, and frees the directory.
func (s *Store) Close() (err error) {
	if !s.dir.ReadOnly {
		err = s.Sync()
	}
	s.Abandon()
	return err
}

// Abandon frees the directory and writes nothing, as the death of the process would.
func (s *Store) Abandon() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.db.close()
	s.db = nil
	s.journal.close()
	if s.lock != nil {
		_ = s.lock.Close()
	}
}
