package sim

import (
	"keiro/internal/splitmix"
	"keiro/proto"
)

// wire is one link of the plan: between two routers, or from a router to a LAN.
type wire struct {
	index     int
	down      bool
	silent    bool
	loss      float64
	cuts      uint32
	crossings []*side
}

// side is one router's end of an adjacency.
type side struct {
	node *node
	far  *side
	// wire is the link by which the adjacency leaves this router.
	wire *wire
	// port is proto.Local while the router takes the adjacency for down.
	port       proto.Port
	slot       proto.Port
	protection protection

	// works says whether both ends are running and joined. Each change of it
	// starts a new era, and epoch is the era in which this side came up.
	works      bool
	era, epoch uint32
	// last is when the latest message arrives, and lastDatagram the latest of a standard protocol.
	last, lastDatagram proto.Time
}

// connect makes the adjacencies that link i adds.
func (n *Net) connect(i int) {
	w := &wire{index: i}
	n.links = append(n.links, w)
	a, b := n.Plan.Links[i].A, n.Plan.Links[i].B
	if n.Plan.Nodes[a].LAN {
		a, b = b, a
	}
	if !n.Plan.Nodes[b].LAN {
		n.join(a, w, b, w)
		return
	}
	for _, other := range n.Plan.Nodes[b].Links {
		if _, peer := n.Plan.End(other, b); other < i && peer != a {
			n.join(a, w, peer, n.links[other])
		}
	}
}

func (n *Net) join(a int, fromA *wire, b int, fromB *wire) {
	sides := [2]side{{node: n.nodes[a], wire: fromA}, {node: n.nodes[b], wire: fromB}}
	for i := range sides {
		s := &sides[i]
		s.far = &sides[1-i]
		s.node.sides = append(s.node.sides, s)
		s.slot = proto.Port(len(s.node.sides))
		s.wire.crossings = append(s.wire.crossings, s)
	}
}

// carries reports whether a frame sent now would reach the far end.
func (s *side) carries() bool {
	return !s.wire.down && !s.wire.silent && !s.far.wire.down && !s.far.wire.silent
}

// update follows a change of links or nodes. An end that has lost its carrier
// notices at once, and otherwise after the liveness time.
func (s *side) update() {
	n := s.node.net
	works := s.carries() && s.node.router != nil && s.far.node.router != nil
	if works == s.works {
		return
	}
	for _, end := range []*side{s, s.far} {
		end.works = works
		end.era++
		at, kind := n.now+s.delay(), evUp
		if !works {
			at, kind = n.now+n.jitter(n.options.Jitter), evDown
			if !end.wire.down {
				at += (Misses-1)*Liveness + n.jitter(Liveness)
			}
			if delay, _ := s.stated(); s.carries() {
				at += delay // a dead node's last hellos are still on their way
			}
		}
		n.lastActive = max(n.lastActive, at)
		if !n.options.LinkLayer {
			n.queue.push(at, event{kind: kind, side: end, epoch: end.era})
		}
	}
}

func (s *side) comeUp(era uint32) {
	if era != s.era {
		return
	}
	s.goDown(era)
	n, d := s.node.net, s.node
	s.port, s.epoch = s.slot, era
	iface, _ := n.Plan.End(s.wire.index, d.index)
	far := &n.Plan.Nodes[s.far.node.index]
	low, high := min(s.wire.index, s.far.wire.index), max(s.wire.index, s.far.wire.index)
	d.router.LinkUp(proto.Neighbor{
		Port: s.port, ID: far.ID, Name: far.Name, Interface: iface, Cost: n.Plan.Links[s.wire.index].Cost,
		RTT:  2 * s.delay(),
		Link: splitmix.Mix(splitmix.Mix(uint64(low)<<32|uint64(high)) + uint64(era)),
	})
	d.touch()
}

func (s *side) goDown(era uint32) {
	if s.port == proto.Local || s.epoch >= era {
		return
	}
	s.port = proto.Local
	s.node.router.LinkDown(s.node.net.now, s.slot)
	s.node.touch()
}

func (s *side) receive(ev event) {
	if s.port != proto.Local && ev.epoch == s.epoch && ev.epoch == s.era {
		s.node.router.Receive(s.node.net.now, s.port, ev.protocol, ev.data)
		s.node.touch()
	}
}

// lost draws whether a frame is lost, with base added to the links' own loss.
func (s *side) lost(base float64) bool {
	loss := base + max(s.wire.loss, s.far.wire.loss)
	return loss > 0 && s.node.net.random.Float64() < loss
}
