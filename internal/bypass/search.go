package bypass

import (
	"slices"
	"time"

	"keiro/proto"
)

const (
	// searchBudget bounds the records that one search takes in, and so its messages
	// and its memory. One round may overshoot it.
	searchBudget = 1024
	// A round asks firstQuota nodes on each side of a link, and twice as many as
	// the round before, up to maxQuota. It asks at most maxAsked in all.
	firstQuota = 2
	maxQuota   = 32
	maxAsked   = 128
	// A search that has found a way goes on for a cheaper one: for one round, and
	// then while it has taken in fewer records than this.
	polishBudget = 32
	// unfit is the cost from which a link carries no bypass: its node is stopping, or
	// it is a tunnel that keiro's own routes carry.
	unfit = proto.MaxCost - 1
)

// search looks for the bypasses of all the links that wanted one when it began. It
// works outward from both ends of each, so a bridge is known for one as soon as
// its smaller side is exhausted.
type search struct {
	atlas
	serial uint64
	goals  []*goal
	// waiting counts the questions that are out, and spent the records so far.
	waiting, spent, quota int
}

type goal struct {
	*adjacency
	edge  int
	avoid avoidance
	// polish counts the rounds that have begun with a way in hand.
	polish int
}

// avoidance is how much of a LAN a bypass keeps clear of. The first that can be
// had is taken: an adjacency may fail with the switch, or with either end's cable.
type avoidance uint8

const (
	wholeLAN avoidance = iota
	bothCables
	ownCable
	theirCable
)

func (s *search) barred(g *goal) func(*edge) bool {
	link := &s.edges[g.edge]
	return func(e *edge) bool {
		if e == link || e.cost >= unfit {
			return true
		}
		if link.lan == 0 || e.lan != link.lan {
			return false
		}
		own, theirs := e.touches(link.low), e.touches(link.high)
		return [...]bool{wholeLAN: true, bothCables: own || theirs, ownCable: own, theirCable: theirs}[g.avoid]
	}
}

// hopeless reports whether a link plainly has no way round, which both ends can
// tell with no search.
func (n *Node) hopeless(a *adjacency) bool {
	return n.Class == 0 && a.Theirs.Class == 0 || (n.Class == 0 || a.Theirs.Class == 0) && !n.onLAN(a)
}

func (n *Node) startSearch() {
	var s *search
	for _, a := range n.Links {
		if a.Wanted = a.Wanted && n.owns(a) && !n.hopeless(a); !a.Wanted {
			continue
		}
		if s == nil {
			s = &search{atlas: newAtlas(n.ID, n.list()), serial: n.draw(), quota: firstQuota}
		}
		if edge, ok := s.byEnds[ends{0, s.byID[a.Neighbor.ID], a.link()}]; ok {
			s.goals = append(s.goals, &goal{adjacency: a, edge: edge})
		} else {
			a.Wanted = false
		}
	}
	if n.search = s; s != nil {
		n.round()
	}
}

// round settles the goals that the atlas can, and asks on behalf of the rest.
func (n *Node) round() {
	s := n.search
	s.goals = slices.DeleteFunc(s.goals, func(g *goal) bool {
		if g.Usable && !n.pursue(g) {
			return false
		}
		g.Wanted = false
		return true
	})
	if s.quota = min(2*s.quota, maxQuota); len(s.goals) == 0 {
		n.endSearch()
		return
	}
	// An answer is lost only with a link, or to a flood, so the wait can be long.
	var wait time.Duration
	for _, g := range s.goals {
		wait = max(wait, (2*time.Second+MaxHops*g.Neighbor.RTT)<<min(g.Failures, 4))
	}
	n.Timers.Set(task{Kind: taskRound}, n.now+wait)
}

// pursue reports whether a goal is settled. If not, questions are out.
func (n *Node) pursue(g *goal) bool {
	s := n.search
	link, barred := s.edges[g.edge], s.barred(g)
	near, far := s.sweep(link.low, link.high, barred), s.sweep(link.high, link.low, barred)
	found := near.cost != unreached
	if found {
		g.polish++
	}
	// A cheaper way would have to leave what is known on one side, and come back
	// into it on the other.
	certain := len(near.open) == 0 || len(far.open) == 0 || found && near.nearest()+far.nearest() >= near.cost
	if !certain && s.spent < searchBudget && (g.polish <= 1 || s.spent < polishBudget) {
		askedNear, askedFar := n.askSide(&near, far.nearest()), n.askSide(&far, near.nearest())
		if askedNear || askedFar {
			return false
		}
	}
	switch {
	case found && len(near.steps) <= MaxHops:
		n.propose(g.adjacency, append(near.steps, step{Link: link.link, Cost: g.Neighbor.Cost}), false)
		if len(g.Paths) == 0 {
			n.retry(g.adjacency)
		}
	case link.lan != 0 && g.avoid < theirCable:
		g.avoid++
		return n.pursue(g)
	case len(g.Paths) == 0:
		if g.Verdict, n.changed = tooFar, true; certain && !found {
			g.Verdict = noWay
		}
		n.retry(g.adjacency)
	}
	return true
}

// askSide asks the nearest places that could lie on a cheaper way, whose other
// side costs at least rest. It reports whether there is any to wait for.
func (n *Node) askSide(side *sweep, rest uint64) (waits bool) {
	s := n.search
	for _, r := range side.open[:min(len(side.open), s.quota)] {
		p := &s.places[r.Node]
		if r.Cost+rest >= side.cost || p.depth > MaxHops {
			continue
		}
		m := question{Serial: s.serial, Asker: n.ID, Place: r.Node, Skip: p.listed, Route: s.route(r.Node)}
		if !p.asked && s.waiting < maxAsked && n.over(m.Route[0]) != nil {
			p.asked = true
			s.waiting++
			n.ask(&m)
		}
		waits = waits || p.asked || s.waiting == maxAsked
	}
	return waits
}

func (n *Node) onAnswer(m *question) {
	s := n.search
	if s == nil || m.Serial != s.serial || m.Place >= len(s.places) || !s.places[m.Place].asked {
		return
	}
	if len(m.Records) == 0 {
		n.abandonSearch()
		return
	}
	s.places[m.Place].asked = false
	s.spent += len(m.Records)
	for i, r := range m.Records {
		// A chain's later nodes send their first page.
		if at, ok := s.byID[r.Node]; ok && !s.places[at].done && (i == 0 || s.places[at].listed == 0 && !s.places[at].asked) {
			s.learn(at, r)
		}
	}
	if s.waiting--; s.waiting == 0 {
		n.round()
	}
}

// abandonSearch ends a search whose network has changed under it.
func (n *Node) abandonSearch() {
	if n.search == nil {
		return
	}
	for _, g := range n.search.goals {
		if g.Wanted = false; g.Usable {
			n.retry(g.adjacency)
		}
	}
	n.endSearch()
}

func (n *Node) endSearch() {
	n.search, n.changed = nil, true
	n.Timers.Stop(task{Kind: taskRound})
}
