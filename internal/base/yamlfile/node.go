// Package yamlfile reads YAML strictly. Each error names the file, the line, the key and the cause,
// and is a usage error.
package yamlfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"peakhold/internal/base/usererr"
)

// Node is a place in a file, which may hold nothing. The zero Node holds nothing.
// A struct field of this type keeps its part of the file for later, undecoded.
type Node struct {
	file  string
	line  int    // of the key, or of the nearest parent that is written
	path  string // such as tariff.demand[0].interval
	value *value // nil when the key is not written
}

// value is what is written at a place, with aliases and merges resolved.
type value struct {
	source   *yaml.Node
	keys     []string // of a mapping
	children []Node   // of a mapping, in the order of keys, or of a list
}

func (n Node) is(kind yaml.Kind) bool { return n.value != nil && n.value.source.Kind == kind }

// Exists reports whether something other than null is written here.
func (n Node) Exists() bool { return n.value != nil && n.value.source.ShortTag() != "!!null" }

// IsScalar reports whether n is a single value, and neither a list nor a mapping.
func (n Node) IsScalar() bool { return n.Exists() && n.is(yaml.ScalarNode) }

// Keys lists a mapping's keys as they were written.
func (n Node) Keys() []string {
	if !n.is(yaml.MappingNode) {
		return nil
	}
	return slices.Clone(n.value.keys)
}

// Items lists a list's entries.
func (n Node) Items() []Node {
	if !n.is(yaml.SequenceNode) {
		return nil
	}
	return slices.Clone(n.value.children)
}

// At descends by keys (strings) and list indexes (ints). A place that is not written still reports
// errors, with its own path and its parent's line.
func (n Node) At(steps ...any) Node {
	for _, step := range steps {
		children, index := n.Items(), -1
		switch step := step.(type) {
		case int:
			index = step
		case string:
			if n.is(yaml.MappingNode) {
				children, index = n.value.children, slices.Index(n.value.keys, step)
			}
		}
		if index >= 0 && index < len(children) {
			n = children[index]
		} else {
			n = Node{file: n.file, line: n.line, path: n.pathTo(step)}
		}
	}
	return n
}

func (n Node) pathTo(step any) string {
	if index, ok := step.(int); ok {
		return fmt.Sprintf("%s[%d]", n.path, index)
	}
	return strings.TrimPrefix(fmt.Sprintf("%s.%v", n.path, step), ".")
}

// Over lays n over base: mappings merge key by key, and anything else in n replaces base's, lists
// too. Every part keeps its own file and line.
func (n Node) Over(base Node) Node {
	if n.value == nil && base.value != nil {
		return base
	}
	if !n.is(yaml.MappingNode) || !base.is(yaml.MappingNode) {
		return n
	}
	merged := &value{source: n.value.source, keys: n.Keys()}
	for _, key := range base.value.keys {
		if !slices.Contains(merged.keys, key) {
			merged.keys = append(merged.keys, key)
		}
	}
	for _, key := range merged.keys {
		merged.children = append(merged.children, n.At(key).Over(base.At(key)))
	}
	n.value = merged
	return n
}

// Without returns a mapping less some of its keys.
func (n Node) Without(keys ...string) Node {
	if !n.is(yaml.MappingNode) {
		return n
	}
	rest := &value{source: n.value.source}
	for i, key := range n.value.keys {
		if !slices.Contains(keys, key) {
			rest.keys = append(rest.keys, key)
			rest.children = append(rest.children, n.value.children[i])
		}
	}
	n.value = rest
	return n
}

// Errorf returns a usage error that starts "file:line: path: ". It understands %w.
func (n Node) Errorf(format string, args ...any) error {
	var place string
	switch {
	case n.line > 0 && !strings.HasPrefix(n.file, "--"): // a flag has no lines
		place = fmt.Sprintf("%s:%d: ", n.file, n.line)
	case n.file != "":
		place = n.file + ": "
	}
	if n.path != "" {
		place += n.path + ": "
	}
	return placedError{usererr.Errorf("%s%w", place, fmt.Errorf(format, args...))}
}

type placedError struct{ error }

func (e placedError) Unwrap() error { return e.error }

// Blame gives err this place, unless it is nil or has a place already.
func (n Node) Blame(err error) error {
	if err == nil || errors.As(err, new(placedError)) {
		return err
	}
	return n.Errorf("%w", err)
}
