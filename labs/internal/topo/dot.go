package topo

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/graph/formats/dot"
	"gonum.org/v1/gonum/graph/formats/dot/ast"

	"keiro/internal/lazy"
)

// maxDOTBytes is lower than a file's limit, since the parser keeps the whole file
// as a tree.
const maxDOTBytes = 16 << 20

// graphviz reads a graph in Graphviz's language, DOT.
type graphviz struct {
	*draft
	graph *ast.Graph
	// A node may be described many times, so all are declared at the end.
	ids     []string
	records map[string]record
	// edges waits likewise, for the labels to be judged together.
	edges []record
	// joined holds the pairs of a strict graph, which has no parallel links.
	joined map[[2]string]bool
	// work counts the ends that subgraphs have handed up, and the links tried.
	work int
}

// dotDefaults holds what "node [...]" and "edge [...]" have set in a subgraph.
type dotDefaults struct{ node, edge record }

var dotMistake = lazy.Regexp(`(?s)^(\d+):\d+: error: (.*)|line=(\d+)`)

func readDOT(d *draft, text string) error {
	if len(text) > maxDOTBytes {
		return fmt.Errorf("%w for Graphviz", tooLarge(maxDOTBytes))
	}
	file, err := dot.ParseString(text + "\n")
	if err != nil {
		match := dotMistake().FindStringSubmatch(err.Error())
		if match == nil {
			return fmt.Errorf("not valid Graphviz: %s", brief(err.Error()))
		}
		line, _ := strconv.Atoi(match[1] + match[3])
		return atLine(line, fmt.Errorf("not valid Graphviz: %s", brief(cmp.Or(match[2], "a token is out of place; put a name in quotes if it has a dot or a dash"))))
	}
	if len(file.Graphs) > 1 {
		d.warnings.add(warnMoreGraphs)
	}
	g := graphviz{draft: d, graph: file.Graphs[0], records: map[string]record{}, joined: map[[2]string]bool{}}
	d.name = unquoteDOT(g.graph.ID)
	if _, err := g.statements(g.graph.Stmts, dotDefaults{record{}, record{}}, 1); err != nil {
		return err
	}
	return g.finish()
}

// statements returns the nodes that the statements name.
func (g *graphviz) statements(list []ast.Stmt, defaults dotDefaults, depth int) (named []endpoint, err error) {
	if depth > maxDepth {
		return nil, errTooDeep
	}
	for _, statement := range list {
		var ends []endpoint
		switch s := statement.(type) {
		case *ast.AttrStmt:
			switch s.Kind {
			case ast.NodeKind:
				defaults.node = withDOT(defaults.node, s.Attrs)
			case ast.EdgeKind:
				defaults.edge = withDOT(defaults.edge, s.Attrs)
			}
		case *ast.NodeStmt:
			if ends, err = g.vertex(s.Node, defaults, depth); err == nil {
				g.records[ends[0].node] = withDOT(g.records[ends[0].node], s.Attrs)
			}
		case *ast.Subgraph:
			ends, err = g.vertex(s, defaults, depth)
		case *ast.EdgeStmt:
			ends, err = g.chain(s, defaults, depth)
		}
		if g.work += len(ends); err == nil && g.work > 8*MaxLinks {
			err = errTooManyLinks
		}
		if err != nil {
			return nil, err
		}
		named = append(named, ends...)
	}
	return named, nil
}

// vertex returns the one end that a node stands for, or all those of a subgraph.
func (g *graphviz) vertex(v ast.Vertex, defaults dotDefaults, depth int) ([]endpoint, error) {
	n, isNode := v.(*ast.Node)
	if !isNode {
		named, err := g.statements(v.(*ast.Subgraph).Stmts, defaults, depth+1)
		seen := map[string]bool{}
		return slices.DeleteFunc(named, func(e endpoint) (again bool) {
			again, seen[e.node] = seen[e.node], true
			return again
		}), err
	}
	end := endpoint{node: unquoteDOT(n.ID)}
	if n.Port != nil {
		end.iface = unquoteDOT(n.Port.ID)
	}
	if _, known := g.records[end.node]; !known {
		if len(g.ids) == MaxNodes {
			return nil, errTooManyNodes
		}
		g.ids, g.records[end.node] = append(g.ids, end.node), defaults.node
	}
	return []endpoint{end}, nil
}

