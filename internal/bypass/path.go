package bypass

import (
	"slices"

	"keiro/proto"
)

// maxPaths bounds the paths of one adjacency: the bypass, and its rivals.
const maxPaths = 4

// maxCrossings bounds the bypasses that a node remembers by its own size.
func (n *Node) maxCrossings() int { return 256 + 32*len(n.Links) }

// propose sets up a bypass for a, unless it has one that is as cheap. cycle is
// the bypass's links, and then a's own.
func (n *Node) propose(a *adjacency, cycle []step, adopted bool) {
	m := setup{ID: pathID(n.draw()), Adopted: adopted, Cycle: cycle}
	first := n.over(cycle[0].Link)
	if first == nil || first == a || len(a.Paths) >= maxPaths || a.has(m.cost()) && (adopted || !a.Returned) {
		return
	}
	a.Returned = a.Returned && adopted
	p := &path{ID: m.ID, Way: Way{First: first.port()}, Interface: first.Neighbor.Interface, Cost: m.cost()}
	// The probe's timer also ends a path that is never accepted.
	p.Probe.Took = a.Neighbor.RTT * proto.Time(len(cycle)) / 2
	n.add(a, p)
	n.pass(a, first, &m)
}

// has reports whether a has a path that costs no more than this.
func (a *adjacency) has(cost uint64) bool {
	return slices.ContainsFunc(a.Paths, func(p *path) bool { return p.Cost <= cost })
}

func (n *Node) add(a *adjacency, p *path) {
	a.Paths, n.byPath[p.ID] = append(a.Paths, p), a
	n.probePath(a, p)
}

// pass adds this node to a SETUP's trail, and sends it on round the cycle.
func (n *Node) pass(in, out *adjacency, m *setup) {
	m.Trail = append(m.Trail, visit{Back: Hop(in.port()), On: Hop(out.port()), Name: n.Name})
	if len(m.Trail) < len(m.Cycle) {
		n.out.Send(out.port(), m.encode())
	} else {
		n.out.Send(out.port(), encodeAccept(m.ID, m.Trail))
	}
	if !m.Adopted {
		n.adopt(in, out, m)
	}
}

func (n *Node) onSetup(in *adjacency, m *setup) {
	at := len(m.Trail)
	out := n.over(m.Cycle[at].Link)
	_, crossing := n.Crossings[m.ID]
	last := at == len(m.Cycle)-1
	if !in.Usable || in.link() != m.Cycle[at-1].Link || out == nil || out == in || crossing || n.byPath[m.ID] != nil ||
		last && len(out.Paths) >= maxPaths || !n.mayRelay(in) {
		n.out.Send(in.port(), tear{ID: m.ID, Why: tearBroken}.encode())
		return
	}
	if last {
		p := &path{ID: m.ID, Way: Way{First: in.port()}, Interface: in.Neighbor.Interface, Cost: m.cost()}
		for _, v := range slices.Backward(m.Trail) {
			p.Way.Hops, p.Names = append(p.Way.Hops, v.Back), append(p.Names, v.Name)
		}
		p.Probe.Took = out.Neighbor.RTT * proto.Time(len(m.Cycle)) / 2
		n.add(out, p)
	} else if len(n.Crossings) < n.maxCrossings() {
		if n.Crossings == nil {
			n.Crossings = map[pathID][2]proto.Port{}
		}
		n.Crossings[m.ID] = [2]proto.Port{in.port(), out.port()}
	}
	n.pass(in, out, m)
}

func (n *Node) onAccept(a *adjacency, id pathID, trail []visit) {
	p := a.path(id)
	if p == nil {
		n.out.Send(a.port(), tear{ID: id, Why: tearBroken}.encode())
		return
	}
	if len(p.Way.Hops) > 0 || len(trail) < 2 {
		return
	}
	for _, v := range trail[1:] {
		p.Way.Hops, p.Names = append(p.Way.Hops, v.On), append(p.Names, v.Name)
	}
	p.Probe.Tries = 0
	n.probePath(a, p)
}

// adopt lets this node's two links on a cycle use that cycle too. A link that
// stops being a bridge lies on every cycle through the new link that made it so,
// so it gets its bypass at once and with no search.
func (n *Node) adopt(in, out *adjacency, m *setup) {
	if slices.ContainsFunc(m.Cycle, func(s step) bool { return s.Cost >= unfit }) {
		return
	}
	at := len(m.Trail) - 1
	onward := slices.Concat(m.Cycle[at:], m.Cycle[:at])
	back := slices.Clone(onward)
	slices.Reverse(back)
	try := func(a *adjacency, cycle []step) {
		switch {
		case !n.owns(a) || a.path(m.ID) != nil:
		case n.onLAN(a):
			// The cycle may cross the same LAN again, which only a search can tell.
			n.reconsider(a)
		default:
			n.propose(a, cycle, true)
		}
	}
	try(in, onward)
	try(out, back)
}

// choose gives the host the best path that works, and gives up the worse ones.
func (n *Node) choose(a *adjacency) {
	var best *path
	for _, p := range a.Paths {
		if p.ready() && (best == nil || p.compare(best) < 0) {
			best = p
		}
	}
	// Packets are on a bypass in use, so it stays.
	if best == nil || a.Bypassed != 0 {
		return
	}
	if best.ID != a.Using {
		n.out.Notef("the link to %s on %s is protected, %s", a.Neighbor.Name, a.Neighbor.Interface, Protection{Path: best.Names, Interface: best.Interface}.Through())
	}
	a.Using, a.Failures = best.ID, 0
	if a.Verdict != undecided {
		a.Verdict, n.changed = undecided, true
	}
	n.host.Protect(a.port(), best.Way, a.roundTrip(best))
	for _, p := range slices.Clone(a.Paths) {
		if best.compare(p) < 0 {
			n.drop(a, p, tearDone, proto.Local)
		}
	}
}
