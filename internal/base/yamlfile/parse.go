package yamlfile

import (
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
)

// The limits of a file. Aliases count each time they are used.
const (
	maxBytes  = 1 << 20
	maxValues = 50_000
	maxDepth  = 32
	maxKeys   = 1000 // in one mapping
)

// Read parses the file at path.
func Read(path string) (Node, error) {
	data, err := textfile.ReadFile(path, maxBytes)
	if err != nil {
		return Node{}, usererr.Errorf("cannot read %s: %w", path, err)
	}
	return Parse(path, data)
}

// Parse reads one YAML document of up to 1 MiB, in any Unicode encoding and with any line ends.
// Errors call it name.
func Parse(name string, data []byte) (Node, error) {
	root := Node{file: name}
	if len(data) > maxBytes {
		return Node{}, root.Errorf("larger than %d KiB", maxBytes>>10)
	}
	text := textfile.Decode(data)
	documents, err := parseDocuments(text)
	switch {
	case err != nil:
		return Node{}, explainSyntax(name, text, err)
	case len(documents) == 0:
		return root, nil
	case len(documents) > 1:
		root.line = documents[1].Line
		return Node{}, root.Errorf("a second document starts here: remove the --- line above it")
	}
	return new(builder).build(root, documents[0], 0)
}

// parseDocuments returns the documents that are not empty.
func parseDocuments(text string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) > 0 && document.Content[0].ShortTag() != "!!null" {
			documents = append(documents, document.Content[0])
		}
	}
}

// builder turns the library's tree into Nodes.
type builder struct{ values int }

func (b *builder) build(at Node, source *yaml.Node, depth int) (Node, error) {
	b.values++
	if b.values > maxValues || depth > maxDepth {
		return Node{}, Node{file: at.file, line: at.line}.Errorf(
			"more than %d values or %d levels: does an alias repeat itself?", maxValues, maxDepth)
	}
	if source.Kind == yaml.AliasNode {
		return b.build(at, source.Alias, depth+1)
	}
	at.value = &value{source: source}
	switch source.Kind {
	case yaml.MappingNode:
		return b.buildMapping(at, depth)
	case yaml.SequenceNode:
		for i, item := range source.Content {
			child, err := b.build(Node{file: at.file, line: item.Line, path: at.pathTo(i)}, item, depth+1)
			if err != nil {
				return Node{}, err
			}
			at.value.children = append(at.value.children, child)
		}
	}
	return at, checkLetters(at, source.Value)
}

func (b *builder) buildMapping(at Node, depth int) (Node, error) {
	var merges []Node
	if len(at.value.source.Content) > 2*maxKeys {
		return Node{}, at.Errorf("more than %d keys", maxKeys)
	}
	for pair := range slices.Chunk(at.value.source.Content, 2) {
		key, content := pair[0], pair[1]
		place := Node{file: at.file, line: key.Line, path: at.path}
		if key.Kind != yaml.ScalarNode {
			return Node{}, place.Errorf("a key must be a plain name")
		}
		if err := checkLetters(place, key.Value); err != nil {
			return Node{}, err
		}
		isMerge := key.ShortTag() == "!!merge"
		if !isMerge {
			place.path = at.pathTo(key.Value)
		}
		child, err := b.build(place, content, depth+1)
		switch first := at.At(key.Value); {
		case err != nil:
			return Node{}, err
		case isMerge && child.is(yaml.SequenceNode):
			merges = append(merges, child.Items()...)
		case isMerge:
			merges = append(merges, child)
		case first.value != nil && !isDigits(key.Value): // Decode explains the halves of decimal commas
			return Node{}, place.Errorf("already given on line %d: keep one of them", first.line)
		default:
			at.value.keys = append(at.value.keys, key.Value)
			at.value.children = append(at.value.children, child)
		}
	}
	for _, merge := range merges {
		if !merge.is(yaml.MappingNode) {
			return Node{}, merge.Errorf("<< takes a mapping, or a list of them")
		}
		at = at.Over(merge.Without(at.value.keys...))
	}
	return at, nil
}

// checkLetters refuses what a legacy code page or a word processor has done to a key or value.
// In a comment it does no harm.
func checkLetters(at Node, text string) error {
	switch {
	case strings.ContainsRune(text, utf8.RuneError):
		return at.Errorf("a letter here is not in a Unicode encoding: save the file as UTF-8")
	case strings.IndexAny(text, "“”„‘’") == 0:
		return at.Errorf(`%s has typographic quotes: use plain ones (")`, text)
	case strings.ContainsRune(text, noBreakSpace):
		return at.Errorf(noBreakSpaceCure)
	}
	return nil
}
