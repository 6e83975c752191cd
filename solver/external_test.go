package solver_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

// The manual's program is built in a module of its own, as a reader would.
func TestTheManualsProgramRunsInAnotherModule(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("builds a program")
	}
	root := testenv.Root(t)
	manual, err := os.ReadFile(filepath.Join(root, "docs", "reference", "solver.md"))
	if err != nil {
		t.Fatal(err)
	}
	blocks := regexp.MustCompile("(?s)```go\n(package main.*?)```.*?```text\n(.*?)```").FindSubmatch(manual)
	if blocks == nil {
		t.Fatal("the manual has no program followed by its output")
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "main.go"), blocks[1], 0o644); err != nil {
		t.Fatal(err)
	}
	var out []byte
	for _, call := range [][]string{
		{"mod", "init", "crew"},
		{"mod", "edit", "-require=peakhold@v0.0.0", "-replace=peakhold=" + root},
		{"run", "-mod=mod", "."},
	} {
		cmd := exec.CommandContext(t.Context(), "go", call...)
		var stderr strings.Builder
		cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "GOPROXY=off", "GOSUMDB=off", "GOFLAGS=")
		if out, err = cmd.Output(); err != nil {
			t.Fatalf("go %v: %v\n%s", call, err, stderr.String())
		}
	}
	if string(out) != string(blocks[2]) {
		t.Errorf("it printed %q, and the manual says %q", out, blocks[2])
	}
}
