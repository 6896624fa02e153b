package bypass

import (
	"slices"

	"keiro/proto"
)

// tearReason is why a bypass ends.
type tearReason uint8

const (
	tearDone tearReason = iota
	tearBroken
	tearBlocked
)

func (why tearReason) String() string {
	switch why {
	case tearDone:
		return "traffic has left its bypass"
	case tearBlocked:
		return "probes no longer cross its bypass"
	}
	return "its bypass broke"
}

// drop gives up a path, and tells the nodes on it and the far end, except by the
// port that the news came from.
func (n *Node) drop(a *adjacency, p *path, why tearReason, from proto.Port) {
	a.Paths = slices.DeleteFunc(a.Paths, func(q *path) bool { return q == p })
	delete(n.byPath, p.ID)
	n.Timers.Stop(task{Kind: taskProbe, Port: a.port(), Path: p.ID})
	open := n.at(a.port()) == a
	if from != p.Way.First {
		n.out.Send(p.Way.First, tear{ID: p.ID, Why: why, Hops: p.Way.Hops[:max(len(p.Way.Hops)-1, 0)]}.encode())
	}
	if from != a.port() && open && a.Bypassed == 0 {
		n.out.Send(a.port(), tear{ID: p.ID, Why: why}.encode())
	}
	if p.ID == a.Using {
		a.Using = 0
		if n.choose(a); a.Using == 0 {
			n.host.Unprotect(a.port(), why.String())
		}
		if a.Using == 0 && open && a.Bypassed == 0 && why != tearDone {
			n.out.Notef("the link to %s on %s is not protected: %s", a.Neighbor.Name, a.Neighbor.Interface, why)
		}
	}
	if len(a.Paths) == 0 && open {
		n.retry(a)
	}
}

func (n *Node) dropAll(a *adjacency, why tearReason) {
	// The one in use goes last, or another would take its place.
	for _, using := range []bool{false, true} {
		for _, p := range slices.Clone(a.Paths) {
			if (p.ID == a.Using) == using {
				n.drop(a, p, why, proto.Local)
			}
		}
	}
}

// tearThrough ends the bypasses that cross a link which is no longer usable.
func (n *Node) tearThrough(a *adjacency) {
	var broken []pathID
	for id, ports := range n.Crossings {
		if slices.Contains(ports[:], a.port()) {
			broken = append(broken, id)
		}
	}
	for id, other := range n.byPath {
		if other.path(id).Way.First == a.port() {
			broken = append(broken, id)
		}
	}
	slices.Sort(broken)
	// The link's other end does the same on its side.
	for _, id := range broken {
		n.onTear(a, tear{ID: id, Why: tearBroken})
	}
}

func (n *Node) onTear(from *adjacency, m tear) {
	if m.Why == tearBlocked {
		n.recheck(from)
	}
	if a := n.byPath[m.ID]; a != nil {
		if p := a.path(m.ID); from == a || from.port() == p.Way.First {
			n.drop(a, p, m.Why, from.port())
		}
		return
	}
	var next *adjacency
	ports, known := n.Crossings[m.ID]
	if i := slices.Index(ports[:], from.port()); known && i >= 0 {
		delete(n.Crossings, m.ID)
		next = n.at(ports[1-i])
	} else if len(m.Hops) > 0 && n.mayRelay(from) {
		next = n.byHop[m.Hops[0]]
	}
	if next == nil {
		return
	}
	if m.Why == tearBlocked {
		n.recheck(next)
	}
	m.Hops = m.Hops[min(1, len(m.Hops)):]
	n.out.Send(next.port(), m.encode())
}
