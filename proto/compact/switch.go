package compact

import (
	"cmp"
	"math"
	"slices"

	"keiro/proto"
)

const reasonMalformed = "malformed_label"

var punt = proto.Verdict{Action: proto.Punt}

// steering chooses each packet's next hop. It only reads the other parts.
type steering struct {
	// hub is nil at a node with few links, and from a change until the flush.
	hub *hubIndex

	config  *proto.Config
	edition *uint16
	links   *links
	up      *uplink
	places  *places
	detours *[]detour
}

// decide steps to a neighbour that is nearer to the destination in the tree,
// over any link (4.4 and 5.4).
//
// No packet loops, whatever nodes believe of each other: the stage never falls,
// and within a stage each hop must keep the promise of the one before and then
// promise less. A packet that cannot go on is punted, and mended.
func (s *steering) decide(h header) proto.Verdict {
	switch {
	case !h.valid():
		return proto.Verdict{Action: proto.Drop, Reason: reasonMalformed}
	case h.node() == s.config.ID && h.edition() == *s.edition:
		return proto.Verdict{Action: proto.Deliver}
	case h.node() == s.config.ID, h.node() == 0:
		return punt
	}
	if h.hasHops() {
		if port := s.follow(h); port != proto.Local {
			return proto.Verdict{Action: proto.Forward, Port: port}
		}
	}
	// A bypass leads to the neighbour, who may be dead, and often back again. So it
	// serves only the packets that have no other way. A try that fails changes only
	// the stage, the promise, and a relay that the stage does not yet use.
	before := [atLength]byte(h)
	port := s.next(h, false)
	if port == proto.Local && slices.ContainsFunc(s.links.All, func(nb *neighbor) bool { return nb.Bypassed }) {
		copy(h, before[:])
		port = s.next(h, true)
	}
	if port == proto.Local {
		return punt
	}
	return proto.Verdict{Action: proto.Forward, Port: port}
}

// next takes a packet through the stages until one has a step for it.
func (s *steering) next(h header, bypass bool) (port proto.Port) {
	if h.stage() == byCurrent {
		if port = s.step(h, goal{target: h.destination(), currentOnly: true}, bypass); port == proto.Local {
			h.raise(byFormer)
		}
	}
	if h.stage() == byFormer {
		if port = s.step(h, goal{target: h.destination()}, bypass); port == proto.Local {
			port = s.beginDetour(h, bypass)
		}
	} else if h.stage() >= intoBranch {
		port = s.step(h, detourGoal(h), bypass)
	}
	return port
}

// goal measures how far a place is from where a packet is going.
type goal struct {
	target      []byte
	currentOnly bool
	// On a detour, the branch that was cut off is the ancestor at depth cut of
	// the target (inward) or of the relay.
	detour, inward bool
	cut            uint64
	relay          []byte
}

// beforeCut is added to the distance of places on the wrong side of a cut, so
// that crossing it is always progress. It leaves room in a label's promise.
const beforeCut = unbounded / 2

func detourGoal(h header) goal {
	cut, relay := h.relay()
	return goal{target: h.destination(), detour: true, inward: h.stage() == intoBranch, cut: cut, relay: relay}
}

// from is the distance left from p: to the target, or on the wrong side of a
// cut to the relay.
func (g *goal) from(p place) uint64 {
	if !g.detour {
		return distance(p, g.target)
	}
	inside := g.relay
	if g.inward {
		inside = g.target
	}
	shared, ok := fork(p, inside)
	if ok && (shared >= g.cut) == g.inward {
		return distance(p, g.target)
	}
	return beforeCut + distance(p, g.relay)
}

// nearest is the least distance from any of a node's places.
func (g *goal) nearest(p *places) uint64 {
	least := g.from(p.Current)
	if !g.currentOnly {
		for _, former := range p.Former {
			least = min(least, g.from(former))
		}
	}
	return least
}

// step picks, among the neighbours that are nearer than this node, the one
// with the cheapest way on. It returns Local if there is none.
func (s *steering) step(h header, g goal, bypass bool) proto.Port {
	own := g.nearest(s.places)
	if !h.keeps(own) || g.currentOnly && own >= far {
		return proto.Local
	}
	var best *neighbor
	var remaining uint64
	for _, list := range s.candidates(&g) {
		for _, nb := range list {
			d := g.nearest(&nb.Advert.Places)
			if d < min(own, far) && (bypass || !nb.Bypassed) && (best == nil || s.compareSteps(nb, best, d, remaining) < 0) {
				best, remaining = nb, d
			}
		}
	}
	if best == nil {
		return proto.Local
	}
	h.promise(remaining)
	return best.Port
}

// compareSteps is negative if a, at distance da from the goal, is a better next
// hop than b. Of equals it prefers the likelier to find a further shortcut: the
// one further from the root, the one with more links, and any before the parent.
func (s *steering) compareSteps(a, b *neighbor, da, db uint64) int {
	last := func(nb *neighbor) uint64 {
		if nb.Port == s.up.Parent {
			return math.MaxUint64
		}
		return uint64(nb.Port)
	}
	return cmp.Or(
		cmp.Compare(da+a.length(), db+b.length()), cmp.Compare(da, db),
		cmp.Compare(b.Advert.Distance, a.Advert.Distance), cmp.Compare(b.Advert.Degree, a.Advert.Degree),
		cmp.Compare(last(a), last(b)),
	)
}

// beginDetour adds the relay label and takes its first step, if a tree link
// that failed at this node lay on the packet's way and the label has room.
func (s *steering) beginDetour(h header, bypass bool) proto.Port {
	for i := len(*s.detours) - 1; i >= 0; i-- {
		d := &(*s.detours)[i]
		_, related := fork(h.destination(), d.Branch)
		if !related || under(h.destination(), d.Branch) != (d.Stage == intoBranch) || !h.setRelay(depth(d.Branch), d.Relay) {
			continue
		}
		h.raise(d.Stage)
		if port := s.step(h, detourGoal(h), bypass); port != proto.Local {
			return port
		}
		h.raise(byFormer)
	}
	return proto.Local
}

// fit returns a label that leads somewhere from here, or nil. It is h, made
// longer if a detour from here needs that.
func (s *steering) fit(h header) header {
	if s.decide(slices.Clone(h)).Action != proto.Punt {
		return h
	}
	h = slices.Concat(h, make(header, min(s.relayNeed(), max(proto.MaxLabel-len(h), 0))))
	if s.decide(slices.Clone(h)).Action != proto.Punt {
		return h
	}
	return nil
}

// relayNeed is the room that any detour from here fits in.
func (s *steering) relayNeed() (room int) {
	for _, d := range *s.detours {
		room = max(room, len(d.Relay)+relayRoom)
	}
	return room
}
