package topo

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	// Its parser accepts what containerlab's does, in linear time, and keeps the
	// text of scalars.
	"go.yaml.in/yaml/v3"

	"keiro/internal/lazy"
)

// tree is a YAML value with its aliases and merge keys resolved. Scalars stay
// text, so nodes may be called 007 or no. Nil is null, and is safe to use.
type tree struct {
	source *yaml.Node
	items  []*tree
	keys   []string
	values map[string]*tree
	// size estimates the bytes that the value takes with every alias written out.
	size int
}

func (t *tree) is(kind yaml.Kind) bool { return t != nil && t.source.Kind == kind }

func (t *tree) get(key string) *tree {
	if t == nil {
		return nil
	}
	return t.values[key]
}

func (t *tree) text() string {
	if t == nil {
		return ""
	}
	return t.source.Value
}

func (t *tree) list() []*tree {
	if t == nil {
		return nil
	}
	return t.items
}

// names lists a mapping's keys in the file's order.
func (t *tree) names() []string {
	if t == nil {
		return nil
	}
	return t.keys
}

// expect returns an error if t is neither null nor of this kind.
func (t *tree) expect(kind yaml.Kind, what string) error {
	if t == nil || t.is(kind) {
		return nil
	}
	shapes := map[yaml.Kind]string{yaml.MappingNode: "a mapping", yaml.SequenceNode: "a list", yaml.ScalarNode: "text"}
	return t.errorf("%s must be %s, and is %s", brief(what), shapes[kind], shapes[t.source.Kind])
}

func (t *tree) errorf(format string, args ...any) error {
	return atLine(t.source.Line, fmt.Errorf(format, args...))
}

// plain returns t as maps, slices and typed scalars.
func (t *tree) plain() (value any) {
	switch {
	case t.is(yaml.MappingNode):
		values := make(map[string]any, len(t.keys))
		for key, inner := range t.values {
			values[key] = inner.plain()
		}
		return values
	case t.is(yaml.SequenceNode):
		items := make([]any, len(t.items))
		for i, inner := range t.items {
			items[i] = inner.plain()
		}
		return items
	case t != nil && (t.source.ShortTag() == "!!timestamp" || t.source.Decode(&value) != nil):
		return t.text()
	}
	return value
}

var yamlMistake = lazy.Regexp(`^yaml: line (\d+): (.*)`)

// parseYAML refuses a document whose size is past limit.
func parseYAML(text string, limit int) (*tree, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		match := yamlMistake().FindStringSubmatch(err.Error())
		if match == nil {
			return nil, fmt.Errorf("not valid YAML: %s", brief(strings.TrimPrefix(err.Error(), "yaml: ")))
		}
		line, _ := strconv.Atoi(match[1])
		if strings.Contains("\n"+text, "\n\t") {
			match[2] += "; indent with spaces, not tabs"
		}
		return nil, atLine(line, fmt.Errorf("not valid YAML: %s", match[2]))
	}
	r := resolver{anchors: map[*yaml.Node]*tree{}, limit: limit}
	if len(document.Content) == 0 {
		return nil, nil
	}
	return r.resolve(document.Content[0], 0)
}

type resolver struct {
	// anchors holds the anchored values that are complete.
	anchors map[*yaml.Node]*tree
	limit   int
}

func (r resolver) resolve(n *yaml.Node, depth int) (*tree, error) {
	const overhead = 16
	switch {
	case depth > maxDepth:
		return nil, atLine(n.Line, errTooDeep)
	case n.Kind == yaml.AliasNode:
		t, complete := r.anchors[n.Alias]
		if !complete {
			return nil, atLine(n.Line, fmt.Errorf("the alias *%s is inside its own anchor", brief(n.Value)))
		}
		return t, nil
	}
	t := &tree{source: n, size: overhead + len(n.Value)}
	for _, child := range n.Content {
		inner, err := r.resolve(child, depth+1)
		if err != nil {
			return nil, err
		}
		if t.items, t.size = append(t.items, inner), t.size+overhead; inner != nil {
			t.size += inner.size - overhead
		}
		if t.size > r.limit {
			return nil, t.errorf("with its aliases written out, the file is past the limit of %d MiB", r.limit>>20)
		}
	}
	if n.Kind == yaml.MappingNode {
		if err := t.pairUp(); err != nil {
			return nil, err
		}
	} else if n.ShortTag() == "!!null" {
		t = nil
	}
	if n.Anchor != "" {
		r.anchors[n] = t
	}
	return t, nil
}

// pairUp turns a mapping's items into keys and values. Its own keys win over
// merged ones.
func (t *tree) pairUp() error {
	items := t.items
	t.items, t.values = nil, make(map[string]*tree, len(items)/2)
	add := func(key string, value *tree) (added bool) {
		if _, known := t.values[key]; known {
			return false
		}
		t.keys, t.values[key] = append(t.keys, key), value
		return true
	}
	var merged []*tree
	for i := 0; i+1 < len(items); i += 2 {
		key, value := t.source.Content[i], items[i+1]
		if key.Kind == yaml.AliasNode {
			key = key.Alias
		}
		switch isMerge := key.ShortTag() == "!!merge"; {
		case key.Kind != yaml.ScalarNode:
			return atLine(key.Line, errors.New("a key must be text"))
		case isMerge && value.is(yaml.SequenceNode):
			merged = append(merged, value.items...)
		case isMerge:
			merged = append(merged, value)
		case !add(key.Value, value):
			return atLine(key.Line, fmt.Errorf("%q is defined twice", brief(key.Value)))
		}
	}
	for _, from := range merged {
		if err := from.expect(yaml.MappingNode, "what << merges"); err != nil {
			return err
		}
		for _, key := range from.names() {
			add(key, from.values[key])
		}
	}
	return nil
}