// chain reads "a -- b -- {c d}".
func (g *graphviz) chain(s *ast.EdgeStmt, defaults dotDefaults, depth int) ([]endpoint, error) {
	shared := withDOT(defaults.edge, s.Attrs)
	from, err := g.vertex(s.From, defaults, depth)
	named := slices.Clone(from)
	for next := s.To; next != nil && err == nil; next = next.To {
		var to []endpoint
		if to, err = g.vertex(next.Vertex, defaults, depth); err != nil {
			break
		}
		if g.work += len(from) * len(to); g.work > 8*MaxLinks || len(g.edges)+len(from)*len(to) > MaxLinks {
			return nil, errTooManyLinks
		}
		for _, a := range from {
			for _, b := range to {
				g.edge(a, b, shared)
			}
		}
		from, named = to, append(named, to...)
	}
	return named, err
}

func (g *graphviz) edge(a, b endpoint, shared record) {
	if strings.Contains(shared["style"], "invis") {
		g.warnings.add("invisible links were left out", a.node+" - "+b.node)
		return
	}
	if pair := [2]string{min(a.node, b.node), max(a.node, b.node)}; g.graph.Strict && g.joined[pair] {
		return
	} else if g.graph.Strict {
		g.joined[pair] = true
	}
	r := maps.Clone(shared)
	r["source"], r["target"] = a.node, b.node
	r["a_interface"], r["b_interface"] = cmp.Or(a.iface, r["a_interface"]), cmp.Or(b.iface, r["b_interface"])
	g.edges = append(g.edges, r)
}

func (g *graphviz) finish() error {
	for _, id := range g.ids {
		if id == "" {
			return errors.New("a node has no name")
		}
		r := maps.Clone(g.records[id])
		// A label that is a drawing of its own is no name.
		if r["id"], r["name"] = id, ""; strings.ContainsAny(r["label"], `\<{|`) {
			r["label"] = ""
		}
		if err := g.nodeRecord(r); err != nil {
			return err
		}
	}
	labelled := !slices.ContainsFunc(g.edges, func(r record) bool { return r.cost() != "" || !isNumber(r["label"]) || r["label"][0] == '-' })
	for _, r := range g.edges {
		if labelled {
			r["cost"] = r["label"]
			g.warnings.add("the links' labels were taken for their costs")
		}
		if err := g.linkRecord(r, g.graph.Directed); err != nil {
			return fmt.Errorf("the link %s - %s: %w", brief(r["source"]), brief(r["target"]), err)
		}
	}
	return nil
}

// withDOT returns a record in which these attributes win over those of old.
func withDOT(old record, attrs []*ast.Attr) record {
	r := record{}
	for _, a := range slices.Backward(attrs) {
		switch key, value := unquoteDOT(a.Key), unquoteDOT(a.Val); key {
		case "pos":
			x, y, _ := strings.Cut(strings.TrimSuffix(value, "!"), ",")
			r.set("x", x)
			r.set("y", y)
		case "style":
			r[key] = clip(value, maxAttributeBytes)
		default:
			r.set(key, value)
		}
	}
	for key, value := range old {
		r[key] = cmp.Or(r[key], value)
	}
	return r
}

var dotEscapes = strings.NewReplacer(`\"`, `"`, "\\\n", "")

func unquoteDOT(id string) string {
	if len(id) >= 2 && id[0] == '"' {
		return dotEscapes.Replace(id[1 : len(id)-1])
	}
	return id
}
