package plan

import (
	"net/netip"
	"slices"
)

// babel is the protocol that keiro shares with other routers.
const babel = "babel"

// OSPFv2, and Babel in most routers, need IPv4 addresses on links. These ranges
// hold a /30 for each link and a /21 for each LAN of the largest lab.
var linkRange, lanRange = netip.MustParseAddr("172.16.0.0"), netip.MustParseAddr("100.64.0.0")

// LinkAddress returns the address that a router has on a link, if it needs one.
func (p *Plan) LinkAddress(link, router int) netip.Prefix {
	_, peer := p.End(link, router)
	switch {
	case p.Nodes[peer].LAN:
		return netip.PrefixFrom(Offset(lanRange, peer<<11+1+slices.Index(p.Nodes[peer].Links, link)), 21)
	case p.Links[link].A == router:
		return netip.PrefixFrom(Offset(linkRange, link<<2+1), 30)
	}
	return netip.PrefixFrom(Offset(linkRange, link<<2+2), 30)
}

// PeersSpeakBabel reports whether the other routers' generated configs use Babel,
// as they do if keiro or any node needs that. Otherwise they use OSPF.
func (p *Plan) PeersSpeakBabel() bool {
	return slices.Contains(p.Protocols, babel) || slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.Peer == "babeld" })
}

// Meets reports whether a node's link leads to a node of some kind.
func (p *Plan) Meets(link, node int, kind func(*Node) bool) bool {
	return slices.ContainsFunc(p.Across(link, node), func(arc Arc) bool { return kind(&p.Nodes[arc.To]) })
}

// IsPeer reports whether another router runs here instead of keiro.
func (n *Node) IsPeer() bool { return n.Peer != "" }

// meetPeers numbers the links that other routers are on, and makes borders of the
// keiro routers there, unless keiro speaks Babel itself.
func (p *Plan) meetPeers() {
	if !slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.IsPeer() }) {
		return
	}
	byBabel := p.PeersSpeakBabel()
	for i := range p.Nodes {
		n := &p.Nodes[i]
		for _, link := range n.Links {
			if n.LAN || n.Host || !p.SharesWithPeers(link, i) {
				continue
			}
			n.Addresses = append(n.Addresses, Address{link, p.LinkAddress(link, i)})
			if n.IsPeer() || n.Border != "" || slices.Contains(p.Protocols, babel) {
				continue
			}
			arcs := p.Across(link, i)
			if n.Border = "babeld"; !byBabel {
				n.Border = p.Nodes[arcs[slices.IndexFunc(arcs, func(arc Arc) bool { return p.Nodes[arc.To].IsPeer() })].To].Peer
			}
		}
	}
}

// SharesWithPeers reports whether a router's link joins it to other routers, with
// one among them all that is not keiro.
func (p *Plan) SharesWithPeers(link, router int) bool {
	if p.Nodes[router].IsPeer() {
		return p.Meets(link, router, func(n *Node) bool { return !n.Host })
	}
	return p.Meets(link, router, (*Node).IsPeer)
}

// KeiroSide returns the routers whose prefixes a border passes from keiro to the
// others. It passes all other prefixes the opposite way, so none comes back to where it
// came from, however many borders there are.
//
// The network falls into islands of keiro and islands of other routers, which
// borders join. A router is on keiro's side if its island is fewer borders away
// on that side.
func (p *Plan) KeiroSide(border int) (routers []int) {
	// A node is two vertices: keiro, and after all those, the other router. A way
	// within an island costs nothing.
	other := len(p.Nodes)
	g := make(Graph, 2*other)
	copy(g, p.Graph())
	for i := range p.Nodes {
		n := &p.Nodes[i]
		for k := range g[i] {
			g[i][k].Cost = 0
		}
		if n.Border != "" {
			g[i], g[other+i] = append(g[i], Arc{To: other + i, Cost: 1}), append(g[other+i], Arc{To: i, Cost: 1})
		}
		for _, link := range n.Links {
			if n.Border == "" && !n.IsPeer() || !p.SharesWithPeers(link, i) {
				continue
			}
			for _, arc := range p.Across(link, i) {
				g[other+i] = append(g[other+i], Arc{To: other + arc.To})
			}
		}
	}
	fromKeiro, fromOther := g.Distances(border), g.Distances(other+border)
	for i, n := range p.Nodes {
		at := i
		if n.IsPeer() {
			at += other
		}
		if fromKeiro[at] < fromOther[at] {
			routers = append(routers, i)
		}
	}
	return routers
}
