package zone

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
	queue queue
}

func (m *zoneMap) newReach() reach {
	size := len(m.members)
	r := reach{cost: make([]uint64, size), mark: make([]int, size), queue: make(queue, 0, size)}
	for i := range r.cost {
		r.cost[i] = unreached
	}
	return r
}

func (r *reach) seed(member int, cost uint64, mark int) {
	if cost < r.cost[member] {
		r.cost[member], r.mark[member] = cost, mark
		r.queue.push(arc{member, cost})
	}
}

func (r *reach) spread(arcs [][]arc) {
	for len(r.queue) > 0 {
		if at := r.queue.pop(); at.cost == r.cost[at.to] {
			for _, a := range arcs[at.to] {
				r.seed(a.to, at.cost+a.cost, r.mark[at.to])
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

// queue is a binary heap by cost. container/heap would allocate for each entry.
type queue []arc

func (q *queue) push(a arc) {
	*q = append(*q, a)
	h := *q
	for i := len(h) - 1; i > 0 && h[i].cost < h[(i-1)/2].cost; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (q *queue) pop() arc {
	h, last := *q, len(*q)-1
	top := h[0]
	h[0], h = h[last], h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].cost < h[child].cost {
			child++
		}
		if h[i].cost <= h[child].cost {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*q = h
	return top
}
