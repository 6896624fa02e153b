package circuit

import (
	"slices"

	"keiro/proto"
)

// draining reports whether one end of the link is about to stop. The link still
// switches packets, so that the ends can leave it without loss.
func (nb *neighbor) draining() bool { return nb.Cost >= proto.MaxCost }

func (nb *neighbor) isOn(link string) bool {
	iface, name := splitLink(link)
	return nb.Interface == iface && (name == "" || nb.Name == name)
}

// resolve returns the one neighbour that a link leads to, if there is one, and
// the fault that keeps a circuit from using the link, if there is any.
func (n *node) resolve(link string) (only *neighbor, fault cause) {
	for _, nb := range n.Neighbors {
		if !nb.isOn(link) {
			continue
		}
		if only != nil {
			return nil, causeAmbiguous
		}
		only = nb
	}
	switch {
	case only == nil:
		return nil, causeLinkDown
	case only.draining():
		return only, causeDraining
	}
	return only, causeNone
}

func (n *node) linkUp(adjacency proto.Neighbor, out *proto.Effects) {
	nb := &neighbor{Neighbor: adjacency}
	n.Neighbors, n.byPort[nb.Port] = append(n.Neighbors, nb), nb
	n.relink(nb, true, out)
}

func (n *node) linkDown(port proto.Port, out *proto.Effects) {
	if nb := n.byPort[port]; nb != nil {
		delete(n.byPort, port)
		n.Neighbors = slices.DeleteFunc(n.Neighbors, func(other *neighbor) bool { return other == nb })
		n.relink(nb, false, out)
	}
}

func (n *node) linkCost(port proto.Port, cost uint32, out *proto.Effects) {
	if nb := n.byPort[port]; nb != nil {
		was := nb.draining()
		if nb.Cost = cost; nb.draining() != was {
			n.relink(nb, false, out)
		}
	}
}

// relink revisits the sides whose link could mean a neighbour that has changed.
func (n *node) relink(changed *neighbor, fresh bool, out *proto.Effects) {
	warned := !fresh
	for _, c := range n.where(func(c *circuit) bool { return slices.ContainsFunc(c.Route.Links, changed.isOn) }) {
		for i, link := range c.Route.Links {
			nb, fault := n.resolve(link)
			n.attach(c, i, nb, fresh && nb == changed)
			if fault == causeAmbiguous && changed.isOn(link) && !warned {
				out.Warnf("circuit %d: %s", c.Route.ID, linkFault(fault, link))
				warned = true
			}
		}
	}
}

// linkFault explains an answer of resolve.
func linkFault(fault cause, link string) string {
	iface, name := splitLink(link)
	switch {
	case fault == causeAmbiguous && name == "":
		return "ambiguous link: " + iface + " has several neighbours; name one as " + iface + "/NAME"
	case fault == causeAmbiguous:
		return "ambiguous link: " + iface + " has several neighbours named " + name
	case fault == causeDraining:
		return "link draining: " + link + " has the highest cost, as when a node is stopping"
	case name != "":
		return "link down: " + iface + " has no live neighbour " + name + " that runs circuit"
	}
	return "link down: " + iface + " has no live neighbour that runs circuit"
}
