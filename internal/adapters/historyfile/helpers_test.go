package historyfile

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/spf13/pflag"

	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
)

var unknown = math.NaN()

// optionsOf parses flags as the import command does.
func optionsOf(t testing.TB, flags string) Options {
	t.Helper()
	options := Options{Partial: true}
	set := pflag.NewFlagSet("import", pflag.ContinueOnError)
	options.AddFlags(set)
	set.Func("timezone", "", func(name string) (err error) {
		options.Zone, err = time.LoadLocation(name)
		return err
	})
	if err := set.Parse(strings.Fields(flags)); err != nil {
		t.Fatal(err)
	}
	return options
}

func save(t testing.TB, folder, name, content string) string {
	t.Helper()
	path := filepath.Join(folder, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// read loads paths, and returns the series and the printed summary.
func read(t testing.TB, flags string, paths ...string) (*history.Series, string) {
	t.Helper()
	series, summary, err := Load(paths, optionsOf(t, flags))
	if err != nil {
		t.Fatal(err)
	}
	var said strings.Builder
	summary.Print(&said)
	return series, said.String()
}

func refused(t testing.TB, flags, cause string, paths ...string) {
	t.Helper()
	_, _, err := Load(paths, optionsOf(t, flags))
	if !usererr.Is(err) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got the error %v, want one that says %q", err, cause)
	}
}

func says(t testing.TB, said string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(said, phrase) {
			t.Errorf("the summary lacks %q:\n%s", phrase, said)
		}
	}
}

func same(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) < 1e-9 || math.IsNaN(x) && math.IsNaN(y) })
}

// lines makes count rows that are step apart from 1 March 2024, UTC.
func lines(count int, step time.Duration, line func(row int, at time.Time) string) string {
	var text strings.Builder
	for row := range count {
		fmt.Fprintln(&text, line(row, time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(row)*step)))
	}
	return text.String()
}

// wobble is a load that neither repeats nor climbs.
func wobble(row int) float64 { return float64(1+row*7%11) / 4 }
