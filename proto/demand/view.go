package demand

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// Beyond maxComparedFilters distinct filters, one is assumed to refuse something.
const maxComparedFilters = 64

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
	filters  filter.Set
	searches map[searchKey]*search
}

type vertex struct {
	id   proto.NodeID
	name string
	// filter is its number in the view's set, and lists the filter itself.
	filter   int
	lists    filter.Filter
	extended bool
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
	ownLists := filter.Of(c)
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
		node := &v.nodes[at]
		node.name, node.arcs, node.lists, node.extended = own.Name, arcs, own.Filter, own.Extended
		if !own.Extended { // The best guess is that it has the manager's config.
			node.lists = ownLists
		}
		node.filter = v.filters.Add(node.lists)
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
// loses only its own prefixes. The manager's prefix lists bind only its own node.
func (v *view) addPrefixes(members map[proto.NodeID]*member, c *proto.Config) {
	lists, order := make([][]netip.Prefix, len(v.nodes)), make([]int32, len(v.nodes))
	for i := range v.nodes {
		lists[i], order[i] = members[v.nodes[i].id].Report.Prefixes, int32(i)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(len(lists[a]), len(lists[b])) })
	for _, at := range order {
		for _, p := range lists[at] {
			switch owners := v.owners[p]; {
			case !proto.Routable(p), v.filters.AllRefuse(p):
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
	v.uneven = v.uneven || v.filters.Len() > maxComparedFilters ||
		slices.ContainsFunc(v.sorted, func(p netip.Prefix) bool { return v.filters.Refusal(p, p) != "" })
}

// target is the widest range around an address whose addresses all have the same
// longest match. A route to it hides no longer prefix, and one negative answer
// covers a whole gap.
type target struct {
	block netip.Prefix
	// owners holds the nodes that announce the match, if there is one.
	owners  []int32
	refusal filter.Refusal
}

func (v *view) target(addr netip.Addr) target {
	match, found := cidr.Longest(v.owners, addr)
	for bits := max(match.Bits(), 0); ; bits++ {
		switch p := netip.PrefixFrom(addr, bits).Masked(); {
		case v.divided(p):
		case found:
			return target{p, v.owners[match], v.filters.Refusal(match, p)}
		default:
			return target{block: p}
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
