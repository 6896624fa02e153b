package spt

// This file is the paper's detection protocol: links and the node's own
// prefixes come and go.

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

func (n *node) linkUp(info proto.Neighbor) {
	nb := &neighbor{Neighbor: info}
	n.neighbors.Add(nb)
	n.sendTable(nb)
}

// sendTable sends UP, even for an empty table, as it also carries our token.
func (n *node) sendTable(nb *neighbor) {
	var up batch
	up.greet(n.token, false)
	for _, d := range n.table.rows {
		if d.Dist != infinite {
			up.addRow(msgUp, n.token, entry{dist: d.Dist, path: d.Path}, d)
		}
	}
	nb.Outbox = up.end(nb.Outbox)
	n.sendNames(nb)
}

func (n *node) linkDown(port proto.Port) {
	if nb := n.neighbors.Remove(port); !slices.Contains(n.atlas.lost, nb.Token) {
		n.atlas.lost = append(n.atlas.lost, nb.Token)
	}
	for _, d := range n.table.rows {
		offers := len(d.Offers)
		d.Offers = slices.DeleteFunc(d.Offers, func(o offer) bool { return o.Port == port })
		if d.stopWaiting(port) || len(d.Offers) < offers {
			n.table.touch(d)
		}
	}
}

func (n *node) touchThrough(port proto.Port) {
	for _, d := range n.table.rows {
		if d.offerFrom(port) != nil || d.Detour != nil {
			n.table.touch(d)
		}
	}
}

func (n *node) linksChanged(now proto.Time) {
	if n.atlas.ways = nil; n.atlas.Pages != nil || slices.ContainsFunc(n.neighbors, (*neighbor).leads) {
		n.timers.By(taskPage, now+pageDelay)
	}
}

func (n *node) configure(config proto.Config) {
	// The path is empty at a start, when the table is not yet known to match the config.
	if n.ownPath == "" || !slices.Equal(config.Announce, n.config.Announce) {
		n.setOwn(config.Announce)
	}
	for _, d := range n.table.rows {
		if d.Own || config.Groups != n.config.Groups {
			n.table.touch(d)
		}
	}
	n.config, n.ownPath = config, newPath(config.ID, config.Name)
	n.refilter(filter{config.Networks, config.Allow, config.Deny})
}

func (n *node) setOwn(own []netip.Prefix) {
	t := &n.table
	if len(own) == 0 {
		own = []netip.Prefix{presence(n.token)}
	}
	for _, d := range t.rows {
		if !d.Own {
			continue
		}
		for _, gone := range t.where(d, func(p netip.Prefix) bool { return !cidr.Listed(p, own) }) {
			gone.Own = false
			t.learned += len(gone.Prefixes)
		}
	}
	learned := selection{table: t}
	var fresh *row
	for _, p := range own {
		if d := t.find(p); d == nil {
			fresh = t.add(fresh, p)
		} else if !d.Own && d != fresh {
			learned.mark(p)
		}
	}
	for _, d := range append(learned.carve(), fresh) {
		if d != nil {
			d.Own = true
			t.learned -= len(d.Prefixes)
		}
	}
}

// refilter asks again for the entries that the old filter refused, and drops
// those that the new one does.
func (n *node) refilter(f filter) {
	if slices.Equal(f.Networks, n.filter.Networks) && slices.Equal(f.Allow, n.filter.Allow) && slices.Equal(f.Deny, n.filter.Deny) {
		return
	}
	n.filter = f
	for _, nb := range n.neighbors {
		if nb.Refused > 0 {
			nb.refresh()
		}
	}
	for _, whole := range n.table.rows {
		for _, d := range n.table.where(whole, func(p netip.Prefix) bool { return !n.accepts(p) }) {
			for i := range d.Offers {
				o := &d.Offers[i]
				d.learn(o.Port, entry{dist: infinite}, 0)
				o.Name = 0
				n.neighbors.Get(o.Port).Refused += uint64(len(d.Prefixes))
			}
		}
	}
}

func (n *node) accepts(p netip.Prefix) bool { return n.config.Accepts(p) || isPresence(p) }

func (nb *neighbor) refresh() {
	nb.Refused, nb.Truncated = 0, false
	nb.Outbox = append(nb.Outbox, []byte{msgRefresh})
}
