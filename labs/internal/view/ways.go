package view

import (
	"context"
	"net/http"
	"net/netip"
	"slices"

	"keiro/internal/bypass"
	"keiro/internal/control"
	"keiro/labs/internal/lab"
)

// ways is what the daemons hold ready, whatever their protocol.
type ways struct {
	// Equal holds the steps of every path between the pair, if there are several,
	// and Paths counts them.
	Equal    []step       `json:"equal,omitempty"`
	Paths    float64      `json:"paths,omitempty"`
	Bypasses []protection `json:"bypasses,omitempty"`
}

// protection is what one end of a link says of its bypass.
type protection struct {
	Link  int    `json:"link"`
	InUse bool   `json:"in_use"`
	Text  string `json:"text"`
	Steps []step `json:"steps,omitempty"`
}

// ways answers for a pair, for one link that is looked at, and for every link
// that has failed.
func (v *server) ways(g *graph, r *http.Request) (any, error) {
	var w ways
	if from, to, err := ends(g, r); err == nil {
		if steps, count := v.equalPaths(r.Context(), g, from, to); count > 1 {
			w.Equal, w.Paths = steps, count
		}
	}
	chosen, _ := index(r, "link", len(g.Links))
	for i, k := range g.Links {
		if i != chosen && k.Carries() {
			continue
		}
		for _, p := range v.protections(r.Context(), g, i) {
			if i == chosen || p.InUse {
				w.Bypasses = append(w.Bypasses, p)
			}
		}
	}
	return w, nil
}

// equalPaths follows every next hop that the routers on the way have for a node.
// A labelled route has none, as it takes one path.
func (v *server) equalPaths(ctx context.Context, g *graph, from, to int) (steps []step, count float64) {
	last, addr := g.routerOf(to), g.Nodes[to].Addr(lab.AnyFamily)
	// counts holds the number of paths from each router, and zero while it is explored.
	counts := map[int]float64{last: 1}
	var explore func(at int) float64
	explore = func(at int) float64 {
		if _, seen := counts[at]; seen || at == none {
			return counts[at]
		}
		counts[at] = 0
		var sum float64
		for _, hop := range v.nextHops(ctx, g.Nodes[at].Name, addr) {
			next := g.find(hop.Neighbor)
			if way := g.hop(at, next, hop.Interface); way != nil && g.carries(way) && explore(next) > 0 {
				steps, sum = append(steps, way...), sum+counts[next]
			}
		}
		counts[at] = sum
		return sum
	}
	count = explore(g.routerOf(from))
	return steps, count
}

func (v *server) nextHops(ctx context.Context, node string, addr netip.Addr) []control.Hop {
	var why control.Explanation
	report, err := v.call(ctx, node, control.Request{Verb: control.Why, Subject: addr.String()})
	if err != nil || report.Decode(&why) != nil || why.Route == nil {
		return nil
	}
	return why.Route.Via
}

// protections asks the first end of a link that answers. A link into a LAN has one
// for each neighbour there.
func (v *server) protections(ctx context.Context, g *graph, link int) (all []protection) {
	for _, name := range []string{g.Links[link].A, g.Links[link].B} {
		var shown struct {
			Neighbors []struct {
				Name, Interface string
				Protection      *bypass.Protection
			}
		}
		at := g.find(name)
		if g.Nodes[at].State != "running" {
			continue
		}
		if report, err := v.show(ctx, name, "neighbors"); err != nil || report.Decode(&shown) != nil {
			continue
		}
		for _, n := range shown.Neighbors {
			if p := n.Protection; p != nil && n.Interface == g.iface(link, at) {
				all = append(all, protection{
					Link: link, InUse: p.State == bypass.StateInUse, Text: name + " to " + n.Name + ": " + p.Text(), Steps: g.bypass(at, *p),
				})
			}
		}
		if all != nil {
			break
		}
	}
	return all
}

func (g *graph) bypass(from int, p bypass.Protection) []step {
	if len(p.Path) == 0 {
		return nil
	}
	return slices.Concat(g.hop(from, g.find(p.Path[0]), p.Interface), g.along(p.Path))
}
