package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"keiro/internal/config"
	"keiro/internal/sorted"
	"keiro/labs/internal/lab"
)

// maxConfigBytes is Linux's limit on one environment variable, less its name.
const maxConfigBytes = 128<<10 - 64

// firstKeys lead a mapping, in this order, and the others follow by the alphabet.
var firstKeys = []string{"name", "id", "announce", "networks", "interfaces", "links", "protocols"}

// configText writes a config as a person would, and checks it as the daemon will.
func configText(c lab.Config) (string, error) {
	if interfaces, ok := c["interfaces"].([]any); ok {
		for i, item := range interfaces {
			fields, _ := item.(map[string]any)
			if len(fields) == 2 && fields["name"] != nil && fields["cost"] == json.Number(strconv.Itoa(config.DefaultCost)) {
				interfaces[i] = fields["name"]
			}
		}
	}
	top, _ := tidy(map[string]any(c))
	top.Style = 0
	text, err := encode(top)
	if err != nil {
		return "", err
	}
	if len(text) > maxConfigBytes {
		return "", fmt.Errorf("it has %d bytes, and a container's environment takes %d", len(text), maxConfigBytes)
	}
	// Key files will lie in the container, so a config that has keys is left to it.
	if _, hasKeys := c["keys"]; !hasKeys {
		_, err = config.Parse("$"+config.EnvVar, []byte(text))
	}
	return text, err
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
		n = mapping()
		keys := sorted.Keys(value)
		rank := func(key string) uint { return uint(slices.Index(firstKeys, key)) }
		slices.SortStableFunc(keys, func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
		for _, key := range keys {
			member(key)
			member(value[key])
		}
	case []any:
		n = &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range value {
			member(item)
		}
	default:
		n = node(value)
		return n, len(n.Value)
	}
	if width <= maxWidth {
		n.Style = yaml.FlowStyle
	}
	return n, width
}
