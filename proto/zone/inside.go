package zone

import (
	"cmp"
	"net/netip"
	"slices"

	"keiro/internal/sorted"
	"keiro/proto"
)

// zoneMap is the node-level map of this node's own part.
type zoneMap struct {
	zone string
	// members starts with this node.
	members []member
	index   map[proto.NodeID]int
	byTag   map[nodeTag]int
	lowest  proto.NodeID
	// arcs holds the links out of each member, and arcsIn those into it.
	arcs, arcsIn [][]arc
	// cost holds the cost from this node to each member.
	cost []uint64
	// owners holds the nearest member that announces each prefix.
	owners map[netip.Prefix]int
	// neighbors holds the adjacent parts, by rising id.
	neighbors []proto.NodeID
	// crossings holds the ways into each adjacent part, and exits the same by
	// the zone's tag. The nearest come first.
	crossings map[proto.NodeID][]*crossing
	exits     map[uint16][]*crossing
	// missing holds the nodes that a member lists and that have no LSP here.
	missing []proto.NodeID
}

type member struct {
	owner
	// via holds the first hops of the shortest paths from this node, and backup
	// the best other neighbour that does not send traffic back.
	via, backup []proto.Port
}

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

func (m *zoneMap) leader() proto.NodeID { return m.lowest }

// newZoneMap walks the node LSPs from this node, over links that both ends list.
func newZoneMap(self proto.NodeID, own nodeLSP, db *database, peers peerTable) *zoneMap {
	m := &zoneMap{zone: own.zone, index: map[proto.NodeID]int{}, byTag: map[nodeTag]int{}, lowest: self}
	lsps := []*nodeLSP{&own}
	m.add(self, &own)
	for i := 0; i < len(lsps); i++ {
		for _, k := range lsps[i].links {
			j, known := m.index[k.peer]
			if !known {
				lsp, err := decodeNodeLSP(db.head(k.peer).body)
				if err != nil {
					m.missing = append(m.missing, k.peer)
				}
				if err != nil || !lsp.lists(m.members[i].ID) {
					continue
				}
				j, lsps = len(lsps), append(lsps, &lsp)
				m.add(k.peer, &lsp)
			}
			if lsps[j].lists(m.members[i].ID) {
				m.arcs[i] = append(m.arcs[i], arc{j, k.cost})
				m.arcsIn[j] = append(m.arcsIn[j], arc{i, k.cost})
			}
		}
	}
	m.cost = m.costs(0, m.arcs)
	m.findFirstHops(peers)
	m.findCrossings(lsps, peers)
	m.findOwners(lsps)
	return m
}

func (l *nodeLSP) lists(id proto.NodeID) bool {
	_, ok := slices.BinarySearchFunc(l.links, id, func(k link, id proto.NodeID) int { return cmp.Compare(k.peer, id) })
	return ok
}

func (m *zoneMap) add(id proto.NodeID, lsp *nodeLSP) {
	tag := tagNode(id, lsp.prefixes)
	m.index[id], m.byTag[tag] = len(m.members), len(m.members)
	m.members = append(m.members, member{owner: owner{id, lsp.name, tag}})
	m.arcs, m.arcsIn = append(m.arcs, nil), append(m.arcsIn, nil)
	m.lowest = min(m.lowest, id)
}

func (m *zoneMap) findFirstHops(peers peerTable) {
	backupCost := make([]uint64, len(m.members))
	for _, p := range peers {
		first, ok := m.index[p.ID]
		if !ok || !slices.ContainsFunc(m.arcs[0], func(a arc) bool { return a.to == first }) {
			continue
		}
		onward, only := m.costs(first, m.arcs), []proto.Port{p.Port}
		for i := 1; i < len(m.members); i++ {
			to, cost := &m.members[i], uint64(p.Cost)+onward[i]
			switch {
			case cost == m.cost[i] && to.via == nil:
				to.via = only
			case cost == m.cost[i]:
				to.via = append(slices.Clip(to.via), p.Port)
			case onward[i] < onward[0]+m.cost[i] && (to.backup == nil || cost < backupCost[i]):
				to.backup, backupCost[i] = only, cost
			}
		}
	}
}

func (m *zoneMap) findCrossings(lsps []*nodeLSP, peers peerTable) {
	var all []*crossing
	for i, lsp := range lsps {
		for _, b := range lsp.borders {
			c := &crossing{
				border: b, gateway: i, total: m.cost[i] + b.cost,
				linkTag: tagLink(m.members[i].ID, b.peer), partTag: tagPart(b.Part),
			}
			if i == 0 {
				c.port = portOf(b.link, peers)
			} else {
				c.port = m.members[i].via[0]
			}
			all = append(all, c)
		}
	}
	slices.SortStableFunc(all, func(a, b *crossing) int { return cmp.Compare(a.total, b.total) })
	m.crossings, m.exits = map[proto.NodeID][]*crossing{}, map[uint16][]*crossing{}
	for _, c := range all {
		// A member that has just left may still be taken for the leader.
		if c.Part != m.leader() {
			m.crossings[c.Part] = append(m.crossings[c.Part], c)
		}
		tag := tagZone(c.Zone)
		m.exits[tag] = append(m.exits[tag], c)
	}
	m.neighbors = sorted.Keys(m.crossings)
}

// portOf returns the port of one of this node's own links.
func portOf(k link, peers peerTable) proto.Port {
	return peers[slices.IndexFunc(peers, func(p *peer) bool { return p.ID == k.peer && uint64(p.Cost) == k.cost })].Port
}

func (m *zoneMap) findOwners(lsps []*nodeLSP) {
	m.owners = make(map[netip.Prefix]int, 2*len(lsps))
	for i, lsp := range lsps {
		for _, p := range lsp.prefixes {
			if other, ok := m.owners[p]; proto.Routable(p) && (!ok || m.cost[i] < m.cost[other]) {
				m.owners[p] = i
			}
		}
	}
}
