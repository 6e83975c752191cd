package homeassistant

import (
	"embed"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/internal/base/yamlfile"
)

// options is an entry under `devices`. A profile is written in the same form, and the entry's own
// keys replace the profile's.
type options struct {
	Login   login         `yaml:",inline"`
	Profile string        `yaml:"profile"`
	MaxAge  time.Duration `yaml:"max_age"`
	// History says whether the daemon's model starts from the recorder's statistics.
	History bool `yaml:"history"`

	// Integrations are where to look for the entities that are named by key.
	Integrations []string `yaml:"integrations"`
	// Entities gives the id for a key, where it cannot be found or there is more than one.
	Entities map[string]reference `yaml:"entities"`

	Read    map[string][]term `yaml:"read"`
	OffGrid []signal          `yaml:"off_grid"`
	Storm   []signal          `yaml:"storm"`
	Fault   []signal          `yaml:"fault"`

	Control *control `yaml:"control"`
}

// signal holds while an entity's state is one of some texts.
type signal struct {
	Entity reference `yaml:"entity"`
	Equals []string  `yaml:"equals"`
}

const defaultMaxAge = 90 * time.Second

//go:embed profiles/*.yaml
var profileFiles embed.FS

func profileNames() []string {
	files, _ := fs.ReadDir(profileFiles, "profiles") // it is embedded
	var names []string
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".yaml"))
	}
	return names
}

// loadProfile returns the defaults for the empty name.
func loadProfile(name string) (options, error) {
	opt := options{Profile: name, MaxAge: defaultMaxAge, History: true}
	if name == "" {
		return opt, nil
	}
	data, err := profileFiles.ReadFile("profiles/" + name + ".yaml")
	if err != nil {
		return opt, err
	}
	profile, err := yamlfile.Parse("profile "+name, data)
	if err != nil {
		return opt, err
	}
	return opt, profile.Decode(&opt)
}

// readOptions lays an entry over its profile, and returns the entry's place in the file too.
func readOptions(spec drivers.Spec) (opt options, entry yamlfile.Node, err error) {
	if entry, err = setup.Options(spec, &opt); err != nil {
		return opt, entry, err
	}
	if opt.Profile != "" && !slices.Contains(profileNames(), opt.Profile) {
		cure := yamlfile.Suggest(opt.Profile, profileNames())
		return opt, entry, entry.At("profile").Errorf("unknown profile %q; %s", opt.Profile, cure)
	}
	if opt, err = loadProfile(opt.Profile); err != nil {
		return opt, entry, err
	}
	_, err = setup.Options(spec, &opt)
	return opt, entry, err
}

func (o *options) check(entry yamlfile.Node, required []string) error {
	if o.MaxAge < time.Second || o.MaxAge > time.Hour {
		return entry.At("max_age").Errorf("write from 1s to 1h: a few times the period at which the sensors update")
	}
	for _, name := range slices.Sorted(maps.Keys(o.Read)) {
		if _, known := quantityUnits[name]; !known {
			return entry.At("read", name).Errorf("unknown key; %s", yamlfile.Suggest(name, slices.Sorted(maps.Keys(quantityUnits))))
		}
	}
	for _, name := range required {
		if len(o.Read[name]) == 0 {
			return entry.At("read").Errorf("give a profile, or the entity for read.%s; `peakhold homeassistant` suggests them", name)
		}
	}
	for key, signals := range o.signals() {
		if slices.ContainsFunc(signals, func(s signal) bool { return s.Entity == "" || len(s.Equals) == 0 }) {
			return entry.At(key).Errorf("each entry needs an entity, and under equals the state that it then shows")
		}
	}
	return o.checkKeys(entry)
}

func (o *options) checkKeys(entry yamlfile.Node) error {
	var keys []string
	for _, ref := range o.references() {
		if ref.key() != "" {
			keys = append(keys, ref.key())
		}
	}
	if len(keys) > 0 && len(o.Integrations) == 0 {
		return entry.Errorf("an entity with * is looked for in a profile's integration: give a profile, or the whole id")
	}
	for _, key := range slices.Sorted(maps.Keys(o.Entities)) {
		switch at := entry.At("entities", key); {
		case len(keys) == 0:
			return at.Errorf("entities goes with a profile; without one, name each entity under read and control")
		case !slices.Contains(keys, key):
			return at.Errorf("the profile uses no such entity; %s", yamlfile.Suggest(key, keys))
		case o.Entities[key].key() != "":
			return at.Errorf("write the entity's whole id")
		}
	}
	return nil
}

// signals lists the signals by their key.
func (o *options) signals() map[string][]signal {
	signals := map[string][]signal{"off_grid": o.OffGrid, "storm": o.Storm, "fault": o.Fault}
	if o.Control != nil {
		signals["control"] = o.Control.Released
	}
	return signals
}

// references lists every entity that is read or set, once.
func (o *options) references() []reference {
	var all []reference
	for _, terms := range o.Read {
		for _, t := range terms {
			all = append(all, t.entity)
		}
	}
	for _, signals := range o.signals() {
		for _, s := range signals {
			all = append(all, s.Entity)
		}
	}
	for _, s := range o.Control.steps() {
		all = append(all, s.Entity)
	}
	slices.Sort(all)
	return slices.Compact(all)
}
