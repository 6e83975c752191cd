package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	bolt "go.etcd.io/bbolt"
)

const goodDatabaseFile = databaseFile + goodSuffix

// openDatabase opens state.db for writing, after mending it from its good copy if need be. With an
// error it still returns whichever of the two can be read.
func openDatabase(dir *directory) (*database, error) {
	readable, err := openVerified(dir, databaseFile)
	if isLost(err) {
		readable, err = mend(dir, err)
	}
	if err != nil || dir.ReadOnly {
		return readable, err
	}
	readable.close()
	db, err := openBolt(dir, databaseFile, true)
	if err != nil {
		db, _ = openBolt(dir, databaseFile, false)
	}
	return db, err
}

func isLost(err error) bool { return errors.Is(err, errDamaged) || errors.Is(err, fs.ErrNotExist) }

func mend(dir *directory, loss error) (*database, error) {
	good, goodLoss := openVerified(dir, goodDatabaseFile)
	if goodLoss != nil && !isLost(goodLoss) {
		return nil, goodLoss
	}
	var err error
	if errors.Is(loss, errDamaged) {
		err = dir.putAside(databaseFile)
	}
	if err == nil && errors.Is(goodLoss, errDamaged) {
		err = dir.putAside(goodDatabaseFile)
	}
	if err == nil && good == nil {
		err = dir.replace(goodDatabaseFile, func(file *os.File) error { return create(file.Name()) })
	}
	if err == nil {
		err = dir.copy(goodDatabaseFile, databaseFile)
	}
	if err != nil {
		return good, err
	}
	good.close()
	return openVerified(dir, databaseFile)
}

func create(path string) error {
	db, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: pageBytes, NoSync: true, NoGrowSync: true})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, t := range tables {
			if _, err := tx.CreateBucket([]byte(t.name)); err != nil {
				return err
			}
		}
		bucket, err := tx.CreateBucket([]byte(stampBucket))
		if err != nil {
			return err
		}
		return bucket.Put([]byte(stampBucket), stamp(Format))
	})
	return errors.Join(err, db.Close())
}

// openVerified opens a database for reading, and reads all of it.
func openVerified(dir *directory, name string) (*database, error) {
	path := dir.join(name)
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	err = checkPages(file)
	_ = file.Close()
	var db *database
	if err == nil {
		db, err = openBolt(dir, name, false)
	}
	if err == nil {
		err = db.verify()
	}
	if err == nil {
		return db, nil
	}
	db.close()
	if errors.Is(err, errNewer) || errors.Is(err, errDamaged) || isPassing(err) {
		return nil, err
	}
	return nil, fmt.Errorf("%s %w: %w", path, errDamaged, err)
}

func (db *database) verify() error {
	return db.guard(func() error {
		return db.bolt.View(func(tx *bolt.Tx) error {
			var stamped []byte
			if bucket := tx.Bucket([]byte(stampBucket)); bucket != nil {
				stamped = bucket.Get([]byte(stampBucket))
			}
			err := checkStamp(db.dir.join(db.name), stamped)
			for _, t := range tables {
				if err == nil {
					err = t.verify(tx.Bucket([]byte(t.name)))
				}
			}
			return err
		})
	})
}

func (t table) verify(bucket *bolt.Bucket) error {
	if bucket == nil {
		return fmt.Errorf("its %s are missing", t.name)
	}
	var sum digest
	err := bucket.ForEach(func(key, sealed []byte) error {
		if _, ok := t.unseal(key, sealed); !ok {
			return fmt.Errorf("one of its %s fails its checksum", t.name)
		}
		if sum.add(sealed); sum.rows%8192 == 0 {
			unmapPages(bucket.Tx())
		}
		return nil
	})
	if err == nil && sum != digestOf(bucket) {
		return fmt.Errorf("some of its %s are missing", t.name)
	}
	return err
}

// renewGoodCopy copies the database after each day's worth of intervals, if all of it is sound.
func (db *database) renewGoodCopy() error {
	if db.intervalsSinceCopy() < intervalsPerDay {
		return nil
	}
	err := checkPages(db.file)
	if err == nil {
		err = db.verify()
	}
	if err != nil {
		db.writable = false
		return err
	}
	if err := db.dir.copy(databaseFile, goodDatabaseFile); err != nil {
		return err
	}
	return db.write(map[table]rows{metaTable: {sinceCopyKey: make([]byte, 4)}})
}
