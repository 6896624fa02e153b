package lab

import (
	"cmp"
	"slices"
)

// pinned is the protocol that routes only between the ends of what is defined,
// so that no pair can be expected to reach each other by it.
const pinned = "circuit"

// Reach says which nodes should reach each other: those joined by links that
// carry, through routers that run and share a protocol. A host is where its
// router is.
type Reach struct {
	// parts holds, for each protocol, the number of each node's connected part.
	// It is 0 for a node that takes no part.
	parts []map[string]int
}

// Reach returns what should be reachable now, or would be without some links.
func (l *Lab) Reach(without ...LinkState) (Reach, error) {
	s, err := l.load()
	if err != nil {
		return Reach{}, err
	}
	for _, k := range without {
		s.Links[k.Index].Down = true
	}
	return s.reach(), nil
}

// Connected reports whether two nodes should reach each other.
func (r Reach) Connected(a, b string) bool {
	return slices.ContainsFunc(r.parts, func(part map[string]int) bool { return part[a] != 0 && part[a] == part[b] })
}

func (s *state) reach() (r Reach) {
	var protocols []string
	for _, n := range s.Nodes {
		protocols = append(protocols, n.Protocols...)
	}
	slices.Sort(protocols)
	// A peer whose config the lab wrote is joined to whatever keiro runs. Of one
	// with the user's config, nothing is known.
	generated := func(n Node) bool { return n.Kind == Peer && len(n.Protocols) > 0 }
	// A border gives no prefix back to the side that it came from, so neither side
	// is a way round a gap in the other.
	joined := !slices.ContainsFunc(s.Nodes, func(n Node) bool { return n.Kind == Router && n.Program != "" }) ||
		s.whole(generated) && s.whole(func(n Node) bool { return n.Kind == Router })
	for _, protocol := range slices.Compact(protocols) {
		if protocol != pinned {
			r.parts = append(r.parts, s.parts(LinkState.Carries, func(n Node) bool {
				return !n.Stopped && (slices.Contains(n.Protocols, protocol) || joined && generated(n))
			}))
		}
	}
	return r
}

// whole reports whether the running routers of some kind are joined among
// themselves as they were built.
func (s *state) whole(kind func(Node) bool) bool {
	built := s.parts(func(LinkState) bool { return true }, kind)
	now := s.parts(LinkState.Carries, func(n Node) bool { return kind(n) && !n.Stopped })
	became := map[int]int{}
	return !slices.ContainsFunc(s.Nodes, func(n Node) bool {
		if !kind(n) || n.Stopped {
			return false
		}
		became[built[n.Name]] = cmp.Or(became[built[n.Name]], now[n.Name])
		return became[built[n.Name]] != now[n.Name]
	})
}

// parts numbers the parts that some links make of some routers, with their hosts.
func (s *state) parts(works func(LinkState) bool, routes func(Node) bool) map[string]int {
	neighbours := map[string][]string{}
	for _, k := range s.Links {
		if works(k) {
			neighbours[k.A], neighbours[k.B] = append(neighbours[k.A], k.B), append(neighbours[k.B], k.A)
		}
	}
	unseen := map[string]bool{}
	for _, n := range s.Nodes {
		unseen[n.Name] = n.Kind == LAN || routes(n)
	}
	part := map[string]int{}
	for i, n := range s.Nodes {
		for queue := []string{n.Name}; len(queue) > 0; queue = queue[1:] {
			if at := queue[0]; unseen[at] {
				unseen[at], part[at] = false, i+1
				queue = append(queue, neighbours[at]...)
			}
		}
	}
	for _, n := range s.Nodes {
		if n.Gateway != "" && !slices.ContainsFunc(n.Uplinks, func(link int) bool { return !works(s.Links[link]) }) {
			part[n.Name] = part[n.Gateway]
		}
	}
	return part
}
