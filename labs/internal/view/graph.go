package view

import (
	"slices"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

// none is the index of no node.
const none = -1

// graph is one look at a lab. It never changes.
type graph struct {
	lab.Status
	byName map[string]int
	// arcs treats a LAN as a node like any other, as the page does.
	arcs plan.Graph
}

// step crosses a link from one of its ends.
type step struct {
	Link int `json:"link"`
	From int `json:"from"`
}

func newGraph(status lab.Status) *graph {
	g := &graph{Status: status, byName: map[string]int{}, arcs: make(plan.Graph, len(status.Nodes))}
	for i, n := range g.Nodes {
		g.byName[n.Name] = i
	}
	for i, k := range g.Links {
		a, b := g.find(k.A), g.find(k.B)
		g.arcs[a] = append(g.arcs[a], plan.Arc{To: b, Link: i, Cost: k.Cost})
		g.arcs[b] = append(g.arcs[b], plan.Arc{To: a, Link: i, Cost: k.Cost})
	}
	return g
}

func (g *graph) find(name string) int {
	if i, ok := g.byName[name]; ok {
		return i
	}
	return none
}

func (g *graph) runs(node int, protocol string) bool {
	return node != none && g.Nodes[node].State == "running" && slices.Contains(g.Nodes[node].Protocols, protocol)
}

// routerOf returns the router that a host's default route leads to, or none. Any
// other node stands for itself.
func (g *graph) routerOf(node int) int {
	if node == none || g.Nodes[node].Kind != lab.Host {
		return node
	}
	if router := g.find(g.Nodes[node].Gateway); router != none || len(g.arcs[node]) == 0 {
		return router
	}
	return g.arcs[node][0].To // In a lab of release 0.1.0, a host hangs on its router.
}

func (g *graph) iface(link, node int) string {
	if k := g.Links[link]; k.A == g.Nodes[node].Name {
		return k.IfaceA
	}
	return g.Links[link].IfaceB
}

// lastResort outweighs a link's cost, and twice it still fits in one.
const lastResort = 1 << 30

// weight is a link's cost, or a great one if it carries nothing.
func (g *graph) weight(link int) uint32 {
	if !g.Links[link].Carries() {
		return lastResort + g.Links[link].Cost
	}
	return max(g.Links[link].Cost, 1) // A host's link has no cost.
}

// hop returns the way from a node to its neighbour: one link, or two across a
// LAN. Of parallel links it takes the one at iface, or else the best.
func (g *graph) hop(from, to int, iface string) (best []step) {
	if from == none {
		return nil
	}
	offer := func(steps ...step) {
		if best == nil || g.weight(steps[0].Link) < g.weight(best[0].Link) {
			best = steps
		}
	}
	for _, arc := range g.arcs[from] {
		switch {
		case iface != "" && g.iface(arc.Link, from) != iface:
		case arc.To == to:
			offer(step{arc.Link, from})
		case g.Nodes[arc.To].Kind == lab.LAN:
			for _, onward := range g.arcs[arc.To] {
				if onward.To == to && to != from {
					offer(step{arc.Link, from}, step{onward.Link, arc.To})
				}
			}
		}
	}
	return best
}

// along joins named nodes, and leaves a gap where two are not neighbours.
func (g *graph) along(names []string) (steps []step) {
	for i := 1; i < len(names); i++ {
		steps = append(steps, g.hop(g.find(names[i-1]), g.find(names[i]), "")...)
	}
	return steps
}

func (g *graph) carries(steps []step) bool {
	return !slices.ContainsFunc(steps, func(s step) bool { return !g.Links[s.Link].Carries() })
}

// joined reports whether links that carry lead from one node to another.
func (g *graph) joined(from, to int) bool {
	way := g.shortest(from, to, wishes{pass: func(int) bool { return true }})
	return way != nil && g.carries(way)
}

// wishes says what a way should be like, besides short.
type wishes struct {
	// pass picks the nodes that it may pass. A LAN always may be, and a host never.
	pass func(node int) bool
	// shunned links are crossed only if they must be, and liked steps break ties.
	shunned map[int]bool
	liked   []step
}

// shortest returns the best way between two nodes, or nil.
func (g *graph) shortest(from, to int, w wishes) (steps []step) {
	open := func(node int) bool {
		if kind := g.Nodes[node].Kind; kind == lab.LAN || kind == lab.Host && node != from && node != to {
			return kind == lab.LAN
		}
		return w.pass(node)
	}
	arcs := make(plan.Graph, len(g.arcs))
	for node := range g.arcs {
		for _, arc := range g.arcs[node] {
			if arc.Cost = g.weight(arc.Link); w.shunned[arc.Link] {
				arc.Cost += lastResort / 2
			}
			if open(node) && open(arc.To) {
				arcs[node] = append(arcs[node], arc)
			}
		}
	}
	left := arcs.Distances(to)
	for at := from; at != to && left[at] != plan.Unreachable; {
		best := slices.DeleteFunc(arcs[at], func(a plan.Arc) bool { return left[a.To]+uint64(a.Cost) != left[at] })
		arc := best[max(0, slices.IndexFunc(best, func(a plan.Arc) bool { return slices.Contains(w.liked, step{a.Link, at}) }))]
		steps, at = append(steps, step{arc.Link, at}), arc.To
	}
	return steps
}
