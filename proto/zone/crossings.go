package zone

import (
	"cmp"
	"slices"

	"keiro/internal/sorted"
	"keiro/proto"
)

// crossing is a border link, as this node reaches it.
type crossing struct {
	border
	gateway int
	port    proto.Port
	// total is the cost from this node to the far end.
	total   uint64
	linkTag uint16
	partTag partTag
}

func (m *zoneMap) findCrossings(lsps []*nodeLSP, peers peerTable) {
	var all []*crossing
	add := func(gateway int, b border) {
		c := &crossing{
			border: b, gateway: gateway, total: m.cost[gateway] + b.cost,
			linkTag: tagLink(m.members[gateway].ID, b.peer), partTag: tagPart(b.Part),
		}
		if gateway == 0 {
			c.port = portOf(b.link, peers)
		} else {
			c.port = m.first[gateway].Via[0]
		}
		all = append(all, c)
	}
	for i, lsp := range lsps {
		for _, b := range lsp.borders {
			add(i, b)
		}
		for _, a := range m.arcs[i] {
			if to := &m.members[a.to]; to.part != m.members[i].part {
				add(i, border{link{to.ID, a.cost}, step{m.zone, to.part}})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b *crossing) int { return cmp.Compare(a.total, b.total) })
	m.crossings, m.exits = map[proto.NodeID][]*crossing{}, map[uint16][]*crossing{}
	for _, c := range all {
		// A member that has just left may still be taken for the leader.
		if c.Part != m.leader() && m.members[c.gateway].part == m.leader() {
			m.crossings[c.Part] = append(m.crossings[c.Part], c)
		}
		if tag := tagZone(c.Zone); c.Zone != m.zone {
			m.exits[tag] = append(m.exits[tag], c)
		}
	}
	m.neighbors = sorted.Keys(m.crossings)
}

// portOf returns the port of one of this node's own links.
func portOf(k link, peers peerTable) proto.Port {
	return peers[slices.IndexFunc(peers, func(p *peer) bool { return p.ID == k.peer && uint64(p.Cost) == k.cost })].Port
}

// turns returns the least cost from each neighbouring part's gateways into each
// other neighbouring part.
func (m *zoneMap) turns() []uint64 {
	turns := make([]uint64, 0, len(m.neighbors)*len(m.neighbors))
	for _, from := range m.neighbors {
		reach := m.newReach()
		for _, c := range m.crossings[from] {
			reach.seed(c.gateway, 0, 0)
		}
		reach.spread(m.arcs)
		for _, to := range m.neighbors {
			turns = append(turns, m.costInto(to, reach.cost))
		}
	}
	return turns
}

// costInto is the least cost of entering a part, given that of reaching each member.
func (m *zoneMap) costInto(part proto.NodeID, cost []uint64) uint64 {
	least := uint64(maxPathCost)
	for _, c := range m.crossings[part] {
		least = min(least, cost[c.gateway]+c.cost)
	}
	return least
}
