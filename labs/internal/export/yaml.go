package export

import (
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"
)

// node takes a node, text, a list of texts, nil, or what prints as a YAML scalar.
func node(value any) *yaml.Node {
	switch value := value.(type) {
	case *yaml.Node:
		return value
	case string:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value}
	case []string:
		list := &yaml.Node{Kind: yaml.SequenceNode}
		for _, text := range value {
			item := node(text)
			item.Style = yaml.DoubleQuotedStyle
			list.Content = append(list.Content, item)
		}
		return list
	case nil:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(value)}
}

// mapping takes keys and values in turn, and keeps their order.
func mapping(pairs ...any) *yaml.Node {
	m := &yaml.Node{Kind: yaml.MappingNode}
	add(m, pairs...)
	return m
}

func add(m *yaml.Node, pairs ...any) {
	for _, value := range pairs {
		m.Content = append(m.Content, node(value))
	}
}

// flow puts a value on one line.
func flow(value any) *yaml.Node {
	n := node(value)
	n.Style = yaml.FlowStyle
	return n
}

func encode(n *yaml.Node) (string, error) {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(n), encoder.Close())
	return text.String(), err
}
