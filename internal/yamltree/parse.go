package yamltree

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/lazy"
)

// Limits bounds a document with its aliases written out.
type Limits struct {
	Bytes, Depth int
	// Single refuses a second document, which is otherwise ignored.
	Single bool
}

// Parse returns the first document that is not empty, or nil. Any error is an [*Error].
func Parse(text string, limits Limits) (root *Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	r := resolver{Limits: limits, anchors: map[*yaml.Node]*Node{}}
	for root == nil || limits.Single {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, explainSyntax(err, text)
		}
		switch next, err := r.resolve(document.Content[0], 1); {
		case err != nil:
			return nil, err
		case next.Null():
		case root != nil:
			return nil, next.Errorf("a second document begins here; the file must be one")
		default:
			root = next
		}
	}
	return root, nil
}

var syntaxError = lazy.Regexp(`^yaml: (?:line (\d+): )?`)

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
	return &Error{Line: max(line, 1), Column: 1, Problem: fmt.Errorf("not valid YAML: %s", problem)}
}

type resolver struct {
	Limits
	// anchors holds the anchored values that are complete.
	anchors map[*yaml.Node]*Node
}

func (r resolver) resolve(source *yaml.Node, depth int) (*Node, error) {
	const overhead = 16
	n := &Node{source: source, size: overhead + len(source.Value), height: 1}
	if source.Kind == yaml.AliasNode {
		if anchored, complete := r.anchors[source.Alias]; complete {
			return anchored, nil
		}
		return nil, n.Errorf("an alias stands inside its own anchor, so the file is too large or too deep to write out")
	}
	for _, child := range source.Content {
		inner, err := r.resolve(child, depth+1)
		if err != nil {
			return nil, err
		}
		n.items, n.size, n.height = append(n.items, inner), n.size+inner.size, max(n.height, inner.height+1)
		if n.size > r.Bytes || depth+inner.height > r.Depth {
			return nil, r.tooLarge(n)
		}
	}
	if source.Anchor != "" {
		r.anchors[source] = n
	}
	if source.Kind == Mapping {
		return n, n.pairUp()
	}
	return n, nil
}

func (r resolver) tooLarge(at *Node) error {
	return at.Errorf("with its aliases written out, the file is too large or too deep: the limits are %d MiB, nested %d deep", r.Bytes>>20, r.Depth)
}

// pairUp turns a mapping's items into its pairs.
func (n *Node) pairUp() error {
	items := n.items
	n.items, n.index = nil, make(map[string]int, len(items)/2)
	add := func(p Pair) {
		n.index[p.Key.Text()], n.pairs = len(n.pairs), append(n.pairs, p)
	}
	var merged []*Node
	for i := 0; i+1 < len(items); i += 2 {
		key, value := items[i], items[i+1]
		switch first, twice := n.pair(key.Text()); {
		case key.source.Kind != Scalar:
			return key.Errorf("a key must be text")
		case key.source.ShortTag() == "!!merge":
			merged = append(merged, value.Items()...)
		case twice:
			return key.Errorf("key %.80q was already given on line %d", key.Text(), first.Key.Line())
		default:
			add(Pair{key, value})
		}
	}
	for _, from := range merged {
		if err := from.Expect(Mapping, "what << merges"); err != nil {
			return err
		}
		for _, p := range from.Pairs() {
			if _, known := n.pair(p.Key.Text()); !known {
				add(p)
			}
		}
	}
	return nil
}
