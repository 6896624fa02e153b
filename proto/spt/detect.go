package spt

// This file is the paper's detection protocol: links and the node's own
// prefixes come and go.

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

func (n *node) linkUp(info proto.Neighbor, out *proto.Effects) {
	nb := &neighbor{Neighbor: info}
	n.Neighbors, n.byPort[nb.Port] = append(n.Neighbors, nb), nb
	n.sendTable(nb, out)
}

// sendTable sends UP, even for an empty table, as it also carries our token.
func (n *node) sendTable(nb *neighbor, out *proto.Effects) {
	var up batch
	up.begin(msgUp, n.Token)
	for _, d := range n.Table {
		if d.Dist != infinite {
			up.add(msgUp, n.Token, entry{dist: d.Dist, path: d.Path}, d.Prefix)
		}
	}
	up.send(nb.Port, n.Token, out)
}

func (n *node) linkDown(port proto.Port) {
	delete(n.byPort, port)
	n.Neighbors = slices.DeleteFunc(n.Neighbors, func(nb *neighbor) bool { return nb.Port == port })
	for _, d := range n.Table {
		offers := len(d.Offers)
		d.Offers = slices.DeleteFunc(d.Offers, func(o offer) bool { return o.Port == port })
		if d.stopWaiting(port) || len(d.Offers) < offers {
			n.touch(d)
		}
	}
}

func (n *node) linkCost(port proto.Port, cost uint32) {
	n.byPort[port].Cost = cost
	for _, d := range n.Table {
		if d.offerFrom(port) != nil {
			n.touch(d)
		}
	}
}

func (n *node) configure(config proto.Config, out *proto.Effects) {
	n.config = config
	own := config.Announce
	if len(own) == 0 {
		own = []netip.Prefix{presence(n.Token)}
	}
	for _, d := range n.Table {
		if d.Own && !cidr.Listed(d.Prefix, own) {
			d.Own = false
			n.Learned++
			n.touch(d)
		}
	}
	if len(own) > 2*len(n.Table) {
		// Growing step by step would take longer than all the rest.
		n.Table, n.dirty = slices.Grow(n.Table, len(own)), slices.Grow(n.dirty, len(own))
		n.index()
	}
	n.ownPath = newPath(config.ID, config.Name)
	for _, p := range own {
		d := n.byPrefix[p]
		if d == nil {
			d = n.add(p)
		}
		if !d.Own {
			d.Own = true
			n.Learned--
		}
		n.touch(d)
	}
	n.refilter(filter{config.Networks, config.Allow, config.Deny}, out)
}

// refilter asks again for the entries that the old filter refused, and drops
// those that the new one does.
func (n *node) refilter(f filter, out *proto.Effects) {
	if slices.Equal(f.Networks, n.Filter.Networks) && slices.Equal(f.Allow, n.Filter.Allow) && slices.Equal(f.Deny, n.Filter.Deny) {
		return
	}
	n.Filter = f
	for _, nb := range n.Neighbors {
		if nb.Refused > 0 {
			nb.refresh(out)
		}
	}
	for _, d := range n.Table {
		if n.accepts(d.Prefix) {
			continue
		}
		for i := range d.Offers {
			d.Offers[i].learn(entry{dist: infinite})
			n.byPort[d.Offers[i].Port].Refused++
		}
		n.touch(d)
	}
}

func (n *node) accepts(p netip.Prefix) bool { return n.config.Accepts(p) || isPresence(p) }

func (nb *neighbor) refresh(out *proto.Effects) {
	nb.Refused, nb.Truncated = 0, false
	out.Send(nb.Port, []byte{msgRefresh})
}
