// Package wizard turns an owner's answers into a configuration file. `peakhold init`, set-up in the
// browser and the settings pages all use it.
//
// A Draft is the text of the file. A Question reads its answer from that text and writes a new one
// into it, so a first configuration and a later change are made in the same way, and comments stay.
package wizard

import (
	_ "embed"
	"errors"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/yamledit"
	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

const maxFileBytes = 1 << 20

// layout is the commented file that a first configuration starts from.
//
//go:embed layout.yaml
var layout string

type key = yamledit.Path

// Draft is a configuration in the making.
type Draft struct {
	path        string
	original    []byte // the file as Open read it; nil for a new one
	document    yamledit.Document
	root        yamlfile.Node         // the document, parsed
	attachments map[string]attachment // by the key that names each
}

// New starts a first configuration for a file at path.
func New(path string) *Draft {
	d, err := newDraft(path, layout)
	if err != nil {
		panic(err) // the layout is part of the program
	}
	return d
}

// Open starts from the file at path, or from the layout if there is none.
func Open(path string) (*Draft, error) {
	data, err := textfile.ReadFile(path, maxFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return New(path), nil
	} else if err != nil {
		return nil, usererr.Errorf("cannot read %s: %w", path, err)
	}
	text := textfile.Decode(data)
	if strings.ContainsRune(text, utf8.RuneError) {
		return nil, usererr.Errorf("%s has letters that a change would lose: save it as UTF-8 first", path)
	}
	d, err := newDraft(path, text)
	if err != nil {
		return nil, err
	}
	d.original = data
	return d, nil
}

func newDraft(path, text string) (*Draft, error) {
	d := &Draft{path: path, document: yamledit.Document{Text: text, Examples: layout}, attachments: map[string]attachment{}}
	return d, d.reparse()
}

// Clone returns a copy to try changes on.
func (d *Draft) Clone() *Draft {
	clone := *d
	clone.attachments = maps.Clone(d.attachments)
	return &clone
}

// IsNew reports whether the draft is a first configuration.
func (d *Draft) IsNew() bool { return d.original == nil }

// IsChanged reports whether there is anything to save.
func (d *Draft) IsChanged() bool {
	return d.document.Text != textfile.Decode(d.original) || len(d.attachments) > 0
}

// Text is the file as it would be saved.
func (d *Draft) Text() string { return d.document.Text }

// Has reports whether a section is filled in, such as "tariff" or "devices", "battery".
func (d *Draft) Has(path ...any) bool { return d.root.At(path...).Exists() }

// Devices is the section on devices as text, by which to tell whether it has changed.
func (d *Draft) Devices() string {
	text, _ := d.root.At("devices").Marshal() // what was parsed can be written
	return text
}

func (d *Draft) reparse() (err error) {
	d.root, err = yamlfile.Parse(d.path, []byte(d.document.Text))
	return err
}

func (d *Draft) get(at key) string { return textOf(d.root.At(at...)) }

// textOf is a single value as it is written, and empty for anything else.
func textOf(node yamlfile.Node) (text string) {
	if node.IsScalar() {
		_ = node.Decode(&text)
	}
	return text
}

// set writes one value, quoted so that no answer can add a key. An empty one removes the key.
func (d *Draft) set(at key, value string) error {
	if value != "" && !plainNumber.MatchString(value) {
		value = yamlfile.Quote(value)
	}
	return d.setYAML(at, value)
}

func (d *Draft) setYAML(at key, text string) (err error) {
	if text == "" {
		err = d.document.Unset(at)
	} else {
		err = d.document.Set(at, text)
	}
	if err != nil {
		return err
	}
	return d.reparse()
}

// clear removes the keys of a section but for some, and leaves the section in its place.
func (d *Draft) clear(section key, except ...string) (err error) {
	for _, name := range d.root.At(section...).Without(except...).Keys() {
		err = errors.Join(err, d.set(under(section, name), ""))
	}
	return err
}

func under(section key, steps ...any) key { return slices.Concat(section, steps) }

// Config reads the draft as the daemon will, but for its passwords. A time zone or tariff that is
// still to be chosen has a stand-in, so that the answers so far can be checked.
func (d *Draft) Config() (*loader.Config, error) {
	options := config.Options{Offline: true}
	if !d.Has("site", "timezone") {
		options.Timezone = "UTC"
	}
	if !d.Has("tariff") {
		options.Tariff = "paper"
	}
	return d.parse(options)
}

// ConfigWith reads the draft with its own battery, or with another that is named as `backtest --battery` takes it.
func (d *Draft) ConfigWith(battery string) (*loader.Config, error) {
	if battery == d.Answer(Battery) {
		return d.Config()
	}
	return d.parse(config.Options{Offline: true, Battery: battery})
}

func (d *Draft) parse(options config.Options) (*loader.Config, error) {
	cfg, err := loader.Parse(d.path, []byte(d.document.Text), options)
	if err != nil {
		return nil, d.withoutPlace(err)
	}
	return cfg, nil
}

var placeInFile = regexp.MustCompile(`^(:\d+)?: `)

// withoutPlace leaves the file and line out of an error, since the owner is not looking at the file.
func (d *Draft) withoutPlace(err error) error {
	return usererr.Errorf("%s", placeInFile.ReplaceAllString(strings.TrimPrefix(err.Error(), d.path), ""))
}
