package spt

// This file is steps 1 and 2 of the paper's update protocol, and its cycle
// avoidance: messages change only the neighbour tables.

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

func (n *node) receive(now proto.Time, ev proto.Message, out *proto.Effects) {
	nb := n.neighbors.Get(ev.Port)
	m, err := decode(ev.Data)
	if err != nil {
		out.Warnf("ignored a malformed message from %s", nb.Name)
		return
	}
	switch m.kind {
	case msgUp:
		if nb.Token != m.sender {
			nb.Token = m.sender
			n.linksChanged(now)
		}
	case msgLinks:
		for _, rec := range m.pages {
			n.takePage(nb, rec.of, rec.page)
		}
	case msgAck:
		nb.Deaf = false
	case msgRefresh:
		nb.WantsTable = true
		n.timers.By(taskAudit, now+refreshDelay)
	}
	for _, rec := range m.records {
		// The paper ignores an entry whose path holds this node, which would leave
		// the one before it standing.
		if rec.returns = m.kind == msgExist || rec.path.holds(n.token); rec.returns || rec.path.hops() >= maxHops {
			rec.dist, rec.path = infinite, ""
		}
		switch {
		case rec.flags&flagGreeting != 0:
			n.greet(nb, rec.ask)
		case m.kind == msgAck:
			n.takeAck(nb, rec)
		case m.kind == msgName:
			n.takeName(nb, rec, out)
		case rec.flags&flagNamed != 0:
			n.storeNamed(nb, rec)
		default:
			n.store(nb, rec, out)
		}
	}
}

// store writes entries of a neighbour table.
func (n *node) store(nb *neighbor, rec record, out *proto.Effects) {
	refused := rec.prefixes
	if rec.dist != infinite {
		var rows []*row
		rows, refused = n.admit(nb, rec.prefixes, out)
		for _, d := range rows {
			d.learn(nb.Port, rec.entry, 0).Name = rec.Name
			n.table.list(d)
		}
	}
	known := selection{table: &n.table}
	for _, p := range refused {
		if !known.mark(p) && rec.ask {
			nb.ack.add(msgAck, n.token, entry{}, cidr.KeyOf(p))
		}
	}
	for _, d := range known.carve() {
		d.learn(nb.Port, entry{ask: rec.ask, detour: rec.detour, returns: rec.returns, dist: infinite}, 0)
	}
}

func (n *node) storeNamed(nb *neighbor, rec record) {
	for _, d := range n.table.meant(name{nb.Port, rec.Name}, rec.prefixes) {
		d.learn(nb.Port, rec.entry, rec.Serial)
		n.table.touch(d)
	}
	if rec.ask && rec.Serial != 0 && !slices.Contains(nb.Owed, rec.subject) {
		nb.Owed = append(nb.Owed, rec.subject)
	}
}

func (n *node) takeName(nb *neighbor, rec record, out *proto.Effects) {
	var rows []*row
	if rec.Name != 0 {
		// Those that it refuses were counted when they were offered.
		refused := nb.Refused
		rows, _ = n.admit(nb, rec.prefixes, out)
		nb.Refused = max(refused, min(nb.Refused, 1))
	} else {
		known := selection{table: &n.table}
		for _, p := range rec.prefixes {
			known.mark(p)
		}
		rows = known.carve()
	}
	for _, d := range rows {
		d.offer(nb.Port).Name = rec.Name
		n.table.list(d)
	}
}

func (n *node) takeAck(nb *neighbor, rec record) {
	if rec.flags&flagNamed != 0 {
		for _, d := range n.table.under(name{proto.Local, rec.Name}) {
			if d.Serial == rec.Serial && d.stopWaiting(nb.Port) {
				n.table.touch(d)
			}
		}
		return
	}
	answered := selection{table: &n.table}
	for _, p := range rec.prefixes {
		answered.mark(p)
	}
	for _, d := range answered.carve() {
		d.stopWaiting(nb.Port)
	}
}

// admit returns rows for the prefixes that may be kept, and the other prefixes.
func (n *node) admit(nb *neighbor, prefixes []netip.Prefix, out *proto.Effects) (rows []*row, refused []netip.Prefix) {
	known := selection{table: &n.table}
	var fresh *row
	for _, p := range prefixes {
		switch {
		case !n.accepts(p):
			if nb.Refused == 0 {
				out.Warnf("refused %s from %s: %s; \"keiro show spt\" counts any others", p, nb.Name, refusal(p))
			}
		case fresh != nil && n.table.find(p) == fresh, known.mark(p):
			continue
		case n.table.learned < n.config.MaxPrefixes:
			fresh = n.table.add(fresh, p)
			continue
		case !nb.Truncated:
			out.Warnf("refused %s from %s: this node holds its limit of %d prefixes", p, nb.Name, n.config.MaxPrefixes)
			nb.Truncated = true
		}
		nb.Refused++
		refused = append(refused, p)
	}
	if rows = known.carve(); fresh != nil {
		rows = append(rows, fresh)
	}
	return rows, refused
}

func refusal(p netip.Prefix) string {
	switch {
	case p != p.Masked():
		return "it has host bits set"
	case !proto.Routable(p):
		return "it is not a routable range"
	case p.Bits() == 0:
		return "a default route is taken only where \"allow\" names it"
	}
	return "\"networks\", \"allow\" or \"deny\" rules it out"
}
