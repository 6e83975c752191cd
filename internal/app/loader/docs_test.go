package loader

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"peakhold/drivers/catalog"
	"peakhold/internal/app/config"
	"peakhold/internal/testkit/testenv"
)

func readFromRoot(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// manualSection is the text under a heading of the page, down to the next heading of its rank.
func manualSection(t *testing.T, heading string) string {
	t.Helper()
	_, text, found := strings.Cut(readFromRoot(t, "docs/reference/configuration.md"), "\n## "+heading+"\n")
	if !found {
		t.Fatalf("docs/reference/configuration.md has no section %q", heading)
	}
	text, _, _ = strings.Cut(text, "\n## ")
	return text
}

// keysAt asks the reader itself which keys it takes where text has the key "?".
func keysAt(t *testing.T, text string) []string {
	t.Helper()
	_, err := Parse(testPath, []byte(strings.Replace(text, "?", "________________________: 1", 1)), config.Options{})
	_, list, found := strings.Cut(fmt.Sprint(err), "out of: ")
	if !found {
		t.Fatalf("no list of keys in: %v", err)
	}
	return strings.Split(list, ", ")
}

var (
	quotedName  = regexp.MustCompile("`([a-z0-9_]+)`")
	firstColumn = regexp.MustCompile(`(?m)^\| [^|]*`)
)

func quotedNames(text string) (names []string) {
	for _, match := range quotedName.FindAllStringSubmatch(text, -1) {
		names = append(names, match[1])
	}
	return names
}

func wantDocumented(t *testing.T, place, text string, keys []string) {
	t.Helper()
	lacking := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return slices.Contains(quotedNames(text), key) })
	if len(lacking) > 0 {
		t.Errorf("docs/reference/configuration.md lacks, under %s: `%s`", place, strings.Join(lacking, "`, `"))
	}
}

func TestTheManualHasEveryKeyAndNoOther(t *testing.T) {
	for _, section := range keysAt(t, "?") {
		text := manualSection(t, section)
		text, _, _ = strings.Cut(text, "\n### ")
		var keys []string
		switch section {
		case "state_dir":
			continue
		case "site":
			keys = keysAt(t, "site: {?}")
		case "tariff":
			keys = keysAt(t, aSite+"tariff: {?}")
		default:
			keys = keysAt(t, least+section+": {?}")
		}
		wantDocumented(t, section, text, keys)
		for _, key := range quotedNames(strings.Join(firstColumn.FindAllString(text, -1), "")) {
			if !slices.Contains(keys, key) {
				t.Errorf("docs/reference/configuration.md lists %s.%s, which does not exist", section, key)
			}
		}
	}
}

func TestTheManualHasTheKeysWithinATariff(t *testing.T) {
	for _, inner := range []string{"energy: [{?}]", "demand: [{?}]", "spot: {?}"} {
		wantDocumented(t, inner, manualSection(t, "tariff"), keysAt(t, aSite+"tariff: {preset: paper, "+inner+"}"))
	}
	wantDocumented(t, "urdb", manualSection(t, "tariff"), keysAt(t, aSite+"tariff: {urdb: {?}}"))
}

func TestTheManualHasEveryDriversKeys(t *testing.T) {
	devices := manualSection(t, "devices")
	for role, names := range map[string][]string{"battery": catalog.Batteries(), "meter": catalog.Meters()} {
		for _, driver := range names {
			// The driver's own rows, and those of the keys that all drivers have.
			rows := regexp.MustCompile("(?m)^\\| [^|]*`(driver|address|unit|"+driver+")`.*$").FindAllString(devices, -1)
			entry := fmt.Sprintf("devices: {%s: {driver: %s, ?}}", role, driver)
			wantDocumented(t, "driver "+driver, strings.Join(rows, ""), append(keysAt(t, least+entry), driver))
		}
	}
}

func TestTheManualHasEveryModelsFigures(t *testing.T) {
	for _, name := range config.Models() {
		r, err := config.ParseRating(name)
		if err != nil {
			t.Fatal(err)
		}
		row := fmt.Sprintf("| `%s` | %g | %g | %g |", name, r.CapacityKWh, r.ChargeKW, r.DischargeKW)
		if r.Efficiency > 0 {
			row += fmt.Sprintf(" %.0f%%", 100*r.Efficiency*r.Efficiency)
		}
		if !strings.Contains(manualSection(t, "battery"), row+" |\n") {
			t.Errorf("docs/reference/configuration.md lacks the row %s |", row)
		}
	}
}

func TestExamplesLoadWithoutWarnings(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Root(t), "configs", "*.yaml"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for _, path := range paths {
		c, err := Load(path, config.Options{})
		if err != nil {
			t.Error(err)
		} else if len(c.Warnings) > 0 || c.RequireBattery() != nil || c.RequireBatteryDevice() != nil {
			t.Errorf("%s is not complete: warnings %q, battery %+v", path, c.Warnings, c.Battery)
		}
	}
	_, example, _ := strings.Cut(readFromRoot(t, "docs/reference/configuration.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if err := parse(t, example, config.Options{}).RequireBatteryDevice(); err != nil {
		t.Error(err)
	}
}

func TestEachExampleInTheManualLoads(t *testing.T) {
	manual := readFromRoot(t, "docs/reference/configuration.md")
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual, -1)
	if len(examples) < 2 {
		t.Fatalf("found %d examples", len(examples))
	}
	for _, example := range examples {
		text := example[1]
		for section, line := range map[string]string{"site:": aSite, "tariff:": aTariff} {
			if !strings.Contains(text, section) {
				text += line
			}
		}
		parse(t, text, config.Options{Offline: true})
	}
}

func TestEachCommentedKeyOfTheExampleWorks(t *testing.T) {
	example := readFromRoot(t, "configs/peakhold.yaml")
	allIn := regexp.MustCompile(`(?m)^( *)# ([a-z_]+: )`).ReplaceAllString(example, "$1$2")
	if c := parse(t, allIn, config.Options{Offline: true}); c.Devices.Meter == nil || !c.MQTT.Commands || !c.Prices.Enabled() {
		t.Errorf("the commented keys were not taken in:\n%s", allIn)
	}
}
