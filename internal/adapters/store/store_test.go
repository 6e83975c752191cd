package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

var (
	start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	quick = Options{NoSync: true}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, dir string, options Options) *Store {
	t.Helper()
	s, err := Open(dir, options)
	must(t, err)
	t.Cleanup(s.Abandon)
	return s
}

func interval(n int) record.Interval {
	return record.Interval{
		Start:     start.Add(time.Duration(n) * record.IntervalLength),
		ImportKWh: drivers.Known(float64(n) / 4), NetKW: drivers.Known(-1.5), Estimated: n%7 == 0,
	}
}

func checkpoint(n int) Checkpoint {
	return Checkpoint{Memory: fmt.Appendf(nil, `{"closed":%d}`, n), Overrides: telemetry.Overrides{PausedUntil: start}}
}

// fill closes the intervals from..to-1, as the daemon does, and returns the last error.
func fill(s *Store, from, to int) (err error) {
	for n := from; n < to; n++ {
		err = errors.Join(s.Note(checkpoint(n+1), []record.Interval{interval(n)}), s.Sync())
	}
	return err
}

func wantFilled(t testing.TB, s *Store, count int) {
	t.Helper()
	got := slices.Collect(s.Intervals(time.Time{}))
	if len(got) != count {
		t.Fatalf("%d intervals, want %d", len(got), count)
	}
	for n := range got {
		if got[n] != interval(n) {
			t.Fatalf("interval %d is %+v, want %+v", n, got[n], interval(n))
		}
	}
	if got, want := s.Checkpoint(), checkpoint(count); !bytes.Equal(got.Memory, want.Memory) || got.Overrides != want.Overrides {
		t.Fatalf("checkpoint %s %+v, want %s", got.Memory, got.Overrides, want.Memory)
	}
}

func TestWhatWasNotedOutlivesAKill(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, quick)
	must(t, fill(s, 0, 10))
	must(t, s.Note(checkpoint(11), []record.Interval{interval(10)}))
	s.Abandon()
	wantFilled(t, open(t, dir, quick), 11)
}

func TestAKillAtEachWriteLeavesTheOldOrTheNewState(t *testing.T) {
	for lastWrite := 0; ; lastWrite++ {
		dir, writes := t.TempDir(), 0
		s := open(t, dir, quick)
		for n := range intervalsPerDay - 1 {
			must(t, s.Note(checkpoint(n+1), []record.Interval{interval(n)}))
		}
		must(t, s.Sync())
		s.dir.BeforeWrite = func(string, int) error {
			if writes++; writes > lastWrite {
				return unix.EIO
			}
			return nil
		}
		err := fill(s, intervalsPerDay-1, intervalsPerDay) // the one that also renews the good copy
		s.Abandon()
		const journalWrites = 2
		if lastWrite < journalWrites {
			wantFilled(t, open(t, dir, quick), intervalsPerDay-1)
		} else {
			wantFilled(t, open(t, dir, quick), intervalsPerDay)
		}
		if err == nil {
			return
		}
	}
}

func TestAFullDiskLosesNothingOnceThereIsRoom(t *testing.T) {
	dir, trouble := t.TempDir(), error(nil)
	s := open(t, dir, Options{NoSync: true, BeforeWrite: func(string, int) error { return trouble }})
	must(t, fill(s, 0, 5))
	trouble = unix.ENOSPC
	if err := errors.Join(fill(s, 5, 20), s.Vault().Put("token", []byte("once"))); !errors.Is(err, unix.ENOSPC) {
		t.Fatalf("got %v, want the disk's error", err)
	}
	wantFilled(t, s, 20)
	trouble = nil
	must(t, s.Close())
	wantFilled(t, open(t, dir, quick), 20)
	if token, _ := NewVault(dir).Get("token"); string(token) != "once" {
		t.Errorf("token %q, want the one put while the disk was full", token)
	}
}

func TestAnEstimateNeverReplacesAMeasurement(t *testing.T) {
	s := open(t, t.TempDir(), quick)
	must(t, fill(s, 0, 3))
	guess := record.Interval{Start: interval(1).Start, ImportKWh: drivers.Known(0), Estimated: true}
	must(t, s.Note(checkpoint(3), []record.Interval{guess}))
	wantFilled(t, s, 3)
}

func TestASecondProcessIsRefused(t *testing.T) {
	dir := t.TempDir()
	open(t, dir, quick)
	if _, err := Open(dir, quick); !errors.Is(err, ErrInUse) {
		t.Fatalf("got %v, want ErrInUse", err)
	}
}

func TestOldRowsMakeRoomForNewOnes(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, quick)
	var sizes []int64
	for round := range 6 {
		prices := make([]record.Price, priceTable.mostRows)
		for i := range prices {
			prices[i] = record.Price{Start: interval(round*len(prices) + i).Start, Length: time.Hour, PerKWh: -0.1}
		}
		s.AddPrices(prices)
		must(t, s.Sync())
		if !slices.Equal(s.Prices(), prices) {
			t.Fatalf("round %d: the prices kept are not the newest", round)
		}
		info, err := os.Stat(filepath.Join(dir, databaseFile))
		must(t, err)
		sizes = append(sizes, info.Size())
	}
	if sizes[5] > sizes[3] {
		t.Errorf("the file keeps growing: %v", sizes)
	}
}

func TestVaultNamesStayInTheirFolder(t *testing.T) {
	dir := t.TempDir()
	names := []string{"", "..", "../owner", "a", "a.good", "tcp://gateway:443/cert"}
	for _, name := range names {
		must(t, newVault(&directory{path: dir, Options: quick}).Put(name, []byte("of "+name)))
	}
	for _, name := range names {
		if got, err := NewVault(dir).Get(name); err != nil || string(got) != "of "+name {
			t.Errorf("%q: got %q, %v", name, got, err)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the state directory holds %v, want the vault alone", entries)
	}
	if err := NewVault(dir).Put("big", make([]byte, mostSealedBytes+1)); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("an oversized value: got %v", err)
	}
}
