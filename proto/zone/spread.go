package zone

import (
	"keiro/internal/dijkstra"
	"keiro/proto"
)

// arc is one direction of a link between two members.
type arc struct {
	to   int
	cost uint64
}

// unreached is above any cost, and leaves room to add to it.
const unreached = 1 << 62

// reach is Dijkstra's search from several seeds at once.
type reach struct {
	cost []uint64
	// mark is that of the seed from which each member is best reached.
	mark  []int
	queue dijkstra.Frontier
}

func (m *zoneMap) newReach() reach {
	size := len(m.members)
	r := reach{cost: make([]uint64, size), mark: make([]int, size), queue: make(dijkstra.Frontier, 0, size)}
	for i := range r.cost {
		r.cost[i] = unreached
	}
	return r
}

func (r *reach) seed(member int, cost uint64, mark int) {
	if cost < r.cost[member] {
		r.cost[member], r.mark[member] = cost, mark
		r.queue.Push(member, cost)
	}
}

func (r *reach) spread(arcs [][]arc) {
	for len(r.queue) > 0 {
		if at := r.queue.Pop(); at.Cost == r.cost[at.Node] {
			for _, a := range arcs[at.Node] {
				r.seed(a.to, at.Cost+a.cost, r.mark[at.Node])
			}
		}
	}
}

// costs returns the cost between one member and each other, along arcs.
func (m *zoneMap) costs(member int, arcs [][]arc) []uint64 {
	r := m.newReach()
	r.seed(member, 0, 0)
	r.spread(arcs)
	return r.cost
}

// turns returns the least cost from each neighbouring part's gateways into each
// other neighbouring part.
func (m *zoneMap) turns() []uint64 {
	turns := make([]uint64, 0, len(m.neighbors)*len(m.neighbors))
	for _, from := range m.neighbors {
		reach := m.newReach()
		for _, c := range m.crossings[from] {
			reach.seed(c.gateway, 0, 0)
		}
		reach.spread(m.arcs)
		for _, to := range m.neighbors {
			turns = append(turns, m.costInto(to, reach.cost))
		}
	}
	return turns
}

// costInto is the least cost of entering a part, given that of reaching each member.
func (m *zoneMap) costInto(part proto.NodeID, cost []uint64) uint64 {
	least := uint64(maxPathCost)
	for _, c := range m.crossings[part] {
		least = min(least, cost[c.gateway]+c.cost)
	}
	return least
}
