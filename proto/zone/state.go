package zone

import "keiro/proto"

// node is one router. It only passes events to its parts, each of which owns its
// data.
type node struct {
	self   settings
	place  place
	peers  peers
	agenda agenda
	// flood holds the LSPs, origin writes this node's own, and tables holds what
	// follows from them all.
	flood  flooder
	origin originator
	tables tables
	order  order
	// locator searches for this node's traffic, guide serves everyone's searches,
	// and cache keeps the paths that were found.
	locator locator
	guide   guide
	cache   cache
	routes  publisher
	counts  counters
}

// newNode gives each part what it uses of the others.
func newNode() *node {
	n := &node{}
	n.peers = peers{place: &n.place}
	n.flood = flooder{peers: &n.peers, place: &n.place, agenda: &n.agenda, counts: &n.counts}
	n.origin = originator{self: &n.self, peers: &n.peers, flood: &n.flood, tables: &n.tables, agenda: &n.agenda}
	n.order = order{peers: &n.peers, tables: &n.tables, agenda: &n.agenda}
	n.guide = guide{peers: &n.peers, tables: &n.tables}
	n.cache = cache{self: &n.self, tables: &n.tables, agenda: &n.agenda, counts: &n.counts, changed: n.routes.publish}
	n.locator = locator{self: &n.self, tables: &n.tables, cache: &n.cache, guide: &n.guide, counts: &n.counts}
	n.routes = publisher{tables: &n.tables, order: &n.order, cache: &n.cache}
	return n
}

// turn is the time of the event in hand, and takes its effects.
type turn struct {
	now proto.Time
	*proto.Effects
}

// tables holds what a node derives from the LSPs. Its other parts only read it.
type tables struct {
	inside   *zoneMap
	atlas    *atlas
	prefixes prefixTable
}

// hopsTo returns the next hops that the map gives toward a goal, which are none
// at the goal itself.
func (t *tables) hopsTo(g goal) (hops, bool) {
	if g.Node == 0 {
		r, ok := t.prefixes.near[g.Prefix]
		return r.hops, ok
	}
	if i, ok := t.inside.index[g.Node]; ok {
		return t.inside.first[i], true
	}
	return hops{}, false
}

// followed returns the member whose route a prefix takes, unless it has ways of its own.
func (t *tables) followed(g goal) (goal, bool) {
	if r, near := t.prefixes.near[g.Prefix]; near && !r.apart {
		return goal{Node: t.inside.members[r.member].ID}, true
	}
	return goal{}, false
}
