package tariff

import (
	"encoding/json"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"peakhold/configs/tariffs"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff/urdb"
)

// Load reads the tariff section of a configuration whose files are relative to dir. With a nil zone
// it takes the one that a preset names.
func Load(section yamlfile.Node, zone *time.Location, dir string) (*Tariff, error) {
	r := read(section, zone, dir)
	if r.err != nil {
		return nil, r.err
	}
	if len(r.unanswered) > 0 {
		return nil, r.askFor(slices.Concat(r.unanswered, r.unansweredExport))
	}
	return r.tariff, nil
}

// Named loads a tariff from a command line: a preset, a URDB record (.json) or a tariff file (.yaml),
// then any settings, as in "flanders,buy=0.3,sell=0.04" or "rate.json,interval=15m". The zone may be
// nil for a preset.
func Named(argument string, zone *time.Location) (*Tariff, error) {
	section, dir, err := Section(argument)
	if err != nil {
		return nil, err
	}
	return Load(section, zone, dir)
}

// Preview is Named for showing a tariff and not for billing: a price that is yet to be given is NaN.
func Preview(argument string, zone *time.Location) (*Tariff, error) {
	section, dir, err := Section(argument)
	if err != nil {
		return nil, err
	}
	r := read(section, zone, dir)
	if r.err != nil {
		return nil, r.err
	}
	return r.tariff, nil
}

// Presets lists the names of the built-in tariffs.
func Presets() []string {
	names, _ := fs.Glob(tariffs.Files, "*.yaml") // fails only on a malformed pattern
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".yaml")
	}
	slices.Sort(names)
	return names
}

// PresetFile returns a built-in tariff as it is written.
func PresetFile(name string) ([]byte, error) {
	text, err := tariffs.Files.ReadFile(strings.ToLower(name) + ".yaml")
	if err != nil {
		return nil, usererr.Errorf("unknown preset %q; %s", name, yamlfile.Suggest(name, Presets()))
	}
	return text, nil
}

// baseOf reads the preset or the URDB record that a section names, if any.
func baseOf(section yamlfile.Node, dir string) (base yamlfile.Node, warnings []string, err error) {
	preset, record := section.At("preset"), section.At("urdb")
	var name string
	if err := preset.Decode(&name); err != nil {
		return base, nil, err
	}
	switch {
	case preset.Exists() && record.Exists():
		return base, nil, record.Errorf("a tariff starts from a preset or from a URDB record: remove one of them")
	case record.Exists():
		return convertRecord(record, dir)
	case !preset.Exists():
		return base, nil, nil
	}
	text, err := PresetFile(name)
	if err != nil {
		return base, nil, preset.Errorf("%w", err)
	}
	file, err := yamlfile.Parse("preset "+name, text)
	return file.At("tariff"), nil, err
}

func convertRecord(n yamlfile.Node, dir string) (base yamlfile.Node, warnings []string, err error) {
	var keys struct {
		File     string        `yaml:"file"`
		Interval time.Duration `yaml:"interval"`
		Label    string        `yaml:"label"`
	}
	if err := n.Decode(&keys); err != nil {
		return base, nil, err
	}
	switch {
	case keys.File == "":
		return base, nil, n.At("file").Errorf("missing: name the record's JSON file")
	case n.At("interval").Exists() && !slices.Contains(demandIntervals, keys.Interval):
		return base, nil, n.At("interval").Errorf(intervalCure)
	}
	keys.File = yamlfile.InDir(dir, keys.File)
	converted, err := urdb.Read(keys.File, urdb.Options{Interval: keys.Interval, Label: keys.Label})
	if err != nil {
		return base, nil, n.Errorf("%w", err)
	}
	base, err = yamlfile.Parse(keys.File+", as converted", converted.YAML)
	return base, converted.Warnings, err
}

// Section turns Named's argument into the section that a configuration would hold, with its files relative to dir.
func Section(argument string) (section yamlfile.Node, dir string, err error) {
	name, settings := splitSettings(argument)
	keys, record, values := map[string]any{}, map[string]string{}, map[string]string{}
	extension := strings.ToLower(filepath.Ext(name))
	for key, value := range settings {
		switch {
		case extension == ".json" && (key == "interval" || key == "label"):
			record[key] = value
		case slices.Contains(commandLineKeys, key), key == "spot" && isSwitch(value):
			keys[key] = value
		default:
			values[key], keys["values"] = value, values
		}
	}
	var file yamlfile.Node
	switch extension {
	case ".json":
		record["file"], keys["urdb"] = name, record
	case ".yaml", ".yml":
		if file, err = yamlfile.Read(name); err != nil {
			return section, "", err
		}
		dir = filepath.Dir(name)
		if slices.Contains(file.Keys(), "tariff") {
			file = file.At("tariff")
		}
		if len(settings) == 0 {
			return file, dir, nil
		}
	default:
		if _, err := PresetFile(name); err != nil {
			return section, "", usererr.Errorf("%w (a file's name must end in .yaml, or .json for a URDB record)", err)
		}
		keys["preset"] = name
	}
	text, err := json.Marshal(keys)
	if err != nil {
		return section, "", err
	}
	section, err = yamlfile.Parse(commandLine, text)
	return section.Over(file), dir, err
}

// commandLine stands for the file's name in errors about Named's argument.
const commandLine = "--tariff"

var commandLineKeys = []string{"billing_day", "currency", "fixed_per_day", "fixed_per_month", "holidays", "netting", "sell"}

// splitSettings works from the right, because a file's name may hold commas.
func splitSettings(argument string) (name string, settings map[string]string) {
	parts := strings.Split(argument, ",")
	settings = map[string]string{}
	for len(parts) > 1 {
		key, value, isSetting := strings.Cut(parts[len(parts)-1], "=")
		if !isSetting {
			break
		}
		settings[strings.TrimSpace(key)] = strings.TrimSpace(value)
		parts = parts[:len(parts)-1]
	}
	return strings.Join(parts, ","), settings
}
