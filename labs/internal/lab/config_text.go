package lab

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/sorted"
)

// firstKeys lead a mapping, in this order, and the others follow by the alphabet.
var firstKeys = []string{"name", "id", "announce", "networks", "interfaces", "links", "protocols"}

// YAML writes a config as a person would, a top-level key to a line or more. The
// config must hold only what the lab hands out.
func (c Config) YAML() (string, error) {
	top, _ := tidy(map[string]any(c))
	top.Style = 0
	return encodeYAML(top)
}

func orderedKeys(m map[string]any) []string {
	keys := sorted.Keys(m)
	rank := func(key string) uint { return uint(slices.Index(firstKeys, key)) }
	slices.SortStableFunc(keys, func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	return keys
}

// tidy returns a config's value with whatever is short on one line, and about
// how wide that line would be.
func tidy(value any) (n *yaml.Node, width int) {
	const maxWidth = 90
	member := func(value any) {
		child, w := tidy(value)
		n.Content, width = append(n.Content, child), width+w+2
	}
	switch value := value.(type) {
	case map[string]any:
		n = &yaml.Node{Kind: yaml.MappingNode}
		for _, key := range orderedKeys(value) {
			member(key)
			member(value[key])
		}
	case []any:
		n = &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range value {
			member(item)
		}
	case string:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value}, len(value)
	case nil:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}, len("null")
	default:
		n = &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(value)}
		return n, len(n.Value)
	}
	if width <= maxWidth {
		n.Style = yaml.FlowStyle
	}
	return n, width
}

func encodeYAML(n *yaml.Node) (string, error) {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(n), encoder.Close())
	return text.String(), err
}
