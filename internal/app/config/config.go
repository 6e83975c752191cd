// Package config decodes the configuration file. docs/reference/configuration.md lists its keys.
//
// It checks the sections that describe the home: site, battery, tariff, control and state_dir. It knows no
// driver and no adapter. Package loader hands those their own sections, so a command loads a user's file there.
package config

import (
	"errors"
	"path/filepath"
	"slices"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/tariff"
)

// Config is a checked configuration, with its defaults filled in and its paths absolute.
type Config struct {
	Path string // of the file; empty when flags alone gave the configuration
	Site home.Site
	// Battery has zero for a size or power that is left to the device: see RequireBattery and BatteryWith.
	Battery home.Battery
	// BatteryModel is the one of Models that the battery was given as, or "".
	BatteryModel string
	Tariff       *tariff.Tariff
	Devices      Devices
	Control      Control
	StateDir     string
	Warnings     []string // what the owner should check, the tariff's included

	root    yamlfile.Node
	battery batteryKeys
}

// sections are the top-level keys.
type sections struct {
	Site     yamlfile.Node `yaml:"site"`
	Battery  yamlfile.Node `yaml:"battery"`
	Tariff   yamlfile.Node `yaml:"tariff"`
	Devices  yamlfile.Node `yaml:"devices"`
	Control  yamlfile.Node `yaml:"control"`
	StateDir yamlfile.Node `yaml:"state_dir"`
	MQTT     yamlfile.Node `yaml:"mqtt"`
	Web      yamlfile.Node `yaml:"web"`
	Prices   yamlfile.Node `yaml:"prices"`
	Weather  yamlfile.Node `yaml:"weather"`
}

// Options are what a command line adds to a file, or gives in place of one.
type Options struct {
	Timezone string // replaces site.timezone
	Tariff   string // a preset or a URDB file; replaces the whole tariff section
	Battery  string // as ParseRating takes it; replaces the battery's size and power
	// Offline is for a command that talks to no device or service. Passwords and certificates are
	// then not read, so it works for a user who may not see them.
	Offline bool
}

// Load reads the file at path.
func Load(path string) (*Config, error) { return LoadWith(path, Options{}) }

// LoadWith reads the file at path, or none if path is empty, and applies options.
func LoadWith(path string, options Options) (*Config, error) {
	if path == "" {
		return build("", yamlfile.Node{}, options)
	}
	root, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return build(path, root, options)
}

// Parse reads data as if it were the file at path.
func Parse(path string, data []byte, options Options) (*Config, error) {
	root, err := yamlfile.Parse(path, data)
	if err != nil {
		return nil, err
	}
	return build(path, root, options)
}

// LoadDevices fills in only Path, Devices, StateDir and Control.Observe, so that a mistake elsewhere
// in the file cannot stop a battery from being handed back.
func LoadDevices(path string) (*Config, error) {
	root, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	c := &Config{Path: path, root: root}
	if err := errors.Join(
		c.readDevices(root.At("devices")),
		c.readStateDir(root.At("state_dir")),
		root.At("control", "observe").Decode(&c.Control.Observe),
	); err != nil {
		return nil, err
	}
	return c, nil
}

func build(path string, root yamlfile.Node, options Options) (*Config, error) {
	if err := checkSectionsAreIndented(root); err != nil {
		return nil, err
	}
	if err := root.Decode(&sections{}); err != nil {
		return nil, err
	}
	c := &Config{Path: path, root: root}
	for _, read := range []func() error{
		func() error { return c.readSite(root.At("site"), options) },
		func() error { return c.readBattery(root.At("battery"), options.Battery) },
		func() error { return c.readTariff(root.At("tariff"), options.Tariff) },
		func() error { return c.readDevices(root.At("devices")) },
		func() error { return c.readControl(root.At("control")) },
		func() error { return c.readStateDir(root.At("state_dir")) },
	} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// checkSectionsAreIndented explains a section whose keys are not indented. Each would otherwise be
// reported as a misspelt section.
func checkSectionsAreIndented(root yamlfile.Node) error {
	names, keys := yamlfile.KeysOf[sections](), root.Keys()
	for i := 1; i < len(keys); i++ {
		section, key := keys[i-1], keys[i]
		if slices.Contains(names, section) && !root.At(section).Exists() && !slices.Contains(names, key) &&
			root.At(key).IsScalar() {
			return root.At(key).Errorf("unknown key here; to put it in %q, indent it by two spaces", section)
		}
	}
	return nil
}

// Section returns a part of the file undecoded, for the package that owns its keys. Its errors name the line.
func (c *Config) Section(path ...any) yamlfile.Node { return c.root.At(path...) }

// Dir is the folder where the file's relative paths start.
func (c *Config) Dir() string {
	dir := filepath.Dir(c.Path)
	if absolute, err := filepath.Abs(dir); err == nil {
		return absolute
	}
	return dir
}

// readPath reads a key that names a file or folder. It returns "" when the key is not written.
func (c *Config) readPath(key yamlfile.Node) (string, error) {
	var path string
	switch err := key.Decode(&path); {
	case err != nil || path == "" || filepath.IsAbs(path):
		return path, err
	case path[0] == '~' || path[0] == '$':
		return "", key.Errorf("only a shell expands %q: write the whole path", path)
	}
	return filepath.Join(c.Dir(), path), nil
}
