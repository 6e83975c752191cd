package store

import (
	"maps"
	"path/filepath"
	"slices"
	"testing"

	bolt "go.etcd.io/bbolt"

	"peakhold/internal/record"
)

// withTable runs the rest of the test as a later peakhold that has one more table, until undo is called.
func withTable(t *testing.T, added table) (undo func()) {
	before := tables
	tables = append(slices.Clone(tables), added)
	undo = func() { tables = before }
	t.Cleanup(undo)
	return undo
}

func TestANewTableIsAddedToAnOlderStore(t *testing.T) {
	const count = 60 * intervalsPerDay // more than the journal could bring back
	dir := t.TempDir()
	s := open(t, dir, quick)
	closed := make([]record.Interval, count)
	for n := range closed {
		closed[n] = interval(n)
	}
	must(t, s.Note(checkpoint(count), closed))
	must(t, s.Close())

	sessions := table{name: "sessions", mostRows: 10}
	undo := withTable(t, sessions)
	before := contents(t, dir)
	reader := open(t, dir, Options{ReadOnly: true})
	wantFilled(t, reader, count)
	if row := reader.db.get(sessions, "first"); row != nil || reader.db.panicked {
		t.Errorf("a table that is not there yet must read as empty: got %q", row)
	}
	must(t, reader.Close())
	if !maps.Equal(before, contents(t, dir)) {
		t.Error("a reader changed the directory")
	}

	s = open(t, dir, quick)
	s.queue(sessions, "first", []byte("plugged in"))
	must(t, fill(s, count, count+intervalsPerDay)) // renews the good copy
	must(t, s.Close())
	aside := s.SetAside()

	undo() // the older version opens it again, and leaves the table alone
	s = open(t, dir, quick)
	wantFilled(t, s, count+intervalsPerDay)
	must(t, s.Close())
	aside = append(aside, s.SetAside()...)

	withTable(t, sessions)
	s = open(t, dir, quick)
	if row := s.db.get(sessions, "first"); string(row) != "plugged in" {
		t.Errorf("the new table's row is %q", row)
	}
	if aside = append(aside, s.SetAside()...); len(aside) > 0 {
		t.Errorf("%v taken for damaged", aside)
	}
}

func TestAnOlderGoodCopyStillMendsTheDatabase(t *testing.T) {
	dir := unpack(t, "format-1.zip")
	withTable(t, table{name: "sessions", mostRows: 10})
	dropTable(t, filepath.Join(dir, databaseFile), intervalTable)
	s := open(t, dir, quick)
	wantKept(t, s)
	must(t, fill(s, keptIntervals, keptIntervals+1))
	if aside := s.SetAside(); len(aside) != 1 {
		t.Errorf("set aside %v, want only the file that lost its intervals", aside)
	}
}

func dropTable(t *testing.T, path string, dropped table) {
	t.Helper()
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	must(t, err)
	must(t, db.Update(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte(dropped.name)) }))
	must(t, db.Close())
}

func TestStrayPricesDisplaceNoOther(t *testing.T) {
	quarters := func(from, count int) (prices []record.Price) {
		for n := range count {
			prices = append(prices, record.Price{Start: interval(from + n).Start, Length: record.IntervalLength, PerKWh: 0.2})
		}
		return prices
	}
	most := int(priceTable.mostRows)
	sound := quarters(1-most, most+2*intervalsPerDay) // a full table of the past, and two days ahead
	for name, strays := range map[string]int{"one": 1, "more than the table holds": 2 * most} {
		dir := t.TempDir()
		s := open(t, dir, quick)
		s.AddPrices(sound)
		must(t, fill(s, 0, 1))
		s.AddPrices(quarters(90*intervalsPerDay, strays))
		must(t, s.Close())
		kept := open(t, dir, quick).Prices()
		if len(kept) > 2*most || len(kept) < len(sound) || !slices.Equal(kept[:len(sound)], sound) {
			t.Errorf("%s: %d prices are kept from %v on, want the %d sound ones first", name, len(kept), kept[0].Start, len(sound))
		}
	}
}
