package faultsim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

var plant = flag.Bool("plant", false, "build and run each of the planted bugs")

// plantedBugs show that the simulation can fail. Each replaces some text while compiling, and changes no file.
var plantedBugs = []struct{ name, file, sound, buggy, breaks string }{
	{"a forced state is saved as the owner's", "internal/adapters/device/session.go",
		"if !s.status.Owed {\n\t\tsettings, err :=", "if true {\n\t\tsettings, err :=", "owner's settings"},
	{"the reserve is forgotten", "internal/app/daemon/settings.go",
		"max(battery.ReserveKWh, now.reserve.Or(0)*battery.CapacityKWh)", "0", "limits"},
	{"a separate meter hides an outage", "internal/adapters/device/merge.go",
		"merged.Condition == drivers.Normal", "true", "nothing forced"},
	{"the store takes an estimate for a measurement", "internal/adapters/store/encoding.go",
		"data[0] = 1", "data[0] = 0", "ledger"},
	{"recovery skips the journal", "internal/adapters/store/store.go",
		"entry.number <= s.latest.number &&", "false &&", "nothing lost"},
	{"a disk warning never clears", "internal/app/daemon/recorder.go",
		"w.set(diskUnwritable, cmp.Or(r.syncErr, r.noteErr))",
		"if err := cmp.Or(r.syncErr, r.noteErr); err != nil { w.set(diskUnwritable, err) }", "control resumes"},
}

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, bug := range plantedBugs {
		t.Run(bug.name, func(t *testing.T) {
			path := filepath.Join(testenv.Root(t), bug.file)
			source, err := os.ReadFile(path)
			if err != nil || strings.Count(string(source), bug.sound) != 1 {
				t.Fatalf("%s no longer holds %q once: %v", bug.file, bug.sound, err)
			}
			if !*plant {
				t.Skip("run `make mutants`")
			}
			buggy, overlay := filepath.Join(t.TempDir(), "buggy.go"), filepath.Join(t.TempDir(), "overlay.json")
			replacements, _ := json.Marshal(map[string]any{"Replace": map[string]string{path: buggy}})
			for name, data := range map[string]string{buggy: strings.Replace(string(source), bug.sound, bug.buggy, 1), overlay: string(replacements)} {
				if err := os.WriteFile(name, []byte(data), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			output, _ := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-failfast", "-run", "TestHomes$", ".", "-homes", "100").CombinedOutput()
			caught := regexp.MustCompile(`seed \d+ breaks "` + bug.breaks + `".{0,160}`).Find(output)
			if caught == nil {
				t.Fatalf("not caught as %q:\n%s", bug.breaks, output)
			}
			t.Logf("%s", caught)
		})
	}
}
