package demand

import (
	"net/netip"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// installer carries paths from node to node, and installs their routes.
type installer struct {
	self   *settings
	ports  *ports
	table  *table
	doubts *doubts
}

// start sets up a path that the manager has given this node.
func (in *installer) start(t turn, m setup, how origin) {
	m.asker = in.self.Name
	in.follow(t, m, how)
}

// setUp registers a flow's source and destination, and passes the setup on
// (section 3.4 (2)).
func (in *installer) setUp(t turn, m setup, from *neighbor) {
	if m.back.IsValid() {
		in.adopt(t, m.back, m.stamp, route{Port: from.Port, Cost: m.travelled, Origin: byReverseSetup, Owner: m.asker, Asker: m.asker})
	}
	if in.table.current(m.stamp) { // The manager enrolled the whole path when it answered.
		in.doubts.Enrolled = true
	}
	if len(m.hops) > 0 {
		in.follow(t, m, bySetup)
	}
}

// follow takes the first hop of a path, and sends the rest to the next node.
func (in *installer) follow(t turn, m setup, how origin) {
	first := m.hops[0]
	if !in.leadsTo(first) {
		// The link has just failed. An older route might lead back to the sender.
		if old := in.table.Routes[m.prefix]; old != nil && !in.table.outdates(old, m.stamp) {
			in.table.remove(t, m.prefix)
			in.table.doubt(m.prefix, t.now)
		}
		return
	}
	if !in.adopt(t, m.prefix, m.stamp, route{Port: first.port, Cost: m.cost(), Origin: how, Owner: m.owner, Asker: m.asker}) {
		return
	}
	m.hops, m.travelled = m.hops[1:], m.travelled+uint64(first.cost)
	t.Send(first.port, m.encode())
}

// leadsTo reports whether a hop's link is still there.
func (in *installer) leadsTo(h hop) bool {
	next := in.ports.Get(h.port)
	return next != nil && next.ID == h.to
}

// adopt installs a route from the manager, unless a newer one stands.
func (in *installer) adopt(t turn, p netip.Prefix, s stamp, r route) bool {
	if old := in.table.Routes[p]; !in.self.usable(p) || old != nil && in.table.outdates(old, s) {
		return false
	}
	r.Version = in.table.version(s)
	in.table.install(t, p, r)
	if !p.IsSingleIP() { // The manager vouches for all of p.
		in.table.removeAll(t, func(inner netip.Prefix, old *route) bool {
			return inner != p && cidr.Within(inner, p) && !in.table.outdates(old, s)
		})
	}
	if in.table.current(s) {
		in.doubts.settle(p)
	} else { // It crossed a notice.
		in.table.doubt(p, t.now)
	}
	return true
}

// sendDelete tells the nodes back toward the source that their route leads
// nowhere (section 3.4 (3)).
func (in *installer) sendDelete(t turn, f flow) {
	if _, back := in.table.routeTo(f.src); back != nil {
		w := wire.Writer{kindDelete}
		f.write(&w)
		t.Send(back.Port, w)
	}
}

// deleted obeys only the route's own next hop. A delete thus removes one route
// for each link that it crosses, and cannot circle.
func (in *installer) deleted(t turn, f flow, from proto.Port) {
	if p, r := in.table.routeTo(f.dst); r != nil && r.Port == from {
		in.table.lose(t, p)
		in.sendDelete(t, f)
	}
}
