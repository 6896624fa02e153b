package zone

import (
	"keiro/proto"
)

// node is one router. It only passes events to its parts, each of which owns its
// data.
type node struct {
	self   settings
	place  place
	peers  peers
	agenda agenda
	// flood holds the LSPs, origin writes this node's own, and maps holds what
	// follows from them all.
	flood  flooder
	origin originator
	maps   maps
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
	n.origin = originator{self: &n.self, peers: &n.peers, flood: &n.flood, maps: &n.maps, agenda: &n.agenda}
	n.guide = guide{peers: &n.peers, maps: &n.maps}
	n.cache = cache{self: &n.self, maps: &n.maps, agenda: &n.agenda, counts: &n.counts, changed: n.routes.publish}
	n.locator = locator{self: &n.self, maps: &n.maps, cache: &n.cache, guide: &n.guide, counts: &n.counts}
	n.routes = publisher{maps: &n.maps, cache: &n.cache}
	return n
}

// turn is the time of the event in hand, and takes its effects.
type turn struct {
	now proto.Time
	*proto.Effects
}

// maps holds what a node derives from the LSPs. Its other parts only read it.
type maps struct {
	inside   *zoneMap
	atlas    *atlas
	prefixes prefixTable
}
