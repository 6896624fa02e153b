package lab

import (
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
	neighbours := map[string][]string{}
	for _, k := range s.Links {
		if k.Carries() {
			neighbours[k.A], neighbours[k.B] = append(neighbours[k.A], k.B), append(neighbours[k.B], k.A)
		}
	}
	var protocols []string
	for _, n := range s.Nodes {
		protocols = append(protocols, n.Protocols...)
	}
	slices.Sort(protocols)
	for _, protocol := range slices.Compact(protocols) {
		if protocol != pinned {
			r.parts = append(r.parts, s.parts(protocol, neighbours))
		}
	}
	return r
}

func (s *state) parts(protocol string, neighbours map[string][]string) map[string]int {
	unseen := map[string]bool{}
	for _, n := range s.Nodes {
		// A peer whose config the lab wrote is joined to whatever keiro runs. Of one
		// with the user's config, nothing is known.
		joined := n.Kind == Peer && len(n.Protocols) > 0 || slices.Contains(n.Protocols, protocol)
		unseen[n.Name] = n.Kind == LAN || !n.Stopped && joined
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
		if n.Gateway != "" && !slices.ContainsFunc(n.Uplinks, func(link int) bool { return !s.Links[link].Carries() }) {
			part[n.Name] = part[n.Gateway]
		}
	}
	return part
}
