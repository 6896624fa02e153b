package spt

// This file is steps 1 and 2 of the paper's update protocol, and its cycle
// avoidance: messages change only the neighbour tables.

import (
	"net/netip"

	"keiro/proto"
)

func (n *node) receive(now proto.Time, ev proto.Message, out *proto.Effects) {
	nb := n.byPort[ev.Port]
	m, err := decode(ev.Data)
	if err != nil {
		out.Warnf("ignored a malformed message from %s", nb.Name)
		return
	}
	switch m.kind {
	case msgUp:
		nb.Token = m.sender
	case msgAck:
		nb.Deaf = false
	case msgRefresh:
		nb.WantsTable = true
		n.auditBy(now + refreshDelay)
	}
	for _, rec := range m.records {
		if m.kind == msgExist || rec.path.holds(n.Token) || rec.path.hops() >= maxHops {
			rec.dist, rec.path = infinite, ""
		}
		for _, p := range rec.prefixes {
			if m.kind != msgAck {
				n.store(nb, p, rec.entry, out)
			} else if d := n.byPrefix[p]; d != nil && d.stopWaiting(nb.Port) && d.Waiting == nil {
				n.touch(d)
			}
		}
	}
}

// store writes one entry of a neighbour table. The paper ignores an entry whose
// path holds this node, which would leave the one before it standing.
func (n *node) store(nb *neighbor, p netip.Prefix, e entry, out *proto.Effects) {
	d := n.byPrefix[p]
	if e.dist != infinite && !n.admit(nb, p, d, out) {
		e.dist, e.path = infinite, ""
	}
	if d == nil && e.dist == infinite {
		if e.ask {
			nb.ack.add(msgAck, n.Token, entry{}, p)
		}
		return
	}
	if d == nil {
		d = n.add(p)
	}
	o := d.offerFrom(nb.Port)
	if o == nil {
		d.Offers = append(d.Offers, offer{Port: nb.Port, Floor: infinite})
		o = &d.Offers[len(d.Offers)-1]
	}
	o.learn(e)
	n.touch(d)
}

func (n *node) admit(nb *neighbor, p netip.Prefix, d *destination, out *proto.Effects) bool {
	switch {
	case !n.accepts(p):
		if nb.Refused == 0 {
			out.Warnf("refused %s from %s: %s; \"keiro show spt\" counts any others", p, nb.Name, refusal(p))
		}
	case d == nil && n.Learned >= n.config.MaxPrefixes:
		if !nb.Truncated {
			out.Warnf("refused %s from %s: this node holds its limit of %d prefixes", p, nb.Name, n.config.MaxPrefixes)
		}
		nb.Truncated = true
	default:
		return true
	}
	nb.Refused++
	return false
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

func (o *offer) learn(e entry) {
	o.Dist, o.Path, o.Asked = e.dist, e.path, o.Asked || e.ask
	if o.Asked {
		o.Floor = min(o.Floor, o.Dist)
	} else {
		o.Floor = o.Dist
	}
}
