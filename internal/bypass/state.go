package bypass

import (
	"cmp"
	"slices"

	"keiro/internal/ratelimit"
	"keiro/internal/splitmix"
	"keiro/internal/timer"
	"keiro/proto"
)

// Node is one node's instance of the protocol.
type Node struct {
	state
	host  Host
	users Users
	// now and out belong to the event in hand.
	now proto.Time
	out *proto.Effects

	byLink map[linkID]*adjacency
	byHop  map[uint16]*adjacency
	// byPath holds the adjacency that each of this node's paths protects.
	byPath map[pathID]*adjacency
	// listing caches what ASK is told, and is nil after a change.
	listing []arc
	// changed means that the next Flush must review the links.
	changed bool
	search  *search
}

// state is what survives a warm restart.
type state struct {
	ID     proto.NodeID
	Name   string
	Random uint64
	// Class is this node's, as in hello.
	Class uint8
	// Links is sorted by port.
	Links []*adjacency
	// Crossings holds the two ports of each bypass that passes through.
	Crossings map[pathID][2]proto.Port
	Timers    timer.Heap[task]
}

type (
	// linkID names an adjacency at both its ends, and only for one session.
	linkID uint32
	pathID uint64
)

type adjacency struct {
	Neighbor proto.Neighbor
	// Theirs is the neighbour's last HELLO, and Ours the last that it was sent.
	Theirs, Ours hello
	// Probe tests the link itself.
	Probe prober
	// Usable means that other links' bypasses may cross this one.
	Usable bool
	Relays ratelimit.Limiter

	// Paths holds the bypass, and any that may replace it. Using is the one that
	// the host has.
	Paths []*path
	Using pathID
	// Bypassed is when the link failed, or zero while it works.
	Bypassed proto.Time
	// Drained means that no protocol here needs the bypass any more.
	Drained bool
	// Returned means that the link is back, and has yet to send a SETUP round its
	// cycle, for the links that lost their bypasses with it.
	Returned bool

	// Wanted means that the next search must look for a bypass, or that this one
	// does. Failures counts the attempts since anything changed here.
	Wanted   bool
	Failures int
	Verdict  verdict
}

// path is a bypass, as one of its ends holds it.
type path struct {
	ID pathID
	// Way has no Hops until the far end has accepted the path.
	Way  Way
	Cost uint64
	// Names holds the nodes after this one.
	Names []string
	// Interface is that of Way.First.
	Interface string
	Probe     prober
	// Heard means that the far end's probe has arrived.
	Heard bool
}

func (p *path) ready() bool { return p.Heard && p.Probe.Crossed }

// compare orders paths alike at both ends.
func (p *path) compare(q *path) int {
	return cmp.Or(cmp.Compare(p.Cost, q.Cost), cmp.Compare(p.ID, q.ID))
}

// verdict is why a search found nothing.
type verdict uint8

const (
	undecided verdict = iota
	noWay
	tooFar
	// blocked is no search's: it says that the link's own probes are lost.
	blocked
)

type task struct {
	Kind taskKind
	Port proto.Port
	Path pathID
}

type taskKind uint8

const (
	// taskProbe is for a path, or without one for the link.
	taskProbe taskKind = iota
	taskWant
	taskClose
	taskRound
)

func (a *adjacency) port() proto.Port { return a.Neighbor.Port }
func (a *adjacency) link() linkID     { return linkID(a.Neighbor.Link) }

func (a *adjacency) path(id pathID) *path {
	for _, p := range a.Paths {
		if p.ID == id {
			return p
		}
	}
	return nil
}

func (n *Node) place(port proto.Port) (int, bool) {
	return slices.BinarySearchFunc(n.Links, port, func(a *adjacency, port proto.Port) int { return cmp.Compare(a.port(), port) })
}

// at returns the adjacency at a port, or nil.
func (n *Node) at(port proto.Port) *adjacency {
	if i, ok := n.place(port); ok {
		return n.Links[i]
	}
	return nil
}

// over returns the usable adjacency with this id, or nil.
func (n *Node) over(id linkID) *adjacency {
	if a := n.byLink[id]; a != nil && a.Usable {
		return a
	}
	return nil
}

func (n *Node) index(a *adjacency) {
	n.byLink[a.link()], n.byHop[Hop(a.port())] = a, a
	for _, p := range a.Paths {
		n.byPath[p.ID] = a
	}
}

// draw returns a random number that is not zero.
func (n *Node) draw() uint64 {
	n.Random++
	return max(splitmix.Mix(n.Random), 1)
}
