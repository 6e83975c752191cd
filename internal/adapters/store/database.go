package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

const (
	databaseFile = "state.db"
	stampBucket  = "format"
	pageBytes    = 4096
)

// database is one open bbolt file. The nil database is empty.
//
// bbolt checks none of its data pages, and panics on some that are damaged. So each value is sealed,
// each bucket's sequence number holds a digest of its rows, and each use goes through guard.
type database struct {
	dir      *directory
	name     string
	file     *os.File
	bolt     *bolt.DB
	writable bool // false after a failure, so that the next Sync checks the file afresh
	panicked bool
}

// digest is the number of a table's rows, and their seals combined.
type digest struct{ rows, seals uint32 }

func digestOf(bucket *bolt.Bucket) digest {
	return digest{uint32(bucket.Sequence() >> 32), uint32(bucket.Sequence())}
}

func (d *digest) storeIn(bucket *bolt.Bucket) error {
	return bucket.SetSequence(uint64(d.rows)<<32 | uint64(d.seals))
}

func (d *digest) add(sealed []byte)    { d.rows, d.seals = d.rows+1, d.seals^sealOf(sealed) }
func (d *digest) remove(sealed []byte) { d.rows, d.seals = d.rows-1, d.seals^sealOf(sealed) }
func sealOf(sealed []byte) uint32      { return order.Uint32(sealed[len(sealed)-sealBytes:]) }

func openBolt(dir *directory, name string, writable bool) (*database, error) {
	db := &database{dir: dir, name: name, writable: writable}
	options := &bolt.Options{
		ReadOnly: !writable, PreLoadFreelist: true, Timeout: time.Second, PageSize: pageBytes,
		NoSync: dir.NoSync, NoGrowSync: dir.NoSync,
		OpenFile: func(path string, flag int, mode os.FileMode) (_ *os.File, err error) {
			db.file, err = os.OpenFile(path, flag&^os.O_CREATE, mode)
			return db.file, err
		},
	}
	err := db.guard(func() (err error) {
		db.bolt, err = bolt.Open(dir.join(name), 0o600, options)
		return err
	})
	if err != nil {
		db.close()
		return nil, err
	}
	db.bolt.AllocSize = 256 << 10 // the default grows the file by up to 16 MB at once
	return db, nil
}

// guard turns a panic, or a fault in the mapped file, into an error.
func (db *database) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			db.panicked, db.writable = true, false
			err = fmt.Errorf("%s %w: %v", db.dir.join(db.name), errDamaged, cause)
		}
	}()
	return use()
}

func (db *database) isWritable() bool { return db != nil && db.writable }

func (db *database) close() {
	switch {
	case db == nil || db.file == nil:
	case db.panicked: // bbolt may still hold its own locks
		_ = unix.Flock(int(db.file.Fd()), unix.LOCK_UN)
		_ = db.file.Close()
	case db.bolt != nil:
		_ = db.bolt.Close()
	}
}

// view reads a table, if the file has it. Damage ends the read early, and is mended by the next Sync.
func (db *database) view(t table, read func(*bolt.Cursor) (sound bool)) {
	if db == nil || db.panicked {
		return
	}
	_ = db.guard(func() error {
		return db.bolt.View(func(tx *bolt.Tx) error {
			bucket := tx.Bucket([]byte(t.name))
			if bucket != nil && !read(bucket.Cursor()) {
				db.writable = false
			}
			return nil
		})
	})
}

func (t table) unseal(key, sealed []byte) ([]byte, bool) {
	value, ok := unseal(string(key), sealed)
	return value, ok && (t.valueBytes == 0 || len(key) == keyBytes && len(value) == t.valueBytes)
}

// read returns up to limit rows from a key on, and the key of the next one if there is one.
func (db *database) read(t table, from string, limit int) (found rows, next string) {
	found = rows{}
	db.view(t, func(cursor *bolt.Cursor) bool {
		key, sealed := cursor.Seek([]byte(from))
		for ; key != nil && len(found) < limit; key, sealed = cursor.Next() {
			value, ok := t.unseal(key, sealed)
			if !ok {
				return false
			}
			found[string(key)] = bytes.Clone(value)
		}
		next = string(key)
		if next != "" {
			unmapPages(cursor.Bucket().Tx())
		}
		return true
	})
	return found, next
}

