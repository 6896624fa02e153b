package demand

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

// view is the part of the topology that the manager can reach, over links that
// both ends report. The manager is node 0.
type view struct {
	nodes []vertex
	index map[proto.NodeID]int32
	// owners holds the nodes that announce each prefix, and sorted its keys.
	owners   map[netip.Prefix][]int32
	sorted   []netip.Prefix
	enclaves map[int32][]netip.Prefix
	// refused counts the prefixes beyond MaxPrefixes.
	refused int
	// complete says that no node reports a neighbour that the view lacks.
	complete bool
	uneven   bool
	searches map[int32]*search
}

type vertex struct {
	id   proto.NodeID
	name string
	// arcs is in the order of the node's report.
	arcs []arc
	// parent is one hop nearer to the manager, and reaches this node by port.
	parent int32
	port   proto.Port
}

type arc struct {
	to         int32
	port       proto.Port
	cost, back uint32
}

func compareLinks(a, b link) int { return cmp.Or(cmp.Compare(a.To, b.To), cmp.Compare(a.ID, b.ID)) }

func newView(members map[proto.NodeID]*member, c *proto.Config) *view {
	v := &view{index: make(map[proto.NodeID]int32, len(members)), owners: map[netip.Prefix][]int32{}, complete: true}
	if members[c.ID] == nil {
		v.complete = false
		return v
	}
	v.nodes = append(make([]vertex, 0, len(members)), vertex{id: c.ID})
	v.index[c.ID] = 0
	var unanswered []proto.NodeID
	for at := int32(0); int(at) < len(v.nodes); at++ {
		id := v.nodes[at].id
		own := &members[id].Report
		arcs := make([]arc, 0, len(own.Links))
		for _, l := range own.Links {
			back, ok := members[l.To].costTo(id, l.ID)
			if !ok {
				unanswered = append(unanswered, l.To)
				continue
			}
			to, known := v.index[l.To]
			if !known {
				to = int32(len(v.nodes))
				v.index[l.To] = to
				v.nodes = append(v.nodes, vertex{id: l.To, parent: at, port: l.Port})
			}
			arcs = append(arcs, arc{to: to, port: l.Port, cost: l.Cost, back: back})
			v.uneven = v.uneven || back != l.Cost
		}
		v.nodes[at].name, v.nodes[at].arcs = own.Name, arcs
	}
	v.complete = !slices.ContainsFunc(unanswered, func(id proto.NodeID) bool {
		_, reached := v.index[id]
		return !reached
	})
	v.addPrefixes(members, c)
	return v
}

// costTo returns the cost of a link as this member, which may be nil, reports it.
func (who *member) costTo(to proto.NodeID, id uint64) (uint32, bool) {
	if who == nil {
		return 0, false
	}
	i, ok := slices.BinarySearchFunc(who.Report.Links, link{To: to, ID: id}, compareLinks)
	if !ok {
		return 0, false
	}
	return who.Report.Links[i].Cost, true
}

// addPrefixes takes modest nodes first, so that one that announces too much
// loses only its own prefixes.
func (v *view) addPrefixes(members map[proto.NodeID]*member, c *proto.Config) {
	lists, order := make([][]netip.Prefix, len(v.nodes)), make([]int32, len(v.nodes))
	for i := range v.nodes {
		lists[i], order[i] = members[v.nodes[i].id].Report.Prefixes, int32(i)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(len(lists[a]), len(lists[b])) })
	for _, at := range order {
		for _, p := range lists[at] {
			switch owners := v.owners[p]; {
			case !c.Accepts(p):
			case owners != nil:
				v.owners[p] = append(owners, at)
			case c.MaxPrefixes > 0 && len(v.owners) >= c.MaxPrefixes:
				v.refused++
			default:
				v.owners[p] = []int32{at}
			}
		}
	}
	v.sorted = sorted.Prefixes(v.owners)
	v.enclaves = v.findEnclaves()
}

// block returns the widest range around addr whose addresses all have the same
// longest match, and the nodes that announce that match, if there is one. A
// route to the range hides no longer prefix, and one negative answer covers a
// whole gap.
func (v *view) block(addr netip.Addr) (netip.Prefix, []int32) {
	match, _ := cidr.Longest(v.owners, addr)
	for bits := max(match.Bits(), 0); ; bits++ {
		if p := netip.PrefixFrom(addr, bits).Masked(); !v.divided(p) {
			return p, v.owners[match]
		}
	}
}

// divided reports whether a longer prefix is announced inside p.
func (v *view) divided(p netip.Prefix) bool {
	i, found := slices.BinarySearchFunc(v.sorted, p, netip.Prefix.Compare)
	if found {
		i++
	}
	return i < len(v.sorted) && cidr.Within(v.sorted[i], p)
}

// trail returns the ports that lead from the manager to a node.
func (v *view) trail(at int32) []byte {
	var ports []proto.Port
	for ; at != 0; at = v.nodes[at].parent {
		ports = append(ports, v.nodes[at].port)
	}
	var trail []byte
	for _, port := range slices.Backward(ports) {
		trail = binary.AppendUvarint(trail, uint64(port))
	}
	return trail
}

// altersPaths reports whether a route that was right in old may now be wrong
// for a destination that still exists. The loss of a prefix, or of a part that
// hung on one node, is left for the next packet to find, as in the paper.
func (v *view) altersPaths(old *view) bool {
	bereft := 0
	for _, now := range v.nodes {
		at, known := old.index[now.id]
		if !known {
			return true
		}
		arcs := now.arcs
		for _, was := range old.nodes[at].arcs {
			var survives bool
			if was.to, survives = v.index[old.nodes[was.to].id]; !survives {
				continue
			}
			if len(arcs) == 0 || arcs[0] != was {
				return true
			}
			arcs = arcs[1:]
		}
		if len(now.arcs) < len(old.nodes[at].arcs) {
			bereft++
		}
		if len(arcs) > 0 || bereft > 1 {
			return true
		}
	}
	return v.movesPrefixes(old)
}

func (v *view) movesPrefixes(old *view) bool {
	for p, owners := range v.owners {
		if !slices.EqualFunc(owners, old.owners[p], func(a, b int32) bool { return v.nodes[a].id == old.nodes[b].id }) {
			return true
		}
	}
	for p := range old.owners {
		if v.owners[p] == nil {
			if _, covered := cidr.Longest(v.owners, p.Addr()); covered {
				return true
			}
		}
	}
	return false
}
