package yamlfile

import (
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Marshal writes n as YAML, indented by two spaces and without its comments.
func (n Node) Marshal() (string, error) {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(n.plain()); err != nil {
		return "", n.Errorf("%w", err)
	}
	return text.String(), encoder.Close()
}

func (n Node) plain() *yaml.Node {
	if !n.Exists() {
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}
	}
	out := &yaml.Node{Kind: n.value.source.Kind, Value: n.value.source.Value}
	if n.IsScalar() && !decimal.MatchString(out.Value) && n.value.source.ShortTag() == "!!str" {
		out.Tag = "!!str" // quoted if it could be taken for anything else
	}
	for i, child := range n.value.children {
		if n.is(yaml.MappingNode) {
			out.Content = append(out.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: n.value.keys[i]})
		}
		out.Content = append(out.Content, child.plain())
	}
	return out
}

var plainText = regexp.MustCompile(`^[\w/]([\w/.:+@-]*\w)?$`)

// Quote writes text as a value that Decode reads back as it is, in quotes only if it needs them.
func Quote(text string) string {
	if plainText.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}
