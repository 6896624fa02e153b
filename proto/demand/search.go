package demand

import (
	"math"

	"keiro/internal/dijkstra"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// searchBudget bounds the distances that the kept searches hold together.
const searchBudget = 4 << 20

// search is Dijkstra's algorithm backwards from the owners of a prefix. It runs
// only as far as it has been asked, and the checks of all the nodes along a
// flow share it.
type search struct {
	view     *view
	refusal  filter.Refusal
	distance []uint64
	frontier dijkstra.Frontier
}

type searchKey struct {
	owner   int32
	refusal filter.Refusal
}

// search returns a search toward the nearest owner of a target, and may keep it.
// It passes no node that refuses the target.
func (v *view) search(to target, keep bool) *search {
	owners, key := to.owners, searchKey{to.owners[0], to.refusal}
	if s := v.searches[key]; s != nil && len(owners) == 1 {
		return s
	}
	s := &search{view: v, refusal: to.refusal, distance: make([]uint64, len(v.nodes))}
	for i := range s.distance {
		s.distance[i] = math.MaxUint64
	}
	for _, at := range owners {
		s.distance[at] = 0
		s.frontier.Push(int(at), 0)
	}
	if keep && len(owners) == 1 && len(v.searches)*len(v.nodes) < searchBudget {
		if v.searches == nil {
			v.searches = map[searchKey]*search{}
		}
		v.searches[key] = s
	}
	return s
}

// reach makes the distance of a node final, and so that of every nearer one.
func (s *search) reach(node int32) {
	for len(s.frontier) > 0 && s.frontier[0].Cost < s.distance[node] {
		at := s.frontier.Pop()
		if at.Cost > s.distance[at.Node] {
			continue
		}
		for _, a := range s.view.nodes[at.Node].arcs {
			if d := at.Cost + uint64(a.back); d < s.distance[a.to] && !s.refusal.By(s.view.nodes[a.to].filter) {
				s.distance[a.to] = d
				s.frontier.Push(int(a.to), d)
			}
		}
	}
}

func (s *search) tight(from int32, a arc) bool {
	return s.distance[a.to] < s.distance[from] && s.distance[from]-s.distance[a.to] == uint64(a.cost)
}

// shortestBy reports whether a shortest path leaves a node by port, and its cost.
func (s *search) shortestBy(from int32, port proto.Port) (uint64, bool) {
	s.reach(from)
	for _, a := range s.view.nodes[from].arcs {
		if a.port == port {
			return s.distance[from], s.tight(from, a) && s.distance[from] <= maxPathCost
		}
	}
	return 0, false
}

// path returns a shortest path and the name of its last node. It has no hops if
// from is an owner, or has no way to one.
func (s *search) path(from int32) (hops []hop, owner string) {
	s.reach(from)
	for at := from; len(hops) <= maxHops; {
		if s.distance[at] == 0 {
			return hops, s.view.nodes[at].name
		}
		a, ok := s.next(at)
		if !ok {
			break
		}
		at = a.to
		hops = append(hops, hop{port: a.port, to: s.view.nodes[at].id, cost: a.cost})
	}
	return nil, ""
}

func (s *search) next(from int32) (arc, bool) {
	for _, a := range s.view.nodes[from].arcs {
		if s.tight(from, a) {
			return a, true
		}
	}
	return arc{}, false
}
