package config

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/lazy"
)

// node is a YAML value, never an alias, that knows its place in the file.
type node struct{ *yaml.Node }

func resolved(n *yaml.Node) node {
	if n.Kind == yaml.AliasNode {
		return node{n.Alias}
	}
	return node{n}
}

func (n node) errorf(format string, args ...any) error {
	return fmt.Errorf("%d:%d: %s", max(n.Line, 1), max(n.Column, 1), fmt.Sprintf(format, args...))
}

func (n node) null() bool {
	return n.Kind == 0 || n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null"
}

var syntaxError = lazy.Regexp(`^yaml: (?:line (\d+): )?`)

func parseTree(text string) (node, error) {
	empty := node{&yaml.Node{}}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	root := empty
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			return empty, explainSyntax(err, text)
		}
		budget := maxNodes
		switch next := resolved(document.Content[0]); {
		case next.null():
		case !root.null():
			return empty, next.errorf("a second document begins here; a config is one")
		case !next.within(&budget, maxDepth):
			return empty, next.errorf("with its aliases written out, the config is too large or too deep")
		default:
			root = next
		}
	}
}

func explainSyntax(err error, text string) error {
	line, problem := 1, err.Error()
	if match := syntaxError().FindStringSubmatch(problem); match != nil {
		line, _ = strconv.Atoi(match[1])
		problem = problem[len(match[0]):]
	}
	switch {
	case strings.HasPrefix(problem, "unknown anchor"):
		// The name is left out, as it may be a secret that begins with a star.
		problem = "an alias has no anchor; put a value that begins with * in quotes"
	case strings.Contains("\n"+text, "\n\t"):
		problem += "; indent with spaces, not tabs"
	case strings.Contains(text, "\u00a0"):
		before, _, _ := strings.Cut(text, "\u00a0")
		problem += fmt.Sprintf("; line %d has a no-break space, which YAML does not take for a space", 1+strings.Count(before, "\n"))
	case strings.Contains(problem, "expected ',' or ']'"):
		problem += `; inside [ ], put a pattern in quotes, as in ["eth[1-9]"]`
	}
	return fmt.Errorf("%d:1: not valid YAML: %s", max(line, 1), problem)
}

// The bounds of a document with its aliases written out.
const (
	maxNodes = 4 << 20
	maxDepth = 32
)

func (n node) within(budget *int, depth int) bool {
	if *budget--; *budget < 0 || depth == 0 {
		return false
	}
	for _, child := range n.Content {
		if !resolved(child).within(budget, depth-1) {
			return false
		}
	}
	return true
}

type pair struct{ key, value node }

// pairs lists a mapping's entries, followed by those that it merges with << and
// does not have itself.
func (n node) pairs() ([]pair, error) {
	var own, merged []pair
	seen := map[string]node{}
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := resolved(n.Content[i]), resolved(n.Content[i+1])
		if key.ShortTag() != "!!merge" {
			if first, twice := seen[key.Value]; twice {
				return nil, key.errorf("key %q was already given on line %d", key.Value, first.Line)
			}
			seen[key.Value], own = key, append(own, pair{key, value})
			continue
		}
		for _, from := range value.items() {
			more, err := from.pairs()
			if err != nil {
				return nil, err
			}
			merged = append(merged, more...)
		}
	}
	for _, p := range merged {
		if _, known := seen[p.key.Value]; !known {
			seen[p.key.Value], own = p.key, append(own, p)
		}
	}
	return own, nil
}

// items lists a sequence. A single value stands for a list of one.
func (n node) items() []node {
	if n.Kind != yaml.SequenceNode {
		return []node{n}
	}
	items := make([]node, len(n.Content))
	for i, child := range n.Content {
		items[i] = resolved(child)
	}
	return items
}

// find follows a path such as "keys[1].id" as far as the file goes.
func (n node) find(path string) node {
	for _, step := range strings.FieldsFunc(path, func(r rune) bool { return r == '.' || r == '[' }) {
		if index, err := strconv.Atoi(strings.TrimSuffix(step, "]")); err == nil {
			if items := n.items(); index < len(items) {
				n = items[index]
			}
			continue
		}
		pairs, _ := n.pairs()
		for _, p := range pairs {
			if p.key.Value == step && p.value.null() {
				return p.key
			} else if p.key.Value == step {
				n = p.value
			}
		}
	}
	return n
}
