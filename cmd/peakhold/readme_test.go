package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

func TestTheReadmesBacktestRunsAsTyped(t *testing.T) {
	root := testenv.Root(t)
	readme, err := os.ReadFile(filepath.Join(root, "README.md"))
	if err != nil {
		t.Fatal(err)
	}
	command := regexp.MustCompile(`(?m)^go run \./cmd/peakhold (backtest .*)$`).FindSubmatch(readme)
	if command == nil {
		t.Fatal("the README has no backtest")
	}
	// The report goes to the working directory, so that must not be the repository.
	t.Chdir(t.TempDir())
	if err := os.Symlink(filepath.Join(root, "examples"), "examples"); err != nil {
		t.Fatal(err)
	}
	var output bytes.Buffer
	program := newRootCommand()
	program.SetArgs(strings.Fields(string(command[1])))
	program.SetOut(&output)
	program.SetErr(&output)
	if code := execute(t.Context(), program); code != 0 || strings.Contains(output.String(), "warning") {
		t.Fatalf("exit code %d:\n%s", code, &output)
	}
	if _, err := os.Stat("saving.html"); err != nil {
		t.Error(err)
	}
}
