// Package systemd holds the service's unit and the Debian package's files. Only its tests are Go.
package systemd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"peakhold/internal/app/config"
	"peakhold/internal/testkit/testenv"
)

func readUnit(t *testing.T) string {
	t.Helper()
	unit, err := os.ReadFile("peakhold.service")
	if err != nil {
		t.Fatal(err)
	}
	return string(unit)
}

// analyze runs systemd-analyze on the unit, with a stand-in for the program that is not installed.
func analyze(t *testing.T, args ...string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "peakhold.service")
	unit := strings.ReplaceAll(readUnit(t), "/usr/bin/peakhold", testenv.Program(t, "true"))
	if err := os.WriteFile(path, []byte(unit), 0o644); err != nil {
		t.Fatal(err)
	}
	output, err := exec.Command(testenv.Program(t, "systemd-analyze"), append(args, path)...).CombinedOutput()
	return string(output), err
}

func TestUnitVerifies(t *testing.T) {
	// A misspelt setting only draws a remark.
	if output, err := analyze(t, "verify", "--man=no"); err != nil || strings.Contains(output, "peakhold.service") {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestUnitIsHardened(t *testing.T) {
	// The exposure runs from 0 to 100. An unhardened service has 96.
	if output, err := analyze(t, "security", "--offline=true", "--threshold=25"); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestUnitRunsAndReleasesWithTheFileThatInitWrites(t *testing.T) {
	for _, command := range []string{"ExecStart=/usr/bin/peakhold run --setup", "ExecStopPost=-/usr/bin/peakhold release"} {
		if line := command + " --config " + config.SystemPath + "\n"; !strings.Contains(readUnit(t), line) {
			t.Errorf("the unit lacks %s", line)
		}
	}
}
