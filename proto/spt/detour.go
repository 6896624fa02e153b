package spt

// A node that has lost a next hop must wait before it may use a neighbour above its
// floor. If only the link has failed, its bypass carries the traffic meanwhile. If
// the neighbour itself is dead, the bypass is of no use. So for the length of the
// wait the traffic takes a detour: a label carries it round the neighbour and all
// the way to the origin, whose floor is zero, so that it cannot loop.

import (
	"slices"

	"keiro/internal/dijkstra"
	"keiro/proto"
	"keiro/proto/label"
)

const (
	// maxDetours bounds the origins that have a detour at one time.
	maxDetours = 256
	// detourRoutes is the largest table whose single routes take detours. In a larger
	// one, writing them all twice would take longer than the wait.
	detourRoutes = 4096
)

// way is the last step of the cheapest detour to a node.
type way struct {
	to   token
	cost uint64
	// from is nil for a neighbour, whose port is then first. hop is from's way out.
	from   *way
	first  proto.Port
	hop    uint16
	length int
	detour *proto.Detour
}

// survey finds the cheapest ways that avoid every neighbour whose link has failed.
func (n *node) survey() map[token]*way {
	pages, ways := n.atlas.Pages, map[token]*way{n.token: {}}
	var found []*way
	var frontier dijkstra.Frontier
	reach := func(from token, w way) {
		// A link counts only while both of its ends list it.
		if old := ways[w.to]; (old == nil || w.cost < old.cost) && w.length <= label.MaxHops && pages[w.to].hopTo(from) != 0 {
			ways[w.to], found = &w, append(found, &w)
			frontier.Push(len(found)-1, w.cost)
		}
	}
	for _, t := range n.atlas.lost {
		ways[t] = &way{}
	}
	for _, nb := range n.neighbors {
		if nb.Bypassed {
			ways[nb.Token] = &way{}
		}
	}
	for _, nb := range n.neighbors {
		if nb.leads() {
			reach(n.token, way{to: nb.Token, cost: uint64(nb.Cost), first: nb.Port, length: 1})
		}
	}
	for len(frontier) > 0 {
		if w := found[frontier.Pop().Node]; ways[w.to] == w {
			for _, a := range pages[w.to].Arcs {
				reach(w.to, way{to: a.To, cost: w.cost + uint64(a.Cost), from: w, first: w.first, hop: a.Hop, length: w.length + 1})
			}
		}
	}
	return ways
}

// detourFor returns the detour that a row's traffic should take now, or nil.
func (n *node) detourFor(d *row) *proto.Detour {
	switch {
	case len(n.via) == 0 && !d.Own, d.Dist == infinite:
		// The neighbour has been given up, and a new path is still to come.
		return d.Detour
	case len(n.via) == 0 || slices.ContainsFunc(n.via, func(port proto.Port) bool { return !n.neighbors.Get(port).Bypassed }):
		return nil
	}
	return n.drawDetour(d)
}

// rescue gives a detour to a row whose next hops were given up with no bypass
// between. It must come before the row forgets its origin.
func (n *node) rescue(d *row) {
	open := func(port proto.Port) bool { return n.neighbors.Get(port) != nil }
	if len(n.via) == 0 && !d.Own && d.Detour == nil && len(d.Via) > 0 && !slices.ContainsFunc(d.Via, open) {
		d.Detour = n.drawDetour(d)
	}
}

func (n *node) drawDetour(d *row) *proto.Detour {
	if n.atlas.Pages == nil || d.Group == 0 && n.table.learned-n.routes.grouped > detourRoutes {
		return nil
	}
	a := &n.atlas
	if a.ways == nil {
		a.ways, a.given = n.survey(), 0
	}
	w := a.ways[n.originOf(d)]
	if w == nil || w.length == 0 || w.detour == nil && a.given == maxDetours {
		return nil
	}
	if w.detour == nil {
		before := n.token
		if w.from != nil {
			before = w.from.to
		}
		hops := []uint16{a.Pages[w.to].hopTo(before)}
		for step := w; step.from != nil; step = step.from {
			hops = append(hops, step.hop)
		}
		slices.Reverse(hops)
		w.detour = &proto.Detour{First: w.first, Hops: hops}
		a.given++
	}
	if d.Detour != nil && d.Detour.First == w.first && slices.Equal(d.Detour.Hops, w.detour.Hops) {
		return d.Detour
	}
	return w.detour
}

// leadsOn reports whether the neighbour at a port, though it has no path, passes
// traffic on to a detour. It is still below the floor, since it waits for our ACK.
func (n *node) leadsOn(d *row, port proto.Port) bool {
	o := d.offerFrom(port)
	return o != nil && o.Detour && o.Asked && n.below(d, n.neighbors.Get(port), o.Floor)
}

// hasDetour reports whether a row's traffic reaches a detour, here or further on.
func (n *node) hasDetour(d *row) bool {
	return d.Detour != nil || slices.ContainsFunc(d.Via, func(port proto.Port) bool { return n.leadsOn(d, port) })
}

// holdOn keeps the next hops that lead to a detour, and reports whether there are any.
func (n *node) holdOn(d *row) bool {
	for _, port := range d.Via {
		if n.leadsOn(d, port) {
			n.via = append(n.via, port)
		}
	}
	return len(n.via) > 0
}

// endDetours gives up the rows for which no path has come since their wait ended.
func (n *node) endDetours() {
	n.atlas.lost, n.atlas.ways = nil, nil
	for _, d := range n.table.rows {
		if d.Detour != nil && len(d.Via) == 0 && d.Waiting == nil {
			d.Detour = nil
			n.routes.move(d, 0, true)
			n.table.touch(d)
		}
	}
}
