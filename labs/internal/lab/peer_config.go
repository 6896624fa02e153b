package lab

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"keiro/internal/catalog"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/plan"
)

// peerConfig returns the config of the other router in a node: the topology's, or
// else one that joins it to its neighbours.
func peerConfig(p *plan.Plan, node int) string {
	n := &p.Nodes[node]
	if own := p.Topology.Nodes[node].Config; n.IsPeer() && own != "" {
		return own
	}
	site := peer.Site{ID: n.V4, Babel: p.PeersSpeakBabel(), Own: announced(p, node)}
	// In Babel, the cost of a whole path must fit in 16 bits.
	limit := uint64(math.MaxUint16)
	if site.Babel {
		limit = max(limit/uint64(len(p.Nodes)), 1)
	}
	highest := limit
	for _, k := range p.Links {
		highest = max(highest, uint64(k.Cost))
	}
	for _, link := range n.Links {
		name, far := p.End(link, node)
		if shared := p.SharesWithPeers(link, node); shared || slices.ContainsFunc(n.Addresses, func(a plan.Address) bool { return a.Link == link }) {
			cost := uint32(max(uint64(p.Links[link].Cost)*limit/highest, 1))
			site.Ports = append(site.Ports, peer.Port{Name: name, Cost: cost, LAN: p.Nodes[far].LAN, Passive: !shared})
		}
	}
	if n.Border != "" {
		site.Beyond = slices.DeleteFunc(keiroSide(p, node), func(prefix netip.Prefix) bool { return slices.Contains(site.Own, prefix) })
		// The other protocols find a route when it is needed. Until then, the kernel
		// has only one for the whole network.
		if !slices.Contains(p.Protocols, catalog.Default) {
			site.Beyond = append(site.Beyond, p.Networks...)
		}
	}
	return peer.Find(cmp.Or(n.Peer, n.Border)).Config(site)
}

// announced returns a router's prefixes, which a config in the topology may set.
func announced(p *plan.Plan, router int) []netip.Prefix {
	if own, _ := ParseConfig([]byte(p.Topology.Nodes[router].Config)); p.Nodes[router].IsKeiro() && own["announce"] != nil {
		return append(own.prefixes("announce"), hostSubnets(p, router)...)
	}
	return p.Nodes[router].Announce
}

// keiroSide returns the prefixes that a border passes from keiro to its peers.
func keiroSide(p *plan.Plan, border int) (prefixes []netip.Prefix) {
	for _, router := range p.KeiroSide(border) {
		prefixes = append(prefixes, announced(p, router)...)
	}
	return prefixes
}

// checkPeers names the first program that the plan's other routers lack.
func checkPeers(p *plan.Plan) error {
	for i, n := range p.Nodes {
		name := cmp.Or(n.Peer, n.Border)
		if name == "" {
			continue
		}
		launcher := peer.Find(name)
		if launcher == nil {
			return fmt.Errorf("%s cannot run %q: a lab knows frr, bird and babeld", n.Name, name)
		}
		if _, err := launcher.Steps("", peerConfig(p, i)); err != nil {
			return fmt.Errorf("%s runs %s, but %w", n.Name, name, err)
		}
	}
	return nil
}

// peerProtocols is what a status shows for another router.
func peerProtocols(p *plan.Plan, node int) []string {
	switch {
	case p.Topology.Nodes[node].Config != "":
		return nil
	case p.PeersSpeakBabel():
		return []string{"babel"}
	}
	return []string{"ospf"}
}
