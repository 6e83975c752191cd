package store

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

// cutPower loses all that was never synced.
func cutPower(t *testing.T, dir string) {
	t.Helper()
	if err := os.Remove(filepath.Join(dir, journalFile)); !errors.Is(err, fs.ErrNotExist) {
		must(t, err)
	}
}

func shownImport(s *Store, kwh float64) float64 {
	return s.RisingCounters(telemetry.Counters{GridImportKWh: drivers.Known(kwh)}).GridImportKWh.Or(-1)
}

func TestShownCountersNeverFall(t *testing.T) {
	random, dir, diskErr := rand.New(rand.NewPCG(2, 2)), t.TempDir(), error(nil)
	options := Options{NoSync: true, BeforeWrite: func(string, int) error { return diskErr }}
	s := open(t, dir, options)
	var counted, synced, shown, kw float64
	for minute := range 5000 {
		if random.IntN(20) == 0 {
			kw = []float64{0, 0.3, 2, 11, 40}[random.IntN(5)]
		}
		counted += kw / 60
		now := shownImport(s, counted)
		if now < shown || now > counted+mostMarginKWh {
			t.Fatalf("minute %d: %v kWh shown after %v, with %v counted", minute, now, shown, counted)
		}
		shown = now
		if minute%15 == 0 && s.Sync() == nil {
			synced = counted
		}
		switch random.IntN(60) {
		case 0:
			s.Abandon()
			cutPower(t, dir)
			s, counted = open(t, dir, options), synced
			shownImport(s, counted)
		case 1:
			diskErr = unix.EIO
		case 2, 3, 4:
			diskErr = nil
		}
	}
}

func TestShownCountersAreExactInSteadyRunningAndAcrossAStop(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, quick)
	counted := 5000.0 // as an older version left it
	for minute := range 120 {
		counted += 3.0 / 60
		if shown := shownImport(s, counted); shown != counted && (minute == 0 || minute > 15) {
			t.Fatalf("minute %d: %v shown, %v counted", minute, shown, counted)
		}
		if minute%15 == 0 {
			must(t, s.Sync())
		}
	}
	must(t, s.Close())
	s = open(t, dir, quick)
	if shown := shownImport(s, counted); shown != counted {
		t.Errorf("%v shown after a clean stop at %v", shown, counted)
	}
	if _, known := s.RisingCounters(telemetry.Counters{}).SolarKWh.Get(); known {
		t.Error("an unknown counter is shown with a value")
	}
}

func TestRepeatedCrashesAddNoEnergy(t *testing.T) {
	dir := t.TempDir()
	for range 10 {
		s := open(t, dir, quick)
		if shown := shownImport(s, 100); shown > 100+leastMarginKWh {
			t.Fatalf("%v shown for 100 counted", shown)
		}
		must(t, s.Sync())
		s.Abandon()
	}
}

func TestCountersGoOnWhenTheControllerForgetsThem(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, quick)
	shownImport(s, 100)
	must(t, s.Close())
	s = open(t, dir, quick)
	shownImport(s, 0)
	shownImport(s, 2)
	must(t, s.Sync())
	if shown := shownImport(s, 2); shown != 102 {
		t.Errorf("%v shown, want 102", shown)
	}
}
