// Package rig is what the tests of the drivers that do not speak Modbus have in common.
package rig

import (
	"context"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/testkit/testenv"
)

// Clock moves only when it is told to. The zero Clock is ready.
type Clock struct{ passed atomic.Int64 }

// Now reads it.
func (c *Clock) Now() time.Time {
	return time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC).Add(time.Duration(c.passed.Load()))
}

// Pass moves it.
func (c *Clock) Pass(d time.Duration) { c.passed.Add(int64(d)) }

// Env runs on the clock, with a new vault in memory.
func (c *Clock) Env() drivers.Env {
	return setup.WithVault(drivers.Env{Now: c.Now, Log: slog.New(slog.DiscardHandler), Sleep: func(ctx context.Context, d time.Duration) error {
		c.Pass(d)
		return ctx.Err()
	}})
}

// Spec is an entry with options in YAML. Its folder has a file "password", which holds "sesame".
func Spec(t testing.TB, address, options string) drivers.Spec {
	t.Helper()
	node, err := yamlfile.Parse("test.yaml", []byte("entry:\n  "+strings.ReplaceAll(options, "\n", "\n  ")))
	Must(t, err)
	dir := t.TempDir()
	Must(t, os.WriteFile(filepath.Join(dir, "password"), []byte("sesame\n"), 0o600))
	return drivers.Spec{Address: address, Dir: dir, Options: func(into any) error { return node.At("entry").Decode(into) }}
}

// Dump reads a device's recorded reply.
func Dump(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "devices", "dumps", name))
	Must(t, err)
	return data
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Fails wants an error that says words.
func Fails(t testing.TB, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("error = %v, want one that says %q", err, words)
	}
}

// Refused wants a usage error that says words.
func Refused(t testing.TB, err error, words string) {
	t.Helper()
	if Fails(t, err, words); !usererr.Is(err) {
		t.Errorf("%v is not a usage error", err)
	}
}

// Unknown is the want of Near for a value that must not be known.
var Unknown = math.NaN()

// Near compares to the sixth decimal.
func Near(t testing.TB, what string, got drivers.Value, want float64) {
	t.Helper()
	if number, known := got.Get(); known == math.IsNaN(want) || math.Abs(number-want) > 1e-6 {
		t.Errorf("%s = %v, want %v", what, got.Or(Unknown), want)
	}
}
