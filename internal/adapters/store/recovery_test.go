package store

import (
	"archive/zip"
	"bytes"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/record"
)

// What each store in testdata holds.
const keptIntervals = 250

var (
	keptOwner   = Owner{Device{"sunspec", "tcp://127.0.0.1:502", "A1"}, drivers.Settings(`{"reserve":20}`)}
	keptPrices  = []record.Price{{Start: start, Length: time.Hour, PerKWh: -0.0498}}
	keptWeather = []record.Weather{{Start: start, TempC: drivers.Known(-3.5)}}
)

// unpack returns a directory that holds a store as an earlier peakhold wrote it.
func unpack(t testing.TB, name string) string {
	t.Helper()
	archive, err := zip.OpenReader(filepath.Join("testdata", name))
	must(t, err)
	defer archive.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, archive))
	return dir
}

func wantKept(t testing.TB, s *Store) {
	t.Helper()
	wantFilled(t, s, keptIntervals)
	owner, err := s.Owner()
	if err != nil || owner == nil || owner.Device != keptOwner.Device || !bytes.Equal(owner.Settings, keptOwner.Settings) {
		t.Fatalf("owner %+v, %v", owner, err)
	}
	if token, err := s.Vault().Get("token"); string(token) != "refresh-1" {
		t.Fatalf("token %q, %v", token, err)
	}
	if !slices.Equal(s.Prices(), keptPrices) || !slices.Equal(s.Weather(), keptWeather) {
		t.Fatalf("prices %v, weather %v", s.Prices(), s.Weather())
	}
}

func contents(t testing.TB, dir string) map[string]string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	found := map[string]string{}
	for _, path := range paths {
		data, _ := os.ReadFile(path)
		found[filepath.Base(path)] = string(data)
	}
	return found
}

func TestAStoreOfEachFormatIsRead(t *testing.T) {
	kept, _ := filepath.Glob("testdata/format-*.zip")
	if len(kept) != Format {
		t.Fatalf("testdata holds %v: add a store of format %d with the same content", kept, Format)
	}
	for _, path := range kept {
		s := open(t, unpack(t, filepath.Base(path)), quick)
		wantKept(t, s)
		must(t, fill(s, keptIntervals, keptIntervals+1))
		if aside := s.SetAside(); len(aside) > 0 {
			t.Errorf("%s: %v taken for damaged", path, aside)
		}
	}
}

func TestADamagedFileIsSetAsideAndNothingIsLost(t *testing.T) {
	damages := map[string]func([]byte) []byte{
		"emptied":   func([]byte) []byte { return nil },
		"cut short": func(data []byte) []byte { return data[:min(len(data)/2, 3*pageBytes)] },
		"zeroed":    func(data []byte) []byte { return make([]byte, len(data)) },
		"text":      func([]byte) []byte { return []byte("time,load_kw\n") },
	}
	for _, name := range []string{databaseFile, journalFile, ownerFile, vaultFile("token")} {
		for kind, damage := range damages {
			t.Run(name+" "+kind, func(t *testing.T) {
				dir := unpack(t, "format-1.zip")
				data, _ := os.ReadFile(filepath.Join(dir, name))
				data = damage(data)
				must(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
				s := open(t, dir, quick)
				wantKept(t, s)
				must(t, fill(s, keptIntervals, keptIntervals+1))
				aside := s.SetAside()
				if len(aside) != 1 {
					t.Fatalf("set aside %v, want one file", aside)
				}
				if kept, err := os.ReadFile(aside[0]); err != nil || !bytes.Equal(kept, data) {
					t.Errorf("%s is not the damaged file as it was: %v", aside[0], err)
				}
			})
		}
	}
}

func TestAFlippedBitInTheDatabaseLosesNothing(t *testing.T) {
	random, noticed := rand.New(rand.NewPCG(1, 1)), 0
	for range 150 {
		reach := []int{64, pageBytes}[random.IntN(2)] // the headers matter most
		noticed += survivesDamage(t, uint32(random.IntN(12)*pageBytes+random.IntN(reach)), []byte{1 << random.IntN(8)})
	}
	if noticed < 20 {
		t.Errorf("only %d flips hit anything", noticed)
	}
}

func FuzzDatabase(f *testing.F) {
	f.Add(uint32(16), []byte{0xFF})
	f.Add(uint32(2*pageBytes+10), []byte{0xFF, 0xFF, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, offset uint32, flips []byte) { survivesDamage(t, offset, flips) })
}

func survivesDamage(t *testing.T, offset uint32, flips []byte) (setAside int) {
	dir := unpack(t, "format-1.zip")
	path := filepath.Join(dir, databaseFile)
	data, _ := os.ReadFile(path)
	for i, flip := range flips {
		data[(uint64(offset)+uint64(i))%uint64(len(data))] ^= flip
	}
	must(t, os.WriteFile(path, data, 0o600))
	s := open(t, dir, quick)
	defer s.Abandon()
	wantKept(t, s)
	must(t, fill(s, keptIntervals, keptIntervals+3))
	wantFilled(t, s, keptIntervals+3)
	return len(s.SetAside())
}

func FuzzCheckpoint(f *testing.F) {
	f.Add(numbered{checkpoint(3), 9}.encode(nil))
	f.Add([]byte{0, 0, 0, 0, 0, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, data []byte) {
		if first, ok := decodeCheckpoint(data); ok {
			second, ok := decodeCheckpoint(first.encode(nil))
			if !ok || second.number != first.number || !bytes.Equal(second.Memory, first.Memory) {
				t.Errorf("%+v came back as %+v", first, second)
			}
		}
	})
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	for _, name := range []string{databaseFile, journalFile, ownerFile} {
		dir := unpack(t, "format-1.zip")
		if path := filepath.Join(dir, name); name == databaseFile {
			db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
			must(t, err)
			must(t, db.Update(func(tx *bolt.Tx) error {
				return tx.Bucket([]byte(stampBucket)).Put([]byte(stampBucket), stamp(Format+1))
			}))
			must(t, db.Close())
		} else {
			must(t, os.WriteFile(path, stamp(Format+1), 0o600))
		}
		before := contents(t, dir)
		if _, err := Open(dir, quick); !usererr.Is(err) || !strings.Contains(err.Error(), "newer peakhold") {
			t.Errorf("%s: got %v", name, err)
		}
		if !maps.Equal(before, contents(t, dir)) {
			t.Errorf("%s: the directory was changed", name)
		}
	}
}

func TestAReaderChangesNoFile(t *testing.T) {
	dir := unpack(t, "format-1.zip")
	must(t, os.WriteFile(filepath.Join(dir, databaseFile), []byte("damaged"), 0o600))
	before := contents(t, dir)
	s := open(t, dir, Options{ReadOnly: true})
	wantKept(t, s)
	must(t, s.Close())
	if !maps.Equal(before, contents(t, dir)) {
		t.Error("the directory was changed")
	}
}
