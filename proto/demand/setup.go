package demand

import (
	"net/netip"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// setUp registers a flow's source and destination, and passes the setup on
// (section 3.4 (2)).
func (n *node) setUp(m setup, from *adjacency) {
	if m.back.IsValid() {
		n.adopt(m.back, m.stamp, route{Port: from.Port, Cost: m.travelled, Origin: byReverseSetup, Owner: m.asker, Asker: m.asker})
	}
	if n.current(m.stamp) { // The manager enrolled the whole path when it answered.
		n.Check.Enrolled = true
	}
	if len(m.hops) > 0 {
		n.follow(m, bySetup)
	}
}

// follow takes the first hop of a path, and sends the rest to the next node.
func (n *node) follow(m setup, how origin) {
	first := m.hops[0]
	if next := n.port(first.port); next == nil || next.ID != first.to {
		// The link has just failed. An older route might lead back to the sender.
		if old := n.Routes[m.prefix]; old != nil && !n.outdates(old, m.stamp) {
			n.remove(m.prefix)
			n.doubt(m.prefix, n.now)
		}
		return
	}
	if !n.adopt(m.prefix, m.stamp, route{Port: first.port, Cost: m.cost(), Origin: how, Owner: m.owner, Asker: m.asker}) {
		return
	}
	m.hops, m.travelled = m.hops[1:], m.travelled+uint64(first.cost)
	n.out.Send(first.port, m.encode())
}

// outdates reports whether r stems from a newer topology than s.
func (n *node) outdates(r *route, s stamp) bool { return r.Version > n.version(s) }

func (n *node) version(s stamp) uint64 {
	if s.Term != n.Latest.Term {
		return 0
	}
	return s.Version
}

// adopt installs a route from the manager, unless a newer one stands.
func (n *node) adopt(p netip.Prefix, s stamp, r route) bool {
	if old := n.Routes[p]; !n.usable(p) || old != nil && n.outdates(old, s) {
		return false
	}
	r.Version = n.version(s)
	n.install(p, r)
	if !p.IsSingleIP() { // The manager vouches for all of p.
		n.removeAll(func(inner netip.Prefix, old *route) bool {
			return inner != p && cidr.Within(inner, p) && !n.outdates(old, s)
		})
	}
	if n.current(s) {
		delete(n.Check.Doubted, p)
	} else { // It crossed a notice.
		n.doubt(p, n.now)
	}
	return true
}

// sendDelete tells the nodes back toward the source that their route leads
// nowhere (section 3.4 (3)).
func (n *node) sendDelete(f flow) {
	if _, back := n.routeTo(f.src); back != nil {
		w := wire.Writer{kindDelete}
		f.write(&w)
		n.out.Send(back.Port, w)
	}
}

// deleted obeys only the route's own next hop. A delete thus removes one route
// for each link that it crosses, and cannot circle.
func (n *node) deleted(f flow, from proto.Port) {
	if p, r := n.routeTo(f.dst); r != nil && r.Port == from {
		n.lose(p)
		n.sendDelete(f)
	}
}
