package zone

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/splitmix"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// zoneMap is the node-level map of the nodes that this one reaches inside its zone.
// They are its part, unless that has split ahead of time.
type zoneMap struct {
	zone string
	// members starts with this node.
	members []member
	index   map[proto.NodeID]int
	byTag   map[nodeTag]int
	// arcs holds the links out of each member, and arcsIn those into it.
	arcs, arcsIn [][]arc
	ways
	// depth holds the most links on any shortest path to each member.
	depth   []int
	filters filter.Set
	// owners holds the nearest member of the part that announces each prefix, and
	// rivals all of them where there are several. beyond holds the owners that
	// have split off.
	owners, beyond map[netip.Prefix]int
	rivals         map[netip.Prefix][]int
	// neighbors holds the adjacent parts, by rising id.
	neighbors []proto.NodeID
	// crossings holds the ways into each adjacent part, and exits those into each
	// other zone by its tag. The nearest come first.
	crossings map[proto.NodeID][]*crossing
	exits     map[uint16][]*crossing
	// missing holds the nodes that a member lists and that have no LSP here.
	missing []proto.NodeID
	traits
	// extended says that no member is of release 0.1.0.
	extended bool
	// digest is the same at members that have the same map.
	digest uint64
}

type member struct {
	owner
	part proto.NodeID
	// filter is its number in the map's set, and lists the filter itself.
	filter int
	lists  filter.Filter
}

func (m *zoneMap) leader() proto.NodeID { return m.members[0].part }

func newZoneMap(self proto.NodeID, own nodeLSP, db *database, peers peerTable) *zoneMap {
	m := &zoneMap{zone: own.zone, index: map[proto.NodeID]int{}, byTag: map[nodeTag]int{}, extended: true}
	lsps := m.walk(self, &own, db)
	m.ways = m.findWays(m.arcs, peers)
	m.depth = m.findDepths()
	m.findParts(lsps)
	m.findCrossings(lsps, peers)
	m.findOwners(lsps)
	m.traits = traits{span: m.findSpan(lsps), drained: m.drains(lsps), lists: m.partLists(lsps)}
	for i, who := range m.members {
		sum := mixBytes(mixBytes(uint64(who.part), who.Tag[:]), string(who.lists))
		for _, a := range m.arcs[i] {
			sum = splitmix.Mix(splitmix.Mix(sum+uint64(m.members[a.to].ID)) + a.cost)
		}
		m.digest += sum
	}
	return m
}

// walk follows the node LSPs from this node, over links that both ends list. It
// returns those of the members.
func (m *zoneMap) walk(self proto.NodeID, own *nodeLSP, db *database) []*nodeLSP {
	lsps := []*nodeLSP{own}
	m.add(self, own)
	for i := 0; i < len(lsps); i++ {
		for _, k := range lsps[i].links {
			j, known := m.index[k.peer]
			if !known {
				lsp, err := decodeNodeLSP(db.head(k.peer).body)
				if err != nil {
					m.missing = append(m.missing, k.peer)
				}
				if err != nil || lsp.costTo(m.members[i].ID) == 0 {
					continue
				}
				j, lsps = len(lsps), append(lsps, &lsp)
				m.add(k.peer, &lsp)
			}
			if lsps[j].costTo(m.members[i].ID) > 0 {
				m.arcs[i] = append(m.arcs[i], arc{j, k.cost})
				m.arcsIn[j] = append(m.arcsIn[j], arc{i, k.cost})
			}
		}
	}
	return lsps
}

func (m *zoneMap) add(id proto.NodeID, lsp *nodeLSP) {
	tag := tagNode(id, lsp.prefixes)
	m.index[id], m.byTag[tag] = len(m.members), len(m.members)
	m.members = append(m.members, member{owner: owner{id, lsp.name, tag}, filter: m.filters.Add(lsp.filter), lists: lsp.filter})
	m.arcs, m.arcsIn = append(m.arcs, nil), append(m.arcsIn, nil)
	m.extended = m.extended && lsp.extended
}

// keepsListsOf reports whether no member has changed its prefix lists.
func (m *zoneMap) keepsListsOf(old *zoneMap) bool {
	return !slices.ContainsFunc(old.members, func(who member) bool {
		i, ok := m.index[who.ID]
		return ok && m.members[i].lists != who.lists
	})
}

// keepsLinksOf reports whether every way through the old map still works.
func (m *zoneMap) keepsLinksOf(old *zoneMap) bool {
	for was, who := range old.members {
		i, ok := m.index[who.ID]
		if !ok {
			return false
		}
		arcs := m.arcs[i] // Both lists are by rising id.
		for _, a := range old.arcs[was] {
			at := slices.IndexFunc(arcs, func(b arc) bool { return m.members[b.to].ID == old.members[a.to].ID })
			if at < 0 {
				return false
			}
			arcs = arcs[at+1:]
		}
	}
	return true
}

// findSpan adds the round trips from here to the furthest member, and one more
// for the link out. A link is no slower than the slowest of either end.
func (m *zoneMap) findSpan(lsps []*nodeLSP) (span time.Duration) {
	trips, reached := make([]time.Duration, len(lsps)), 1
	for i, from := range lsps {
		span = max(span, trips[i]+from.slowest)
		for _, a := range m.arcs[i] {
			if to := lsps[a.to]; a.to == reached { // Members are in the order of the walk.
				trip := min(from.slowest, to.slowest)
				if !from.extended || !to.extended {
					trip = max(from.slowest, to.slowest)
				}
				trips[a.to], reached = trips[i]+trip, reached+1
			}
		}
	}
	return min(span, maxTrip)
}

func (m *zoneMap) findOwners(lsps []*nodeLSP) {
	m.owners = make(map[netip.Prefix]int, 2*len(lsps))
	m.beyond, m.rivals = map[netip.Prefix]int{}, map[netip.Prefix][]int{}
	for i, lsp := range lsps {
		owners, near := m.beyond, m.members[i].part == m.leader()
		if near {
			owners = m.owners
		}
		for _, p := range lsp.prefixes {
			other, taken := owners[p]
			if taken && near && m.rivals[p] == nil {
				m.rivals[p] = []int{other, i}
			} else if taken && near {
				m.rivals[p] = append(m.rivals[p], i)
			}
			if proto.Routable(p) && (!taken || m.cost[i] < m.cost[other]) {
				owners[p] = i
			}
		}
	}
}
