package demand

import (
	"fmt"
	"net/netip"

	"keiro/internal/cidr"
	"keiro/proto"
)

// Explain implements [proto.Explainer].
func (n *node) Explain(addr netip.Addr) []string {
	if p, r := n.Table.routeTo(addr); r != nil {
		next := n.Ports.Get(r.Port)
		life := fmt.Sprintf("It expires after %v without traffic.", n.self.idle)
		if n.Table.isEnclave(p) {
			life = "It stays without traffic, as it lies inside a prefix that this node announces."
		}
		return []string{fmt.Sprintf("%v goes to %s on %s.", p, next.Name, next.Interface), r.history(), life}
	}
	absent, isAbsent := cidr.Longest(n.Table.Absent.Values, addr)
	var line string
	switch {
	case n.self.owns(addr):
		line = fmt.Sprintf("%v lies in a prefix that this node announces.", addr)
	case !n.self.Accepts(cidr.Host(addr)):
		line = fmt.Sprintf("%v is outside the networks or refused by the prefix lists, so it is never looked up.", addr)
	case !n.Tree.Rank.attached():
		line = fmt.Sprintf("There is no route, and %s.", n.Tree.problem())
	case n.lookups.hold.Has(addr):
		line = fmt.Sprintf("Packets are held until the manager, %s, answers.", n.Tree.Rank.Name)
	case isAbsent:
		line = fmt.Sprintf("The manager, %s, answered that no reachable node announces anything in %v, or that prefix lists close every way there.", n.Tree.Rank.Name, absent)
	default:
		line = fmt.Sprintf("There is no route yet. The first packet will make this node ask the manager, %s.", n.Tree.Rank.Name)
	}
	return []string{line}
}

func (r *route) history() string {
	switch r.Origin {
	case byAnswer:
		return fmt.Sprintf("This node queried the manager, which answered with a path to %s of cost %d.", r.Owner, r.Cost)
	case bySetup:
		return fmt.Sprintf("A setup from %s passed through this node on its way to %s, at cost %d from here.", r.Asker, r.Owner, r.Cost)
	case byReverseSetup:
		return fmt.Sprintf("It is the way back, of cost %d, that a setup from %s left behind.", r.Cost, r.Asker)
	case byVerdict:
		return fmt.Sprintf("After a change in the network, the manager gave it this path to %s, of cost %d.", r.Owner, r.Cost)
	}
	if r.Unconfirmed {
		return "It was learned from the source address of a packet that came from there."
	}
	return fmt.Sprintf("It was learned from the source address of a packet that came from there, and the manager has confirmed it, at cost %d.", r.Cost)
}

// Size implements [proto.Sizer]. The manager's includes the topology.
func (n *node) Size() proto.Size {
	const (
		fixed     = 2*(8+8+4) + 4 + 17 + 16 + 8 // tree, stamp, report and check serials
		perPort   = 4 + 8 + 8 + 4 + 20 + 1 + 2*4
		perRoute  = 4 + 8 + 8 + 1 + 3*8 + 1 + 8
		perLink   = 8 + 8 + 4 + 4
		perReport = 8 + 16 + 8
	)
	size := fixed + len(n.Tree.Rank.Name) + perPort*len(n.Ports) + len(n.lookups.lookups)*(2*16+8)
	for p, r := range n.Table.Routes {
		size += cidr.PrefixBytes(p) + perRoute + len(r.Owner) + len(r.Asker)
	}
	for p := range n.Table.Absent.Values {
		size += cidr.PrefixBytes(p) + 8
	}
	for _, p := range n.Table.Enclaves {
		size += cidr.PrefixBytes(p)
	}
	for p := range n.Doubts.Doubted {
		size += cidr.PrefixBytes(p) + 8
	}
	if m := n.Manager; m != nil {
		size += len(m.Clients) * 16
		for _, who := range m.Roster.Members {
			size += perReport + len(who.Report.Name) + len(who.Report.Filter) + perLink*len(who.Report.Links)
			for _, p := range who.Report.Prefixes {
				size += cidr.PrefixBytes(p)
			}
		}
		size += m.view.size()
	}
	return proto.Size{StateBytes: size}
}

func (v *view) size() int {
	if v == nil {
		return 0
	}
	size := len(v.searches) * len(v.nodes) * 8
	for _, node := range v.nodes {
		size += 8 + 4 + 4 + 16*len(node.arcs)
	}
	for p, owners := range v.owners {
		size += cidr.PrefixBytes(p) + 4*len(owners)
	}
	return size
}
