package topo

// sets is a union-find structure. A set is known by its lowest member.
type sets []int

func newSets(n int) sets {
	s := make(sets, n)
	for i := range s {
		s[i] = i
	}
	return s
}

func (s sets) find(i int) int {
	for s[i] != i {
		s[i] = s[s[i]]
		i = s[i]
	}
	return i
}

// merge reports whether a and b were in different sets.
func (s sets) merge(a, b int) bool {
	a, b = s.find(a), s.find(b)
	s[max(a, b)] = min(a, b)
	return a != b
}

// Parts counts the connected parts that hold a router.
func (t *Topology) Parts() int {
	s := newSets(len(t.Nodes))
	for _, l := range t.Links {
		s.merge(l.A, l.B)
	}
	parts := map[int]bool{}
	for i, n := range t.Nodes {
		if !n.LAN {
			parts[s.find(i)] = true
		}
	}
	return len(parts)
}
