package compact

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

// A scout looks for a way to a prefix's owner that crosses no node whose lists refuse
// the prefix. It goes where a packet would. If it meets such a node it searches depth
// first, by the neighbours nearest to its goal, and then returns along its trail.
// It carries all that it knows, so the nodes that it passes keep nothing.
//
// A way out of a subtree is easier to find than a way in. So a scout that has seen
// too many nodes is posted to the owner, and tries once more from there.

// maxSeen bounds a search, and so a scout's size.
const maxSeen = 256

// leg is the part of its journey that a scout is on.
type leg byte

const (
	seeking leg = iota
	returning
	// posted is steered by a label: to the owner, or from there to the asker.
	posted
)

// findings is what a scout has learned so far.
type findings byte

const (
	// strayed says that it has left the way that labels lead.
	strayed findings = 1 << iota
	// arrived says that its trail is a whole way.
	arrived
	// spent says that it has seen maxSeen nodes.
	spent
	// unsure says that a search which ends without a way must not stop traffic.
	unsure
	// backward says that it searches from the owner.
	backward
)

type stop struct {
	Node proto.NodeID
	// Cost is that of the trail up to here.
	Cost uint64
}

type scout struct {
	Leg      leg
	Findings findings
	// Addr and Serial name the asker's lookup.
	Addr   netip.Addr
	Serial uint32
	Prefix netip.Prefix
	Asker  address
	Owner  address
	// OwnerName changes with Owner if the scout comes upon another owner. Refuser is
	// the first node that refused the prefix.
	OwnerName, Refuser string
	Trail              []stop
	Seen               []proto.NodeID
	// At is the stop that a returning scout is at, and To the label of a posted one.
	At int
	To header
}

func (s *scout) has(f findings) bool { return s.Findings&f != 0 }

func (s *scout) goal() address {
	if s.has(backward) {
		return s.Asker
	}
	return s.Owner
}

// barred reports whether deny lists close every way to every owner.
func (s *scout) barred() bool { return s.Refuser != "" && !s.has(arrived|spent|unsure) }

// hops returns the way round that the scout has found, if one is needed.
func (s *scout) hops() hops {
	if !s.has(arrived) || s.Refuser == "" || len(s.Trail) == 0 {
		return ""
	}
	trail := slices.Clone(s.Trail)
	if s.has(backward) {
		slices.Reverse(trail)
	}
	var way hops
	for _, x := range trail[1:] {
		way = way.then(x.Node)
	}
	return way
}

// guide passes scouts on.
type guide struct {
	config   *proto.Config
	post     *post
	links    *links
	self     *registrar
	steering *steering
	// report gives a scout to its asker.
	report func(*scout)
}

// take acts on a scout that has come over a link of this cost.
func (g *guide) take(s *scout, cost uint64) {
	switch me := g.config.ID; {
	case s.Leg == posted:
		g.steer(s)
	case s.Leg == returning:
		if s.At < len(s.Trail) && s.Trail[s.At].Node == me {
			g.retrace(s)
		}
	case len(s.Trail) > 0 && s.Trail[len(s.Trail)-1].Node == me:
		g.advance(s)
	case len(s.Seen) < maxSeen && !slices.Contains(s.Seen, me):
		g.visit(s, cost)
	}
}

func (s *scout) extend(node proto.NodeID, cost uint64) {
	if len(s.Trail) > 0 {
		cost += s.Trail[len(s.Trail)-1].Cost
	}
	s.Trail, s.Seen = append(s.Trail, stop{node, min(cost, maxDistance)}), append(s.Seen, node)
}

// visit judges this node, which the scout has not seen before.
func (g *guide) visit(s *scout, cost uint64) {
	switch s.extend(g.config.ID, cost); {
	case g.config.ID == s.goal().Node:
		g.turn(s, arrived, len(s.Trail)-1)
	case len(s.Trail) == 1:
		g.advance(s)
	case s.Refuser != "" && !s.has(backward) && g.self.address().Place != "" && cidr.Listed(s.Prefix, g.config.Announce):
		s.Owner, s.OwnerName = g.self.address(), g.config.Name
		g.turn(s, arrived, len(s.Trail)-1)
	case g.config.Accepts(s.Prefix):
		g.advance(s)
	default:
		if s.Findings |= strayed; s.Refuser == "" {
			s.Refuser = g.config.Name
		}
		if !denies(g.config, s.Prefix) {
			s.Findings |= unsure
		}
		g.retreat(s)
	}
}

