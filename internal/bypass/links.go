package bypass

import (
	"hash/fnv"
	"math/bits"
	"slices"
	"time"

	"keiro/internal/splitmix"
	"keiro/proto"
)

const (
	// gatherTime lets the links that come up together share a search.
	gatherTime = 20 * time.Millisecond
	// After a failure the next search waits firstRetry, and four times as long
	// after each further one. A new cycle is found sooner than that, by adopt.
	firstRetry = 250 * time.Millisecond
	maxRetries = 5
)

func (n *Node) linkUp(nb proto.Neighbor) {
	a := &adjacency{Neighbor: nb}
	i, _ := n.place(nb.Port)
	n.Links = slices.Insert(n.Links, i, a)
	n.index(a)
	n.changed = true
}

func (n *Node) linkDown(a *adjacency) {
	i, _ := n.place(a.port())
	n.Links = slices.Delete(n.Links, i, i+1)
	if n.byLink[a.link()] == a {
		delete(n.byLink, a.link())
	}
	delete(n.byHop, Hop(a.port()))
	a.Probe.Crossed = false
	n.dropAll(a, tearDone)
	n.reassess(a)
	for _, kind := range []taskKind{taskProbe, taskWant, taskClose} {
		n.Timers.Stop(task{Kind: kind, Port: a.port()})
	}
}

func (n *Node) onHello(a *adjacency, m hello) {
	before := a.Theirs
	a.Theirs = m
	if before.Hop == 0 {
		n.probeLink(a)
	}
	if before.Class != m.Class {
		n.reconsider(a)
	}
	n.reassess(a)
	n.closeIfDrained(a)
}

// reassess follows a change to what makes a link usable.
func (n *Node) reassess(a *adjacency) {
	n.changed, n.listing = true, nil
	usable := a.Probe.Crossed && a.Theirs.Crossed && a.Bypassed == 0
	if usable == a.Usable {
		return
	}
	if a.Usable = usable; !usable {
		n.tearThrough(a)
		return
	}
	for _, other := range n.Links {
		n.reconsider(other)
	}
}

// owns reports whether this end looks for the link's bypass. That is the end
// with fewer links, which spares hubs the work.
func (n *Node) owns(a *adjacency) bool {
	return a.Usable && (n.Class < a.Theirs.Class || n.Class == a.Theirs.Class && n.ID < a.Neighbor.ID)
}

// reconsider looks again soon, if the link has no bypass.
func (n *Node) reconsider(a *adjacency) {
	if len(a.Paths) == 0 && a.Usable {
		a.Failures, a.Verdict, n.changed = 0, undecided, true
		n.want(a, gatherTime)
	}
}

func (n *Node) want(a *adjacency, after time.Duration) {
	n.Timers.By(task{Kind: taskWant, Port: a.port()}, n.now+after+a.Neighbor.RTT/2)
}

// retry looks again after a pause that grows, and that differs between nodes.
func (n *Node) retry(a *adjacency) {
	pause := firstRetry << (2 * a.Failures)
	a.Failures = min(a.Failures+1, maxRetries)
	n.want(a, pause+time.Duration(n.draw()%uint64(pause/4)).Truncate(time.Millisecond))
}

// review ends a batch: it tells the neighbours what has changed, and searches.
func (n *Node) review() {
	if !n.changed {
		return
	}
	if class := n.class(); class != n.Class {
		n.Class = class
		for _, a := range n.Links {
			n.reconsider(a)
		}
	}
	if n.search == nil {
		n.startSearch()
	}
	n.changed = false
	for _, a := range n.Links {
		m := hello{Hop: Hop(a.port()), Tag: a.Ours.Tag, Class: n.Class, Crossed: a.Probe.Crossed, Verdict: a.Verdict, Drained: a.Drained}
		if a.Probe.Tries > maxProbes {
			m.Verdict = blocked
		}
		if m.Tag == 0 {
			m.Tag = n.tag(a.Neighbor.Interface)
		}
		if m != a.Ours {
			a.Ours = m
			n.out.Send(a.port(), m.encode())
		}
	}
}

// class is zero for a node with one interface, which no bypass need cross, and
// else the number of bits in its count of links. So it seldom changes.
func (n *Node) class() uint8 {
	var first *adjacency
	count, several := uint(0), false
	for _, a := range n.Links {
		if !a.Usable {
			continue
		}
		if count++; first == nil {
			first = a
		}
		several = several || a.Neighbor.Interface != first.Neighbor.Interface
	}
	if !several {
		return 0
	}
	return uint8(bits.Len(count))
}

// tag names one of this node's interfaces throughout the network.
func (n *Node) tag(iface string) uint32 {
	h := fnv.New64a()
	h.Write([]byte(iface))
	return max(uint32(splitmix.Mix(h.Sum64()^uint64(n.ID))), 1)
}

// lans names each interface that has several neighbours by the least tag on it,
// as its other members do.
func (n *Node) lans() map[string]uint32 {
	least, lans := map[string]uint32{}, map[string]uint32{}
	for _, a := range n.Links {
		if iface := a.Neighbor.Interface; a.Theirs.Tag != 0 {
			tag := min(a.Theirs.Tag, n.tag(iface))
			if earlier, ok := least[iface]; ok {
				tag = min(tag, earlier)
				lans[iface] = tag
			}
			least[iface] = tag
		}
	}
	return lans
}

// onLAN reports whether a shares its interface with another neighbour.
func (n *Node) onLAN(a *adjacency) bool {
	return slices.ContainsFunc(n.Links, func(b *adjacency) bool { return b != a && b.Neighbor.Interface == a.Neighbor.Interface })
}
