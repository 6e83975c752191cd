package yamledit

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// source is a text with its tree. Positions in it are byte offsets.
type source struct {
	text       string // ends in a line end
	root       *yaml.Node
	lineStarts []int
}

// entry is a key of a mapping with its value, or an item of a list, which has no key.
type entry struct {
	step               any
	parent, key, value *yaml.Node
}

func parse(text string) (*source, error) {
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, err
	}
	s := &source{text: text, root: &yaml.Node{Kind: yaml.MappingNode}, lineStarts: []int{0}}
	if len(document.Content) > 0 {
		s.root = document.Content[0]
	}
	for line := range strings.Lines(text) {
		s.lineStarts = append(s.lineStarts, s.lineStarts[len(s.lineStarts)-1]+len(line))
	}
	return s, nil
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

// isFlow reports whether a mapping or list is written in braces or brackets.
func isFlow(node *yaml.Node) bool { return node.Style&yaml.FlowStyle != 0 }

func entriesOf(node *yaml.Node) (entries []entry) {
	switch {
	case node == nil:
	case node.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			entries = append(entries, entry{pair[0].Value, node, pair[0], pair[1]})
		}
	case node.Kind == yaml.SequenceNode:
		for i, item := range node.Content {
			entries = append(entries, entry{i, node, nil, item})
		}
	}
	return entries
}

// follow returns an entry for each step of path, for as far as the text has them.
func (s *source) follow(path Path) (trail []entry) {
	node := s.root
	for _, step := range path {
		entries := entriesOf(node)
		i := slices.IndexFunc(entries, func(e entry) bool { return e.step == step })
		if i < 0 {
			break
		}
		trail, node = append(trail, entries[i]), entries[i].value
	}
	return trail
}

func (s *source) splice(from, to int, text string) string { return s.text[:from] + text + s.text[to:] }

func (s *source) lineStart(at int) int { return strings.LastIndexByte(s.text[:at], '\n') + 1 }

// lineEnd is the start of the next line.
func (s *source) lineEnd(at int) int { return at + strings.IndexByte(s.text[at:], '\n') + 1 }

// start converts the library's line and column, which counts letters.
func (s *source) start(node *yaml.Node) int {
	line, column := s.lineStarts[min(node.Line, len(s.lineStarts))-1], 1
	for offset := range s.text[line:] {
		if column == node.Column {
			return line + offset
		}
		column++
	}
	return len(s.text)
}

var (
	quotedScalar = regexp.MustCompile(`^(?s:"(\\.|[^"\\])*"|'(''|[^'])*')`)
	flowClosing  = regexp.MustCompile(`^(\s|,|#.*)*[\]}]`)
	flowComma    = regexp.MustCompile(`^[ \t]*,?[ \t]*`)
)

// end is the offset after a node, which the library does not give.
func (s *source) end(node *yaml.Node) int {
	at := s.start(node)
	switch {
	case len(node.Content) > 0:
		at = s.end(node.Content[len(node.Content)-1])
	case isFlow(node):
		at++
	case node.Style&(yaml.DoubleQuotedStyle|yaml.SingleQuotedStyle) != 0:
		return at + len(quotedScalar.FindString(s.text[at:]))
	default:
		return min(at+len(node.Value), len(s.text))
	}
	if isFlow(node) {
		at += len(flowClosing.FindString(s.text[at:]))
	}
	return at
}

// block returns the indent of the keys under parent, and the stretch that holds them and their comments.
func (s *source) block(parent entry) (indent string, from, to int) {
	if parent.value == s.root {
		return "", 0, len(s.text)
	}
	indent = strings.Repeat(" ", parent.value.Column-1)
	if parent.key != nil {
		from = s.lineEnd(s.start(parent.key))
		if len(parent.value.Content) == 0 {
			indent = strings.Repeat(" ", parent.key.Column-1) + indentStep
		}
	}
	to = from
	for line := range strings.Lines(s.text[from:]) {
		if strings.TrimSpace(line) != "" && !strings.HasPrefix(line, indent) {
			break
		}
		to += len(line)
	}
	return indent, from, to
}

// addToFlow adds nested keys to the end of a mapping in braces.
func (s *source) addToFlow(mapping *yaml.Node, path Path, value string) string {
	if parsed, err := parse(value); err == nil && len(parsed.root.Content) > 0 {
		parsed.root.Style = yaml.FlowStyle
		text, _ := yaml.Marshal(parsed.root) // what was parsed can be written
		value = strings.TrimSpace(string(text))
	}
	for _, step := range slices.Backward(path[1:]) {
		value = fmt.Sprintf("{%v: %s}", step, value)
	}
	at, text := s.start(mapping)+1, fmt.Sprintf("%v: %s", path[0], value)
	if len(mapping.Content) > 0 {
		at, text = s.end(mapping.Content[len(mapping.Content)-1]), ", "+text
	}
	return s.splice(at, at, text)
}

// without returns the text less one entry of a mapping.
func (s *source) without(e entry) string {
	if e.key == nil {
		return s.text
	}
	from, to := s.start(e.key), max(s.end(e.key), s.end(e.value))
	if isFlow(e.parent) {
		to += len(flowComma.FindString(s.text[to:]))
		if strings.HasPrefix(s.text[to:], "}") && strings.HasSuffix(s.text[:from], ", ") {
			from -= len(", ")
		}
		return s.splice(from, to, "")
	}
	indent := s.text[s.lineStart(from):from]
	from, to = s.lineStart(from), s.lineEnd(to)
	var comment strings.Builder
	if lines := s.text[from:to]; strings.Contains(lines, "#") {
		for line := range strings.Lines(lines) {
			comment.WriteString(indent + "# " + strings.TrimPrefix(line, indent))
		}
	}
	return s.splice(from, to, comment.String())
}
