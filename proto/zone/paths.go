package zone

import (
	"slices"

	"keiro/internal/dijkstra"
	"keiro/proto"
)

// search looks for zone paths between two parts of an atlas.
type search struct {
	*atlas
	from, to int
	// leave holds the source's cost into each neighbour of its part, and arrive
	// the cost from each neighbour of the last part to the destination. Both go
	// by slot.
	leave, arrive []uint64
	// fewest counts zones and ignores costs, as ZHLS does.
	fewest   bool
	barriers barriers
}

// zonePath holds indexes into atlas.parts.
type zonePath struct {
	parts []int
	// weight is the cost, plus the penalties for what it shares with the paths
	// that it was to avoid.
	weight uint64
}

// A shared zone outweighs all shared adjacencies, and one of those any cost.
const (
	sharedAdjacency = 1 << 46
	sharedZone      = sharedAdjacency << 7
)

// shunCost is added for a shunned part. It is less than that of a drained link.
const shunCost = proto.MaxCost / 2

func (p zonePath) cost() uint64    { return p.weight % sharedAdjacency }
func (p zonePath) overlap() uint64 { return p.weight / sharedAdjacency }

// paths returns the main path, and then up to so many backups (3.2). Only a
// sole backup may overlap the main path.
func (s *search) paths(backups int) []zonePath {
	main, ok := s.shortest()
	if !ok {
		return nil
	}
	if backups == 0 {
		return []zonePath{main}
	}
	backup, ok := s.shortest(main)
	if ok && backup.overlap() > 0 {
		main, backup = s.untangle(main, backup)
	}
	if !ok || slices.Equal(main.parts, backup.parts) {
		return []zonePath{main}
	}
	paths := []zonePath{main, backup}
	for backup.overlap() == 0 && len(paths) <= backups {
		if backup, ok = s.shortest(paths...); !ok || backup.overlap() > 0 {
			break
		}
		paths = append(paths, backup)
	}
	return paths
}

// untangle returns a pair that overlaps less, if there is one. The shortest path
// can cut across both paths of the only disjoint pair, and must then give way.
func (s *search) untangle(main, backup zonePath) (zonePath, zonePath) {
	pair, overlap := s.suurballe(s.from, s.to)
	if overlap >= backup.overlap() {
		return main, backup
	}
	for _, other := range pair {
		first, ok := s.shortest(zonePath{parts: other})
		if !ok {
			continue
		}
		second, ok := s.shortest(first)
		if ok && (second.overlap() < backup.overlap() || second.overlap() == backup.overlap() && first.cost() < main.cost()) {
			main, backup = first, second
		}
	}
	return main, backup
}

// arrival is a way into a part from one neighbour. The cost across a part
// depends on both neighbours, so arrivals are the vertices of the search.
type arrival struct {
	weight uint64
	// before is the arrival in the previous part, or -1.
	part, slot, before, zones int32
}

// shortest returns the cheapest of the paths that share the least with avoid.
func (s *search) shortest(avoid ...zonePath) (zonePath, bool) {
	arrivals := make([]arrival, s.slots+1)
	arrivals[s.slots] = arrival{part: int32(s.from), before: -1, zones: 1}
	open := append(make(dijkstra.Frontier, 0, 32), dijkstra.Reached{Node: s.slots})
	for len(open) > 0 {
		top := open.Pop()
		at := arrivals[top.Node]
		if int(at.part) == s.to {
			return trace(arrivals, top.Node), true
		}
		if top.Cost != at.weight || at.zones == maxZones {
			continue
		}
		for _, e := range s.parts[at.part].edges {
			if e.to != s.to && s.barriers.at(e.to) == barrierClosed {
				continue
			}
			id := s.parts[e.to].firstSlot + e.in
			weight := at.weight + s.price(at, e)
			if e.to != s.to && s.barriers.at(e.to) == barrierShunned {
				weight += shunCost
			}
			if arrivals[id].zones > 0 && arrivals[id].weight <= weight {
				continue
			}
			weight += s.penalty(int(at.part), e.to, avoid)
			if (arrivals[id].zones == 0 || weight < arrivals[id].weight) && !visits(arrivals, top.Node, e.to) {
				arrivals[id] = arrival{weight, int32(e.to), int32(e.in), int32(top.Node), at.zones + 1}
				open.Push(id, weight)
			}
		}
	}
	return zonePath{}, false
}

// price is the cost of going on from an arrival along an edge.
func (s *search) price(at arrival, e edge) uint64 {
	cost := uint64(1)
	switch p := &s.parts[at.part]; {
	case s.fewest:
		return cost
	case int(at.part) == s.from:
		cost = s.leave[e.out]
	case p.turns.width > 0:
		cost = p.turns.at(int(at.slot)*len(p.neighbors) + e.out)
	}
	if e.to == s.to && s.arrive != nil {
		cost += s.arrive[e.in]
	}
	return cost
}

func (s *search) penalty(from, to int, avoid []zonePath) uint64 {
	var penalty uint64
	for _, other := range avoid {
		i := slices.Index(other.parts, to)
		if i < 1 {
			continue
		}
		if to != s.to {
			penalty += sharedZone
		}
		if other.parts[i-1] == from {
			penalty += sharedAdjacency
		}
	}
	return penalty
}

func visits(arrivals []arrival, last, part int) bool {
	for id := int32(last); id >= 0; id = arrivals[id].before {
		if int(arrivals[id].part) == part {
			return true
		}
	}
	return false
}

func trace(arrivals []arrival, last int) zonePath {
	path := zonePath{parts: make([]int, arrivals[last].zones), weight: arrivals[last].weight}
	for id := int32(last); id >= 0; id = arrivals[id].before {
		path.parts[arrivals[id].zones-1] = int(arrivals[id].part)
	}
	return path
}
