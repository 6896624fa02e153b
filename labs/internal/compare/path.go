package compare

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
)

// hop is one direction of a link. Either end may be a LAN.
type hop struct{ link, from, to int }

// counter is what has been sent over a hop.
type counter struct{ bytes, packets uint64 }

func (a *arena) counters() (map[hop]counter, error) {
	sent := map[hop]counter{}
	for _, n := range a.nodes {
		devices, err := n.netlink.LinkList()
		if err != nil {
			return nil, fmt.Errorf("reading the counters of %s: %w", n.name, err)
		}
		for _, device := range devices {
			attrs := device.Attrs()
			if i := slices.IndexFunc(n.ports, func(p port) bool { return p.name == attrs.Name }); i >= 0 {
				sent[hop{n.ports[i].link, n.index, n.ports[i].peer}] = counter{attrs.Statistics.TxBytes, attrs.Statistics.TxPackets}
			}
		}
	}
	return sent, nil
}

// follow returns the path of a burst, from the counters of the links. Unlike
// traceroute, that sees inside tunnels and tells parallel links apart. Other
// traffic can blur the counters, so it tries until they show exactly one walk.
func (a *arena) follow(ctx context.Context, from, to int, burst func(context.Context) error) ([]hop, error) {
	ctx, cancel := a.patience(ctx)
	defer cancel()
	for {
		before, err := a.counters()
		if err != nil {
			return nil, err
		}
		problem := burst(ctx)
		after, err := a.counters()
		if err != nil {
			return nil, err
		}
		if problem == nil {
			if path, ok := walk(a.plan, crossingsBetween(before, after), from, to); ok {
				return path, nil
			}
			problem = errors.New("the links' counters show no single path")
		}
		if sleep(ctx, pollEvery) != nil {
			return nil, fmt.Errorf("following packets from %s to %s: %w", a.nodes[from].name, a.nodes[to].name, problem)
		}
	}
}

// crossingsBetween counts how often a burst took each hop. A stream on the same path
// adds to every crossing, and over long links may outweigh the burst. So the hop
// that carried the least stands for one.
func crossingsBetween(before, after map[hop]counter) map[hop]int {
	grown, one := map[hop]uint64{}, uint64(math.MaxUint64)
	for h, sent := range after {
		if bytes := sent.bytes - before[h].bytes; bytes >= probe.BurstBytes {
			grown[h], one = bytes, min(one, bytes)
		}
	}
	crossings := map[hop]int{}
	for h, bytes := range grown {
		crossings[h] = int((bytes + one/4) / one)
	}
	return crossings
}

// walk orders the crossings into a walk that uses them all up, if there is one
// (Hierholzer's algorithm).
func walk(p *plan.Plan, crossings map[hop]int, from, to int) (path []hop, ok bool) {
	var visit func(at int)
	visit = func(at int) {
		for _, link := range p.Nodes[at].Links {
			_, peer := p.End(link, at)
			for h := (hop{link, at, peer}); crossings[h] > 0; {
				crossings[h]--
				visit(peer)
				path = append(path, h)
			}
		}
	}
	visit(from)
	slices.Reverse(path)
	for _, left := range crossings {
		if left > 0 {
			return nil, false
		}
	}
	for _, h := range path {
		if h.from != from {
			return nil, false
		}
		from = h.to
	}
	return path, from == to
}

// cost adds up a path as routers do: leaving a LAN is free.
func cost(p *plan.Plan, path []hop) (sum uint64) {
	for _, h := range path {
		if !p.Nodes[h.from].LAN {
			sum += uint64(p.Links[h.link].Cost)
		}
	}
	return sum
}

// shortestPath returns nothing if the two are not connected.
func shortestPath(g plan.Graph, from, to int) (path []plan.Arc) {
	dist := g.Distances(from)
	if dist[to] == plan.Unreachable {
		return nil
	}
	last := make([]struct {
		from int
		arc  plan.Arc
	}, len(g))
	for at, arcs := range g {
		for _, arc := range arcs {
			if dist[at] != plan.Unreachable && dist[at]+uint64(arc.Cost) == dist[arc.To] {
				last[arc.To].from, last[arc.To].arc = at, arc
			}
		}
	}
	for at := to; at != from; at = last[at].from {
		path = append(path, last[at].arc)
	}
	slices.Reverse(path)
	return path
}

// hops spells arcs out, with the LANs that they cross.
func hops(p *plan.Plan, from int, arcs []plan.Arc) (path []hop) {
	for _, arc := range arcs {
		_, next := p.End(arc.Link, from)
		if path = append(path, hop{arc.Link, from, next}); next != arc.To {
			path = append(path, hop{arc.ToLink, next, arc.To})
		}
		from = arc.To
	}
	return path
}
