// Package yamltree reads YAML into a tree whose aliases and merge keys are
// resolved, and whose values know their place in the file. Scalars stay text, so
// a router may be called 007 or no.
package yamltree

import (
	"fmt"
	"strconv"
	"strings"

	// Its parser accepts what containerlab's does, in linear time, and keeps the
	// text of scalars.
	"go.yaml.in/yaml/v3"
)

// Kind is the shape of a value that is not null.
type Kind = yaml.Kind

// The shapes of a value.
const (
	Scalar   = yaml.ScalarNode
	Sequence = yaml.SequenceNode
	Mapping  = yaml.MappingNode
)

// Node is a value. Nil is a null one that has no place, and is safe to use.
type Node struct {
	source *yaml.Node
	items  []*Node
	pairs  []Pair
	index  map[string]int
	// size estimates the value's bytes, and height counts its levels, with every
	// alias written out.
	size, height int
}

// Pair is an entry of a mapping. Its key is a scalar.
type Pair struct{ Key, Value *Node }

// Null reports whether the value is missing or empty.
func (n *Node) Null() bool { return n == nil || n.source.ShortTag() == "!!null" }

// Is reports whether the value has this shape.
func (n *Node) Is(kind Kind) bool { return !n.Null() && n.source.Kind == kind }

// Get returns the value of a key, or nil if that is missing or null.
func (n *Node) Get(key string) *Node {
	if p, found := n.pair(key); found && !p.Value.Null() {
		return p.Value
	}
	return nil
}

func (n *Node) pair(key string) (Pair, bool) {
	if n != nil {
		if i, found := n.index[key]; found {
			return n.pairs[i], true
		}
	}
	return Pair{}, false
}

// Text is a scalar as it was written.
func (n *Node) Text() string {
	if n == nil {
		return ""
	}
	return n.source.Value
}

// List returns a sequence's items.
func (n *Node) List() []*Node {
	if n == nil {
		return nil
	}
	return n.items
}

// Items is like List, but a single value stands for a list of one.
func (n *Node) Items() []*Node {
	if !n.Is(Sequence) {
		return []*Node{n}
	}
	return n.items
}

// Pairs lists a mapping's entries in the file's order, and then those that it
// merges with << and does not have itself.
func (n *Node) Pairs() []Pair {
	if n == nil {
		return nil
	}
	return n.pairs
}

// Keys lists the keys of Pairs.
func (n *Node) Keys() []string {
	keys := make([]string, len(n.Pairs()))
	for i, p := range n.Pairs() {
		keys[i] = p.Key.Text()
	}
	return keys
}

// Find follows a path such as "keys[1].id" as far as the file goes.
func (n *Node) Find(path string) *Node {
	for _, step := range strings.FieldsFunc(path, func(r rune) bool { return r == '.' || r == '[' }) {
		if index, err := strconv.Atoi(strings.TrimSuffix(step, "]")); err == nil {
			if items := n.Items(); index >= 0 && index < len(items) {
				n = items[index]
			}
		} else if p, found := n.pair(step); found && p.Value.Null() {
			return p.Key
		} else if found {
			n = p.Value
		}
	}
	return n
}

// Plain returns the value as maps, slices and typed scalars.
func (n *Node) Plain() (value any) {
	switch {
	case n.Is(Mapping):
		values := make(map[string]any, len(n.pairs))
		for _, p := range n.pairs {
			values[p.Key.Text()] = p.Value.Plain()
		}
		return values
	case n.Is(Sequence):
		items := make([]any, len(n.items))
		for i, inner := range n.items {
			items[i] = inner.Plain()
		}
		return items
	case n.Is(Scalar) && (n.source.ShortTag() == "!!timestamp" || n.source.Decode(&value) != nil):
		return n.Text()
	}
	return value
}

// Expect returns an error if the value is neither null nor of this shape.
func (n *Node) Expect(kind Kind, what string) error {
	if n.Null() || n.Is(kind) {
		return nil
	}
	shapes := map[Kind]string{Mapping: "a mapping", Sequence: "a list", Scalar: "text"}
	return n.Errorf("%.120s must be %s, and is %s", what, shapes[kind], shapes[n.source.Kind])
}

// Line is the line on which the value begins.
func (n *Node) Line() int {
	if n == nil {
		return 1
	}
	return max(n.source.Line, 1)
}

// Errorf returns an [*Error] at the value's place.
func (n *Node) Errorf(format string, args ...any) error {
	at := &Error{Line: n.Line(), Column: 1, Problem: fmt.Errorf(format, args...)}
	if n != nil {
		at.Column = max(n.source.Column, 1)
	}
	return at
}

// Error is a mistake at one place of a file.
type Error struct {
	Line, Column int
	Problem      error
}

func (e *Error) Error() string { return fmt.Sprintf("%d:%d: %v", e.Line, e.Column, e.Problem) }
func (e *Error) Unwrap() error { return e.Problem }
