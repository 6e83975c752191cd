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

const (
	sensing   = "controller/internal/sensing/"
	dispatch  = "controller/internal/dispatch/"
	actuation = "controller/internal/actuation/"
)

// plantedBugs show that the simulation can fail. Each replaces some text while compiling, and changes no file.
var plantedBugs = []struct{ name, file, sound, buggy string }{
	{"sensing takes the battery's own move for load", sensing + "sensor.go",
		"shortest, longest := s.lag.bounds()", "var shortest, longest time.Duration"},
	{"sensing believes any power", sensing + "sensor.go",
		"s.impossible = gridKW >", "s.impossible = false && gridKW >"},
	{"sensing misses an outage", sensing + "sensor.go",
		"e.Condition = r.Condition", "e.Condition = drivers.Normal"},
	{"sensing keeps a reading for ten times too long", sensing + "sensor.go",
		"age <= s.settings.MaxAge", "age <= 10*s.settings.MaxAge"},
	{"a separate meter hides an outage", "internal/adapters/device/merge.go",
		"merged.Condition == drivers.Normal", "true"},

	{"the reported peak is halved", "controller/internal/explain/period.go",
		"drivers.Known(bill.PeakKW)", "drivers.Known(bill.PeakKW/2)"},
	{"the ledger books 3% too little", "internal/ledger/quarter.go",
		"q.ImportKWh += f.importKW * hours", "q.ImportKWh += 0.97 * f.importKW * hours"},
	{"the ledger believes any counter", "internal/ledger/flow.go",
		"counted && l.believes(passed, s, elapsed)", "counted"},
	{"a restart forgets the peaks", "internal/ledger/memory.go",
		"l.Tally.Add(usageOf(closed))", ""},
	{"the store takes an estimate for a measurement", "internal/adapters/store/encoding.go",
		"data[0] = 1", "data[0] = 0"},

	{"dispatch ignores every cap", dispatch + "limits.go",
		"	for _, limit := range limits {\n", "	for _, limit := range limits {\nif limit.Reason == ImportCap || limit.Reason == ChargingCap { continue }\n"},
	{"dispatch forgets the interval's imports so far", dispatch + "tracker.go",
		"- b.ImportedKWh -", "-"},
	{"dispatch forgets the reserve", dispatch + "limits.go",
		"b.ReserveKWh, b.CapacityKWh = in.FloorKWh, in.FullKWh", "b.ReserveKWh, b.CapacityKWh = 0, in.FullKWh"},
	{"dispatch forgets the grid rules", dispatch + "limits.go",
		"lowKW, highKW := b.GridRules(netKW)", "lowKW, highKW := -b.DischargeKW, b.ChargeKW"},
	{"dispatch forgets the connection", dispatch + "limits.go",
		"lowKW, highKW = d.settings.Site.BatteryRange(netKW)", ""},
	{"dispatch turns the prices round", dispatch + "dispatch.go",
		"LowKW: lookup.economicKW}", "LowKW: -lookup.economicKW}"},

	{"the guard lets a mode spend the reserve", actuation + "guard.go",
		"sparesReserve := in.ReserveKWh == 0 ||", "sparesReserve := true ||"},
	{"the guard lets any set-point stand", actuation + "guard.go",
		"return kw >= max(", "return true || kw >= max("},
	{"the guard acts by a clock that is not trusted", "controller/controller.go",
		"c.checkClock(in.ClockTrusted)", "c.checkClock(true)"},

	{"the writer sends no release", actuation + "writer.go",
		"return w.standing.Mode != drivers.Release || w.unsure", "return false"},
	{"the writer renews nothing", actuation + "writer.go",
		"return device.RenewEvery > 0 &&", "return false &&"},
	{"the writer never writes for a cap", actuation + "writer.go",
		"return w.scarcity() < 1-limitsShare", "return false"},
	{"a forced state is saved as the owner's", "internal/adapters/device/session.go",
		"if !s.status.Owed {\n\t\tsettings, err :=", "if true {\n\t\tsettings, err :="},
	{"a disk warning never clears", "internal/app/daemon/recorder.go",
		"w.set(diskUnwritable, cmp.Or(r.syncErr, r.noteErr))",
		"if err := cmp.Or(r.syncErr, r.noteErr); err != nil { w.set(diskUnwritable, err) }"},
	{"recovery skips the journal", "internal/adapters/store/store.go",
		"entry.number <= s.latest.number &&", "false &&"},
}

// TestPlantedBugsAreCaught runs the seeds that every test run does, and no test that retells an incident.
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
			run := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-failfast", "-run", "Test(Slow|Real)Homes$", ".")
			output, _ := run.CombinedOutput()
			caught := regexp.MustCompile(`(seed \d+|the homes together) breaks? ".{0,160}`).Find(output)
			if caught == nil {
				t.Fatalf("not caught:\n%s", output)
			}
			t.Logf("%s", caught)
		})
	}
}
