package store

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

func TestNothingOfATickWaitsForAStuckSync(t *testing.T) {
	for name, stuckFile := range map[string]string{"the commit": databaseFile, "the daily copy": goodDatabaseFile} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := open(t, dir, quick)
			first := []record.Price{{Start: start, Length: time.Hour, PerKWh: 0.3}}
			s.AddPrices(first)
			must(t, fill(s, 0, intervalsPerDay-1))
			must(t, s.Note(checkpoint(intervalsPerDay), []record.Interval{interval(intervalsPerDay - 1)}))
			s.AddPrices(first) // the Sync takes this row, which then changes under it

			stuck, freed, synced := make(chan struct{}), make(chan struct{}), make(chan error, 1)
			free := sync.OnceFunc(func() { close(freed) })
			defer free()
			block := sync.OnceFunc(func() { close(stuck); <-freed })
			s.dir.BeforeWrite = func(file string, _ int) error {
				if file == stuckFile {
					block()
				}
				return nil
			}
			go func() { synced <- s.Sync() }()
			<-stuck

			ticked := make(chan error, 1)
			go func() { ticked <- tickOn(s) }()
			select {
			case err := <-ticked:
				must(t, err)
			case <-time.After(time.Minute):
				t.Fatal("the tick waits for the disk")
			}
			free()
			must(t, <-synced)
			must(t, s.Close())

			s = open(t, dir, quick)
			wantFilled(t, s, intervalsPerDay+1)
			if !slices.Equal(s.Prices(), keptPrices) || !slices.Equal(s.Weather(), keptWeather) {
				t.Errorf("what was added during the Sync is lost: %v, %v", s.Prices(), s.Weather())
			}
		})
	}
}

// tickOn calls all that the control loop may call.
func tickOn(s *Store) error {
	guess := record.Interval{Start: interval(1).Start, ImportKWh: drivers.Known(0), Estimated: true}
	err := s.Note(checkpoint(intervalsPerDay+1), []record.Interval{guess, interval(intervalsPerDay)})
	s.AddPrices(keptPrices)
	s.AddWeather(keptWeather)
	s.RisingCounters(telemetry.Counters{})
	s.SetAside()
	current := string(s.Checkpoint().Memory) == string(checkpoint(intervalsPerDay+1).Memory)
	if !current || !slices.Equal(s.Prices(), keptPrices) || !slices.Equal(s.Weather(), keptWeather) {
		return errors.New("a read misses what was just added")
	}
	return errors.Join(err, s.SaveOwner(keptOwner), s.ClearOwner(), s.Vault().Put("token", nil))
}

func TestSyncsBesideNotesLoseNothing(t *testing.T) {
	const count = 3 * intervalsPerDay
	dir := t.TempDir()
	s := open(t, dir, quick)
	var syncs sync.WaitGroup
	for n := range count {
		must(t, s.Note(checkpoint(n+1), []record.Interval{interval(n)}))
		s.AddPrices([]record.Price{{Start: start, Length: time.Hour, PerKWh: float64(n)}})
		syncs.Go(func() {
			if err := s.Sync(); err != nil {
				t.Error(err)
			}
		})
		if got := s.Prices(); len(got) != 1 || got[0].PerKWh != float64(n) {
			t.Fatalf("after price %d the store has %v", n, got)
		}
	}
	syncs.Wait()
	s.Abandon()
	cutPower(t, dir)
	wantFilled(t, open(t, dir, quick), count)
}

func TestALateSyncLeavesAClosedStoreAlone(t *testing.T) {
	s := open(t, t.TempDir(), quick)
	must(t, s.Close())
	if err := s.Sync(); !errors.Is(err, errClosed) {
		t.Errorf("got %v: the directory may be another process's by now", err)
	}
}
