package circuit

import (
	"slices"

	"keiro/proto"
)

// fault returns what keeps a circuit off the neighbour's link. A link at the
// highest cost is about to stop. It still switches packets, so that the ends can
// leave it without loss.
func (nb *neighbor) fault(protected bool) cause {
	switch {
	case nb.Bypassed && !protected:
		return causeLinkDown
	case !nb.Bypassed && nb.Cost >= proto.MaxCost:
		return causeDraining
	}
	return causeNone
}

func (nb *neighbor) isOn(link string) bool {
	iface, name := splitLink(link)
	return nb.Interface == iface && (name == "" || nb.Name == name)
}

// resolve returns the one neighbour that a link leads to, if there is one, and
// the fault that keeps a circuit from using the link, if there is any.
func (n *node) resolve(link string, protected bool) (only *neighbor, fault cause) {
	for _, nb := range n.Neighbors {
		if !nb.isOn(link) {
			continue
		}
		if only != nil {
			return nil, causeAmbiguous
		}
		only = nb
	}
	if only == nil {
		return nil, causeLinkDown
	}
	return only, only.fault(protected)
}

func (n *node) linkUp(adjacency proto.Neighbor, out *proto.Effects) {
	nb := &neighbor{Neighbor: adjacency}
	n.Neighbors.Add(nb)
	n.relink(nb, true, out)
}

func (n *node) linkDown(port proto.Port, out *proto.Effects) {
	if nb := n.Neighbors.Remove(port); nb != nil {
		n.relink(nb, false, out)
	}
}

func (n *node) linkCost(port proto.Port, cost uint32, out *proto.Effects) {
	if nb := n.Neighbors.Get(port); nb != nil {
		was := nb.fault(false)
		if nb.Cost = cost; nb.fault(false) != was {
			n.relink(nb, false, out)
		}
	}
}

func (n *node) linkBypass(ev proto.LinkBypass, out *proto.Effects) {
	nb := n.Neighbors.Get(ev.Port)
	if nb == nil {
		return
	}
	if nb.returned = !ev.Active; ev.Active {
		nb.Bypassed = true
		n.relink(nb, false, out)
	}
}

// endBypasses waits for the end of the batch, by when a link that has returned
// has its own cost again. Before that it would seem to be draining.
func (n *node) endBypasses(out *proto.Effects) {
	for _, nb := range n.Neighbors {
		if nb.returned {
			nb.Bypassed, nb.returned = false, false
			n.relink(nb, false, out)
		}
	}
}

// Holds keeps a bypassed port open for a protected circuit, which has no other
// way to go.
func (n *node) Holds(port proto.Port) bool {
	return slices.ContainsFunc(n.all(), func(c *circuit) bool {
		_, on := c.sideAt(port)
		return on && c.Route.Protect
	})
}

// relink revisits the sides whose link could mean a neighbour that has changed.
func (n *node) relink(changed *neighbor, fresh bool, out *proto.Effects) {
	warned := !fresh
	for _, c := range n.where(func(c *circuit) bool { return slices.ContainsFunc(c.Route.Links, changed.isOn) }) {
		for i, link := range c.Route.Links {
			nb, fault := n.resolve(link, c.Route.Protect)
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
