// Package yamledit changes single keys of a YAML text, and leaves every other byte as it is.
// The YAML library can write a tree back, but drops blank lines and moves comments when it does.
package yamledit

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"peakhold/internal/base/usererr"
)

const indentStep = "  "

// Path leads to a value by keys (strings) and list indexes (ints).
type Path []any

// String writes the path as errors do, such as tariff.energy[0].buy.
func (p Path) String() string {
	var text string
	for _, step := range p {
		if index, isIndex := step.(int); isIndex {
			text += fmt.Sprintf("[%d]", index)
		} else {
			text += fmt.Sprintf(".%v", step)
		}
	}
	return strings.TrimPrefix(text, ".")
}

// Document is a YAML text with \n for its line ends. A change that fails leaves it as it was.
type Document struct {
	Text string
	// Examples holds comment lines of the form "# key: value". Setting that key turns such a line of
	// Text into the real one. Any other comment is the owner's, and stays.
	Examples string
}

// Set writes value, which is YAML, at path, and adds the mappings that lead there.
func (d *Document) Set(path Path, value string) error {
	want, err := parse(value)
	if err != nil {
		return err
	}
	return d.change(path, want.root, func(s *source) (string, error) { return d.set(s, path, strings.TrimSpace(value)) })
}

// Unset removes the key at path, if it is there. A key with a comment is turned into a comment.
func (d *Document) Unset(path Path) error {
	return d.change(path, nil, func(s *source) (string, error) {
		if trail := s.follow(path); len(trail) == len(path) {
			return s.without(trail[len(trail)-1]), nil
		}
		return s.text, nil
	})
}

// change keeps an edit only if the text then holds want at path, and all else as before.
// That catches what an edit of the text cannot see, such as a value shared through an alias.
func (d *Document) change(path Path, want *yaml.Node, edit func(*source) (string, error)) error {
	before, err := parse(d.Text)
	if err != nil {
		return err
	}
	expected := scalars(nil, before.root)
	maps.DeleteFunc(expected, func(key, _ string) bool { return isWithin(key, path.String()) })
	maps.Copy(expected, scalars(path, want))

	text, err := edit(before)
	if err == nil {
		var after *source
		if after, err = parse(text); err == nil && maps.Equal(expected, scalars(nil, after.root)) {
			d.Text = text
			return nil
		}
	}
	return usererr.Errorf("%s is written in a way that cannot be changed safely from here, such as with an anchor: edit the file", path)
}

func isWithin(key, parent string) bool {
	return key == parent || strings.HasPrefix(key, parent+".") || strings.HasPrefix(key, parent+"[")
}

// scalars lists the values under node by their paths, without the empty ones.
func scalars(path Path, node *yaml.Node) map[string]string {
	found := map[string]string{}
	switch {
	case node == nil || isNull(node):
	case node.Kind == yaml.AliasNode && node.Alias.Kind != yaml.ScalarNode:
		text, _ := yaml.Marshal(node.Alias) // not followed, since an alias may hold itself
		found[path.String()] = string(text)
	case node.Kind == yaml.AliasNode:
		found[path.String()] = node.Alias.Value
	case node.Kind == yaml.ScalarNode:
		found[path.String()] = node.Value
	}
	for _, child := range entriesOf(node) {
		maps.Copy(found, scalars(append(slices.Clip(path), child.step), child.value))
	}
	return found
}

func (d *Document) set(s *source, path Path, value string) (string, error) {
	trail := s.follow(path)
	if len(trail) < len(path) {
		parent := entry{value: s.root}
		if len(trail) > 0 {
			parent = trail[len(trail)-1]
		}
		return d.add(s, parent, path[len(trail):], value), nil
	}
	old := trail[len(trail)-1]
	if old.value.Kind == yaml.ScalarNode && isInline(value) {
		if old.value.Value == "" && isNull(old.value) {
			value = " " + value
		}
		return s.splice(s.start(old.value), s.end(old.value), value), nil
	}
	rest, err := parse(s.without(old))
	if err != nil || len(rest.follow(path)) == len(path) {
		return "", cmp.Or(err, fmt.Errorf("%s cannot be removed", path))
	}
	return d.set(rest, path, value)
}

// add writes the keys of path, which parent lacks.
func (d *Document) add(s *source, parent entry, path Path, value string) string {
	if isFlow(parent.value) {
		return s.addToFlow(parent.value, path, value)
	}
	indent, from, to := s.block(parent)
	lines := blockLines(indent, path, value)
	example := regexp.MustCompile(fmt.Sprintf(`(?m)^%s# %s: .*?( +#.*)?\n`, indent, regexp.QuoteMeta(fmt.Sprint(path[0]))))
	for _, match := range example.FindAllStringSubmatchIndex(s.text[from:to], -1) {
		line := s.text[from+match[0] : from+match[1]]
		if !strings.Contains(d.Examples, "\n"+line) {
			continue
		}
		if match[2] >= 0 {
			lines = strings.Replace(lines, "\n", s.text[from+match[2]:from+match[3]]+"\n", 1)
		}
		return s.splice(from+match[0], from+match[1], lines)
	}
	at := len(s.text)
	if parent.value != s.root {
		at = s.lineEnd(s.end(parent.value))
	}
	return s.splice(at, at, lines)
}

// isInline reports whether a value can stand on the line of its key.
func isInline(value string) bool {
	parsed, err := parse(value)
	return err == nil && !strings.Contains(value, "\n") && (parsed.root.Kind == yaml.ScalarNode || isFlow(parsed.root))
}

// blockLines writes nested keys, one on each line.
func blockLines(indent string, path Path, value string) string {
	text := fmt.Sprintf("%s%v:", indent, path[0])
	switch {
	case len(path) > 1:
		return text + "\n" + blockLines(indent+indentStep, path[1:], value)
	case isInline(value):
		return text + " " + value + "\n"
	}
	for line := range strings.SplitSeq(value, "\n") {
		text += "\n" + indent + indentStep + line
	}
	return text + "\n"
}
