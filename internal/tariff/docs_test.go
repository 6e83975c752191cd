package tariff_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"peakhold/internal/tariff"
	"peakhold/internal/testkit/testenv"
)

func TestTheManualsExamplesLoad(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "owner", "tariffs.md"))
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```yaml\ntariff:\n(.*?)```").FindAllStringSubmatch(string(manual), -1)
	if len(examples) == 0 {
		t.Fatal("the manual has no example")
	}
	for _, example := range examples {
		if strings.Contains(example[1], "urdb:") {
			continue // names the owner's own file
		}
		if warnings := newMeter(t, example[1]).tariff.Warnings(); len(warnings) > 0 {
			t.Errorf("%s\nwarns: %q", example[1], warnings)
		}
	}
	for _, name := range tariff.Presets() {
		if !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("the table of presets lacks %s", name)
		}
	}
}
