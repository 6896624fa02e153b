package plan

import (
	"fmt"
	"slices"

	"keiro/proto/circuit"
)

// MaxPinned is the most definitions that PinShortestPaths makes. A circuit has
// one on each of its nodes.
const MaxPinned = 400_000

// PinShortestPaths gives a network that runs circuit alone, and has no
// definitions yet, something to measure: one circuit along a shortest path for
// each connected pair of routers. It leaves any other plan as it is. New does not
// call it, because in a lab the circuits are the user's to define.
func (p *Plan) PinShortestPaths() error {
	name, routers := circuit.Definition.Name, p.Routers()
	for _, i := range routers {
		if section, runs := p.Nodes[i].Protocols[name]; !runs || section != nil || len(p.Nodes[i].Protocols) > 1 {
			return nil
		}
	}
	g := p.Graph()
	sections := make([]circuit.Config, len(p.Nodes))
	id, total := uint32(0), 0
	for k, to := range routers {
		if len(g[to]) == 0 {
			continue
		}
		next := g.Toward(to)
		for _, from := range routers[k+1:] {
			arcs := next.From(from)
			if arcs == nil {
				continue
			}
			if total += len(arcs) + 1; total > MaxPinned {
				return fmt.Errorf("a circuit for every pair of these %d routers takes more than %d definitions; "+
					"take a smaller topology, or run circuit beside another protocol", len(routers), MaxPinned)
			}
			id++
			for _, pin := range p.Over(id, from, arcs) {
				sections[pin.Node].Routes = append(sections[pin.Node].Routes, pin.Route)
			}
		}
	}
	for _, i := range routers {
		p.Nodes[i].Protocols[name] = &sections[i]
	}
	return nil
}

// Funnel holds each node's first arc on a shortest path to one node, or nil.
type Funnel []*Arc

// From returns a node's whole path, which is nil if it has none.
func (f Funnel) From(node int) (path []Arc) {
	for ; f[node] != nil; node = f[node].To {
		path = append(path, *f[node])
	}
	return path
}

// Toward returns the shortest paths to a node.
func (g Graph) Toward(to int) Funnel {
	// Across a LAN the two ways may differ in cost, so the search runs on the
	// reversed graph.
	reversed := make(Graph, len(g))
	for from, arcs := range g {
		for _, arc := range arcs {
			reversed[arc.To] = append(reversed[arc.To], Arc{To: from, Cost: arc.Cost})
		}
	}
	dist, next := reversed.Distances(to), make(Funnel, len(g))
	for from, arcs := range g {
		for i, arc := range arcs {
			if next[from] == nil && dist[arc.To] != Unreachable && dist[arc.To]+uint64(arc.Cost) == dist[from] {
				next[from] = &arcs[i]
			}
		}
	}
	return next
}

// Pin is one node's part of a circuit.
type Pin struct {
	Node  int
	Route circuit.Route
}

// Along returns the definitions of a circuit through the named routers, in their
// order. Each end carries what the other announces. Of parallel links, the
// circuit takes the cheapest.
func (p *Plan) Along(id uint32, names ...string) ([]Pin, error) {
	if len(names) < 2 {
		return nil, fmt.Errorf("a circuit needs at least two nodes, not %d", len(names))
	}
	g := p.Graph()
	var nodes []int
	var arcs []Arc
	for k, name := range names {
		node, err := p.Find(name)
		switch {
		case err != nil:
			return nil, err
		case p.Nodes[node].LAN:
			return nil, fmt.Errorf("%s is a LAN; name only the routers on either side of it", name)
		case !p.Nodes[node].IsKeiro():
			return nil, fmt.Errorf("%s does not run keiro, so no circuit can pass it", name)
		case slices.Contains(nodes, node):
			return nil, fmt.Errorf("%s is named twice, and a circuit passes a node once", name)
		}
		if nodes = append(nodes, node); k == 0 {
			continue
		}
		var best *Arc
		for _, arc := range g[nodes[k-1]] {
			if arc.To == node && (best == nil || arc.Cost < best.Cost) {
				best = &arc
			}
		}
		if best == nil {
			return nil, fmt.Errorf("no link joins %s to %s", names[k-1], name)
		}
		arcs = append(arcs, *best)
	}
	return p.Over(id, nodes[0], arcs), nil
}

// Over is like Along, for a path that is given link by link.
func (p *Plan) Over(id uint32, from int, arcs []Arc) []Pin {
	link := func(node, link, neighbor int) string {
		iface, peer := p.End(link, node)
		if p.Nodes[peer].LAN {
			return iface + "/" + p.Nodes[neighbor].Name
		}
		return iface
	}
	pins := []Pin{{from, circuit.Route{ID: id}}}
	for k, arc := range arcs {
		at := pins[k].Node
		pins[k].Route.Links = append(pins[k].Route.Links, link(at, arc.Link, arc.To))
		pins = append(pins, Pin{arc.To, circuit.Route{ID: id, Links: []string{link(arc.To, arc.ToLink, at)}}})
	}
	first, last := &pins[0], &pins[len(arcs)]
	first.Route.Carry, last.Route.Carry = p.Nodes[last.Node].Announce, p.Nodes[first.Node].Announce
	return pins
}
