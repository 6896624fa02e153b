package compact

import (
	"fmt"
	"net/netip"

	"keiro/internal/cidr"
	"keiro/proto"
)

// Explain implements [proto.Explainer].
func (n *node) Explain(addr netip.Addr) []string {
	return append(n.explainAddress(addr), n.explainSelf()...)
}

// NameRoute implements [proto.Namer].
func (n *node) NameRoute(r proto.Route) string {
	if header(r.Label).valid() && header(r.Label).node() == 0 {
		return "another node, looked up on first use"
	}
	c, _ := n.Resolver.Cache.Get(r.Prefix.Addr())
	return c.Name
}

func (n *node) explainAddress(addr netip.Addr) []string {
	c, known := n.Resolver.Cache.Get(addr)
	if bar := n.Resolver.LastBar; !known && n.Resolver.Scouting && bar.Prefix.Contains(addr) {
		return []string{fmt.Sprintf("At the last lookup %s denied %v, and there was no way round.", bar.By, bar.Prefix)}
	}
	if !known {
		own, owned := longestIn(n.config.Announce, cidr.Host(addr))
		if p, ok := cidr.Longest(n.Enclaves.All, addr); ok && p.Bits() > own.Bits() && n.Enclaves.All[p].Routed {
			return []string{fmt.Sprintf("Another node announces %v, inside this node's %v. The first packet to %v will wait while the directory is asked.", p, own, addr)}
		} else if owned {
			return []string{fmt.Sprintf("This node announces %v.", own)}
		}
		if _, asking := n.Resolver.Lookups.Get(addr); asking {
			return []string{fmt.Sprintf("The directory is being asked for %v; packets wait meanwhile.", addr)}
		}
		return []string{fmt.Sprintf("No label is cached for %v. The first packet to it will wait while the directory is asked.", addr)}
	}
	lines := []string{fmt.Sprintf("The directory puts %v in %v at %s, whose label is %v.", addr, c.Prefix, c.Name, c.Owner.Place)}
	if c.Doubtful {
		lines = append(lines, "That label may have changed, and is being looked up again.")
	}
	if c.Way.Refuser != "" && c.Way.Hops == "" {
		lines = append(lines, fmt.Sprintf("The prefix lists of %s refuse it, but no way round was found, so packets cross that node.", c.Way.Refuser))
	}
	h := c.label()
	listed := h.hasHops() && n.Links.to(h.nextHop()) != nil
	nb := n.Links.All.Get(n.Switch(proto.Local, h).Port)
	switch {
	case listed:
		return append(lines, fmt.Sprintf("The prefix lists of %s refuse it, so packets go round by a way of %d hops, over %s to %s.",
			c.Way.Refuser, len(c.Way.Hops)/hopSize, nb.Interface, nb.Name))
	case nb == nil:
		return append(lines, "No neighbour is nearer to that label, so packets wait for a new one.")
	case h.stage() >= intoBranch:
		_, relay := h.relay()
		return append(lines, fmt.Sprintf("A tree link has failed, so packets detour over %s to %s, toward relay %v.", nb.Interface, nb.Name, place(relay)))
	}
	g := goal{target: h.destination()}
	return append(lines, fmt.Sprintf("Packets go over %s to %s (%s), whose distance to it in the tree is %d, against %d from here.",
		nb.Interface, nb.Name, n.role(nb), g.nearest(&nb.Advert.Places), min(g.nearest(&n.Labelling.Places), maxDistance)))
}

func (n *node) explainSelf() []string {
	if !n.Labelling.Places.labelled() {
		return []string{fmt.Sprintf("This node has no label: it is %s.", n.stateName())}
	}
	heavy := "it has no heavy child"
	for nb := range n.Links.children {
		if n.Labelling.isHeavy(nb.Child) {
			heavy = "its heavy child is " + nb.Name
		}
	}
	parent := n.Links.All.Get(n.Tree.Up.Parent)
	if parent == nil {
		return []string{fmt.Sprintf("This node is the root, with label %v; %s.", n.Labelling.Places.Current, heavy)}
	}
	lines := []string{fmt.Sprintf("This node's label is %v, under root %s. Its parent is %s, and %s.", n.Labelling.Places.Current, n.Labelling.RootName, parent.Name, heavy)}
	if r := n.Recovery.Kept.Own; r.Branch != "" {
		return append(lines, fmt.Sprintf("If the link to %s fails, the recovery link is %s to %s.", parent.Name, r.InnerName, r.OuterName))
	}
	return append(lines, fmt.Sprintf("There is no recovery link: the link to %s is the only way to the root.", parent.Name))
}