// each visits a table's rows in order. A value is valid only during its visit.
func (db *database) each(t table, visit func(key string, value []byte)) {
	db.view(t, func(cursor *bolt.Cursor) bool {
		count := 0
		for key, sealed := cursor.First(); key != nil; key, sealed = cursor.Next() {
			value, ok := t.unseal(key, sealed)
			if !ok {
				return false
			}
			visit(string(key), value)
			count++
			if count%rowsPerUnmap == 0 {
				unmapPages(cursor.Bucket().Tx())
			}
		}
		return true
	})
}

// rowsPerUnmap is how many rows a walk reads between two calls of unmapPages.
const rowsPerUnmap = 8192

// unmapPages keeps a walk through years of rows from staying in the resident memory.
func unmapPages(tx *bolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
}

func (db *database) get(t table, key string) (value []byte) {
	db.view(t, func(cursor *bolt.Cursor) (sound bool) {
		found, sealed := cursor.Seek([]byte(key))
		if string(found) != key {
			return true
		}
		value, sound = t.unseal(found, bytes.Clone(sealed))
		return sound
	})
	return value
}

// keyFromEnd returns the key of the count-th row from the end, or "" when there are fewer.
func (db *database) keyFromEnd(t table, count int) (found string) {
	db.view(t, func(cursor *bolt.Cursor) bool {
		key, _ := cursor.Last()
		for ; key != nil && count > 1; count-- {
			key, _ = cursor.Prev()
		}
		found = string(key)
		return true
	})
	return found
}

func (db *database) intervalsSinceCopy() uint32 {
	if value := db.get(metaTable, sinceCopyKey); len(value) == 4 {
		return order.Uint32(value)
	}
	return 0
}

// commit writes all the rows or none.
func (db *database) commit(changes map[table]rows) error {
	sinceCopy := db.intervalsSinceCopy() + uint32(len(changes[intervalTable]))
	changes[metaTable][sinceCopyKey] = order.AppendUint32(nil, sinceCopy)
	return db.write(changes)
}

func (db *database) write(changes map[table]rows) error {
	return db.update(func(tx *bolt.Tx) (err error) {
		for t, changed := range changes {
			err = errors.Join(err, t.put(tx.Bucket([]byte(t.name)), changed))
		}
		for t := range changes {
			err = errors.Join(err, t.trim(tx))
		}
		return err
	})
}

// update runs one transaction, which costs two syncs.
func (db *database) update(change func(*bolt.Tx) error) error {
	err := db.dir.permit(db.name, 2)
	if err == nil {
		err = db.guard(func() error { return db.bolt.Update(change) })
	}
	if err != nil {
		db.writable = false
	}
	return err
}

func (t table) put(bucket *bolt.Bucket, changed rows) error {
	bucket.FillPercent = 1 // rows arrive in key order
	sum := digestOf(bucket)
	for _, key := range slices.Sorted(maps.Keys(changed)) {
		if old := bucket.Get([]byte(key)); old != nil {
			sum.remove(old)
		}
		sealed := seal(key, bytes.Clone(changed[key]))
		sum.add(sealed)
		if err := bucket.Put([]byte(key), sealed); err != nil {
			return err
		}
	}
	return sum.storeIn(bucket)
}

// trim bounds a table by dropping its oldest rows. Rows that lie after the newest interval, such as
// tomorrow's prices, are bounded apart and lose the farthest first. So a row with a wrong date
// displaces neither the past nor the coming days.
func (t table) trim(tx *bolt.Tx) error {
	bucket := tx.Bucket([]byte(t.name))
	sum, cursor := digestOf(bucket), bucket.Cursor()
	if sum.rows <= t.mostRows {
		return nil
	}
	var ahead uint32
	present, _ := tx.Bucket([]byte(intervalTable.name)).Cursor().Last()
	if present != nil {
		for key, _ := cursor.Last(); bytes.Compare(key, present) > 0; key, _ = cursor.Prev() {
			ahead++
		}
	}
	// The keys are listed first, because a bbolt cursor can skip rows after a deletion.
	var dropped [][]byte
	key, _ := cursor.First()
	for past := sum.rows - ahead; past > t.mostRows; past-- {
		dropped = append(dropped, key)
		key, _ = cursor.Next()
	}
	key, _ = cursor.Last()
	for ; ahead > t.mostRows; ahead-- {
		dropped = append(dropped, key)
		key, _ = cursor.Prev()
	}
	for _, key := range dropped {
		sum.remove(bucket.Get(key))
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	return sum.storeIn(bucket)
}
