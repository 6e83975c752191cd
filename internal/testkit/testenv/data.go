// Package testenv finds and starts what the tests need.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Data returns the path of a file of real data, which is read in place from PEAKHOLD_DATA.
func Data(t testing.TB, elements ...string) string {
	t.Helper()
	dir := os.Getenv("PEAKHOLD_DATA")
	if dir == "" {
		dir = filepath.Join("..", "shared", "data")
	}
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(Root(t), dir)
	}
	if _, err := os.Stat(dir); err != nil {
		Missing(t, "no real data in "+dir+": set PEAKHOLD_DATA")
	}
	return filepath.Join(append([]string{dir}, elements...)...)
}

// Missing skips a test that lacks something, or fails it when CI is set.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for err == nil && dir != filepath.Dir(dir) {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	t.Fatalf("no go.mod above the working directory: %v", err)
	return ""
}
