package zone

import (
	"cmp"
	"slices"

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

// hops holds the first hops of the shortest paths to somewhere, and the best other
// neighbour that is nearer to it than this node. Two neighbours that merely avoid
// each other's paths would take each other as backups when both lose their links.
type hops struct{ Via, Backup []proto.Port }

// ways holds the cost from this node to each member, and the first hops there.
type ways struct {
	cost  []uint64
	first []hops
}

func (m *zoneMap) findWays(arcs [][]arc, peers peerTable) ways {
	w := ways{cost: m.costs(0, arcs), first: make([]hops, len(m.members))}
	backupCost := make([]uint64, len(m.members))
	for _, p := range peers {
		first, ok := m.index[p.ID]
		if !ok || !slices.ContainsFunc(arcs[0], func(a arc) bool { return a.to == first }) {
			continue
		}
		onward, only := m.costs(first, arcs), []proto.Port{p.Port}
		for i := 1; i < len(m.members); i++ {
			to, cost := &w.first[i], uint64(p.Cost)+onward[i]
			switch {
			case onward[i] == unreached:
			case cost == w.cost[i] && to.Via == nil:
				to.Via = only
			case cost == w.cost[i]:
				to.Via = append(slices.Clip(to.Via), p.Port)
			case onward[i] < w.cost[i] && p.Cost < proto.MaxCost && (to.Backup == nil || cost < backupCost[i]):
				to.Backup, backupCost[i] = only, cost
			}
		}
	}
	return w
}

// findDepths counts the links of the longest of the shortest paths, so that the
// count is lower at every next hop.
func (m *zoneMap) findDepths() []int {
	depth, nearest := make([]int, len(m.members)), make([]int, len(m.members))
	for i := range nearest {
		nearest[i] = i
	}
	slices.SortFunc(nearest, func(a, b int) int { return cmp.Compare(m.cost[a], m.cost[b]) })
	for _, i := range nearest {
		for _, a := range m.arcs[i] {
			if m.cost[i]+a.cost == m.cost[a.to] {
				depth[a.to] = max(depth[a.to], depth[i]+1)
			}
		}
	}
	return depth
}
