package lab

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// rewrite returns the text of a config that stays as near to an older text as it
// can. Top-level keys that have not changed keep their lines to the byte, and in
// the others, what has not changed keeps its comments.
func (c Config) rewrite(text string) (string, error) {
	var document yaml.Node
	old, err := ParseConfig([]byte(text))
	if err != nil || json.Valid([]byte(text)) || yaml.Unmarshal([]byte(text), &document) != nil ||
		len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode {
		return c.YAML()
	}
	means := func(text string) bool {
		got, err := ParseConfig([]byte(text))
		return err == nil && reflect.DeepEqual(got, c)
	}
	// Anchors and unusual layouts can defeat either way.
	top := document.Content[0]
	if spliced := c.splice(text, top, old); top.Style != yaml.FlowStyle && means(spliced) {
		return spliced, nil
	}
	_ = yaml.Unmarshal([]byte(text), &document) // afresh, as it parsed before
	document.Content[0] = merge(document.Content[0], map[string]any(old), map[string]any(c))
	if merged, err := encodeYAML(&document); err == nil && means(merged) {
		return merged, nil
	}
	return c.YAML()
}

// splice replaces the lines of the top-level keys that differ from old.
func (c Config) splice(text string, top *yaml.Node, old Config) string {
	lines := slices.Collect(strings.Lines(strings.TrimSuffix(text, "\n") + "\n"))
	entry := func(key, value *yaml.Node) string {
		text, _ := encodeYAML(&yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, value}}) // the caller checks the whole
		return text
	}
	for i, end := len(top.Content)-2, len(lines); i >= 0; i -= 2 {
		key, value := top.Content[i], top.Content[i+1]
		start := min(key.Line-1, end)
		// The comments and blank lines after an entry stay where they are.
		for end > start+1 && strings.HasPrefix(strings.TrimSpace(lines[end-1])+"#", "#") {
			end--
		}
		if wanted, kept := c[key.Value]; !kept {
			lines = slices.Delete(lines, start, end)
		} else if !reflect.DeepEqual(old[key.Value], wanted) {
			key.HeadComment, key.FootComment = "", ""
			dropLastComments(value)
			lines = slices.Replace(lines, start, end, entry(key, merge(value, old[key.Value], wanted)))
		}
		end = start
	}
	for _, name := range orderedKeys(c) {
		if _, had := old[name]; !had {
			key, _ := tidy(name)
			value, _ := tidy(c[name])
			lines = append(lines, entry(key, value))
		}
	}
	return strings.Join(lines, "")
}

// dropLastComments removes the comments that follow a value's last line.
func dropLastComments(n *yaml.Node) {
	if n.FootComment = ""; len(n.Content) > 0 && n.Style != yaml.FlowStyle {
		if n.Kind == yaml.MappingNode {
			n.Content[len(n.Content)-2].FootComment = ""
		}
		dropLastComments(n.Content[len(n.Content)-1])
	}
}

// merge changes a node that stands for one value into one that stands for another.
func merge(n *yaml.Node, old, wanted any) *yaml.Node {
	oldMap, _ := old.(map[string]any)
	oldList, _ := old.([]any)
	wantedMap, isMap := wanted.(map[string]any)
	wantedList, isList := wanted.([]any)
	switch {
	case reflect.DeepEqual(old, wanted):
	case isMap && n.Kind == yaml.MappingNode:
		mergeMapping(n, oldMap, wantedMap)
	case isList && n.Kind == yaml.SequenceNode && len(oldList) == len(n.Content):
		mergeSequence(n, oldList, wantedList)
	default:
		fresh, _ := tidy(wanted)
		fresh.HeadComment, fresh.LineComment, fresh.FootComment = n.HeadComment, n.LineComment, n.FootComment
		return fresh
	}
	return n
}

func mergeMapping(n *yaml.Node, old, wanted map[string]any) {
	var content []*yaml.Node
	written := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0].Value
		if value, kept := wanted[key]; kept {
			content, written[key] = append(content, pair[0], merge(pair[1], old[key], value)), true
		}
	}
	for _, name := range orderedKeys(wanted) {
		if !written[name] {
			key, _ := tidy(name)
			value, _ := tidy(wanted[name])
			content = append(content, key, value)
		}
	}
	n.Content = content
}

func mergeSequence(n *yaml.Node, old, wanted []any) {
	// An interface is the same item as a bare name and with its settings.
	identity := func(item any) string {
		if fields, _ := item.(map[string]any); fields["name"] != nil {
			item = fields["name"]
		}
		text, _ := json.Marshal(item)
		return string(text)
	}
	places := make(map[string]int, len(old))
	for i, item := range slices.Backward(old) {
		places[identity(item)] = i
	}
	content := make([]*yaml.Node, len(wanted))
	for k, item := range wanted {
		if i, found := places[identity(item)]; found {
			content[k] = merge(n.Content[i], old[i], item)
			delete(places, identity(item))
		} else {
			content[k], _ = tidy(item)
		}
	}
	n.Content = content
}
