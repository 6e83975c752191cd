package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"
)

const goodDatabaseFile = databaseFile + goodSuffix

// openDatabase opens state.db for writing, after mending it from its good copy if need be. With an
// error it still returns whichever of the two can be read.
func openDatabase(dir *directory) (*database, error) {
	readable, err := openVerified(dir, databaseFile)
	if err == nil {
		if err = readable.checkNoTableIsLost(); err != nil {
			readable.close()
			readable = nil
		}
	}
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
		return db, err
	}
	return db, db.addMissingTables()
}

// missingTables lists the tables that the file has no bucket for.
func (db *database) missingTables() (missing []table) {
	for _, t := range tables {
		found := false
		db.view(t, func(*bolt.Cursor) bool {
			found = true
			return true
		})
		if !found {
			missing = append(missing, t)
		}
	}
	return missing
}

// checkNoTableIsLost tells a damaged file from one that an older peakhold wrote. Either can lack a
// table, but the table was lost only if the good copy, which is older still, has it.
func (db *database) checkNoTableIsLost() error {
	missing := db.missingTables()
	if len(missing) == 0 {
		return nil
	}
	good, err := openVerified(db.dir, goodDatabaseFile)
	if isLost(err) {
		return nil
	} else if err != nil {
		return err
	}
	defer good.close()
	neverHeld := good.missingTables()
	for _, t := range missing {
		if !slices.Contains(neverHeld, t) {
			return fmt.Errorf("%s %w: its %s are missing", db.dir.join(db.name), errDamaged, t.name)
		}
	}
	return nil
}

// addMissingTables brings an older file up to date. Older versions ignore the added buckets, so the
// format's number stays.
func (db *database) addMissingTables() error {
	if len(db.missingTables()) == 0 {
		return nil
	}
	return db.update(createTables)
}

func createTables(tx *bolt.Tx) error {
	for _, t := range tables {
		if _, err := tx.CreateBucketIfNotExists([]byte(t.name)); err != nil {
			return err
		}
	}
	return nil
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
		if err := createTables(tx); err != nil {
			return err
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
	if errors.Is(err, errNewer) || errors.Is(err, errDamaged) || isTemporary(err) {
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
				bucket := tx.Bucket([]byte(t.name))
				if err == nil && bucket != nil {
					err = t.verify(bucket)
				}
			}
			return err
		})
	})
}

func (t table) verify(bucket *bolt.Bucket) error {
	var sum digest
	err := bucket.ForEach(func(key, sealed []byte) error {
		if _, ok := t.unseal(key, sealed); !ok {
			return fmt.Errorf("one of its %s fails its checksum", t.name)
		}
		sum.add(sealed)
		if sum.rows%rowsPerUnmap == 0 {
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
	if err == nil {
		err = db.checkNoTableIsLost()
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