// advance sends the scout from the end of its trail to a node that it has not seen.
func (g *guide) advance(s *scout) {
	switch nb := g.choose(s); {
	case nb == nil:
		g.retreat(s)
	case len(s.Seen) >= maxSeen:
		g.turn(s, spent, len(s.Trail)-1)
	case nb.scouts():
		g.post.send(nb.Port, s.encode())
	default:
		// It is of an older release, and will go by labels from there.
		s.extend(nb.ID, nb.length())
		g.turn(s, arrived, len(s.Trail)-2)
	}
}

// choose returns the best neighbour that the scout has not seen, or nil.
func (g *guide) choose(s *scout) (best *neighbor) {
	to := s.goal()
	if !s.has(strayed) {
		if nb := g.links.All.Get(g.steering.decide(to.label()).Port); nb != nil && !slices.Contains(s.Seen, nb.ID) {
			return nb
		}
		s.Findings |= strayed
	}
	target := goal{target: []byte(to.Place)}
	var least uint64
	for _, nb := range g.links.All {
		d := target.nearest(&nb.Advert.Places)
		if !nb.scouts() && nb.ID != to.Node {
			if s.Findings |= unsure; s.has(backward) || nb.Advert.Degree < 2 {
				continue
			}
			d = far + maxDistance // What lies beyond it cannot be checked, so it comes last.
		}
		if (best == nil || g.steering.compareSteps(nb, best, d, least) < 0) && !slices.Contains(s.Seen, nb.ID) {
			best, least = nb, d
		}
	}
	return best
}

// retreat takes this node off the trail.
func (g *guide) retreat(s *scout) {
	if s.Trail = s.Trail[:len(s.Trail)-1]; len(s.Trail) == 0 {
		g.conclude(s)
	} else {
		g.pass(s, s.Trail[len(s.Trail)-1].Node)
	}
}

// turn ends the search at this node, which is a stop of the trail.
func (g *guide) turn(s *scout, why findings, at int) {
	s.Leg, s.Findings, s.At, s.Seen = returning, s.Findings|why, at, nil
	g.retrace(s)
}

// retrace takes the scout one stop back, and cuts out the stops that a link from here spares.
func (g *guide) retrace(s *scout) {
	for i := len(s.Trail) - 1; i > s.At+1 && s.has(strayed); i-- {
		if nb := g.links.to(hopOf(s.Trail[i].Node)); nb != nil && s.Trail[s.At].Cost+nb.length() <= s.Trail[i].Cost {
			s.Trail = slices.Delete(s.Trail, s.At+1, i)
			break
		}
	}
	if s.At--; s.At < 0 {
		g.conclude(s)
	} else {
		g.pass(s, s.Trail[s.At].Node)
	}
}

// conclude acts where the search began.
func (g *guide) conclude(s *scout) {
	switch s.At, s.Seen = 0, nil; {
	case s.has(backward):
		s.Leg, s.To = posted, s.Asker.label()
		g.steer(s)
	case s.has(spent) && s.Refuser != "":
		// What it finds from there says nothing of other owners.
		s.Leg, s.To, s.Findings, s.Trail = posted, s.Owner.label(), backward|strayed|unsure, nil
		g.steer(s)
	default:
		g.report(s)
	}
}

func (g *guide) steer(s *scout) {
	switch me := g.config.ID; {
	case s.To.node() != me:
		if nb := g.links.All.Get(g.steering.decide(s.To).Port); nb != nil && nb.scouts() {
			g.post.send(nb.Port, s.encode())
		}
	case s.Asker.Node == me:
		g.report(s)
	default:
		s.Leg, s.Findings, s.Trail, s.Seen = seeking, s.Findings|backward, nil, nil
		g.visit(s, 0)
	}
}

// pass sends the scout to a neighbour. If the link has gone, so has the scout, and
// the notice of that makes its asker send another.
func (g *guide) pass(s *scout, node proto.NodeID) {
	if nb := g.links.to(hopOf(node)); nb != nil && nb.scouts() {
		g.post.send(nb.Port, s.encode())
	}
}
