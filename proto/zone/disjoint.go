package zone

import "math"

// flowNet is a residual network. Pipes come in pairs, so i^1 undoes pipe i.
type flowNet struct {
	pipes []pipe
	// first holds each vertex's first pipe, or -1.
	first []int32
}

// pipe carries two paths. The second pays a penalty on top of the cost.
type pipe struct {
	to, next      int32
	flow          int32
	cost, penalty int64
}

// overlapUnit makes the least overlap outweigh the length of any two paths.
const overlapUnit = 4 * maxRecords

// suurballe returns the two paths between two connected parts that overlap the
// least, and that overlap. It is Suurballe's method in its general form, a
// cheapest flow of two units: each part is split into a way in and a way out,
// and the second search may undo steps of the first.
func (a *atlas) suurballe(from, to int) (pair [2][]int, overlap uint64) {
	net := flowNet{first: make([]int32, 2*len(a.parts)), pipes: make([]pipe, 0, 2*(len(a.parts)+a.slots))}
	for v := range net.first {
		net.first[v] = -1
	}
	for i := range a.parts {
		net.connect(2*i, 2*i+1, 0, sharedZone/sharedAdjacency*overlapUnit)
		for _, e := range a.parts[i].edges {
			net.connect(2*i+1, 2*e.to, 1, overlapUnit)
		}
	}
	source, sink := int32(2*from+1), int32(2*to)
	total := net.augment(source, sink) + net.augment(source, sink)
	for i := range pair {
		pair[i] = []int{from}
		for v := source; v != sink; {
			if v = net.drain(v); v%2 == 0 {
				pair[i] = append(pair[i], int(v/2))
			}
		}
	}
	return pair, uint64(total / overlapUnit)
}

func (f *flowNet) connect(from, to int, cost, penalty int64) {
	id := int32(len(f.pipes))
	f.pipes = append(f.pipes,
		pipe{to: int32(to), next: f.first[from], cost: cost, penalty: penalty},
		pipe{to: int32(from), next: f.first[to]})
	f.first[from], f.first[to] = id, id+1
}

// price is the cost of one more unit through a pipe, if it has room.
func (f *flowNet) price(id int32) (int64, bool) {
	p := &f.pipes[id&^1]
	if id&1 == 0 {
		return p.cost + int64(p.flow)*p.penalty, p.flow < 2
	}
	return -p.cost - int64(p.flow-1)*p.penalty, p.flow > 0
}

// augment sends one unit along the cheapest path and returns its cost. Undoing
// has a negative cost, so the search is Bellman and Ford's.
func (f *flowNet) augment(source, sink int32) int64 {
	type vertex struct {
		cost   int64
		by     int32
		queued bool
	}
	vertices := make([]vertex, len(f.first))
	for v := range vertices {
		vertices[v].cost = math.MaxInt64
	}
	vertices[source].cost = 0
	for open := append(make([]int32, 0, 2*len(vertices)), source); len(open) > 0; open = open[1:] {
		at := &vertices[open[0]]
		at.queued = false
		for id := f.first[open[0]]; id >= 0; id = f.pipes[id].next {
			next := &vertices[f.pipes[id].to]
			if price, ok := f.price(id); ok && at.cost+price < next.cost {
				if !next.queued {
					open = append(open, f.pipes[id].to)
				}
				*next = vertex{at.cost + price, id, true}
			}
		}
	}
	for v := sink; v != source; v = f.pipes[vertices[v].by^1].to {
		id := vertices[v].by
		f.pipes[id&^1].flow += 1 - 2*(id&1)
	}
	return vertices[sink].cost
}

// drain takes one unit out of a pipe that leaves v, and returns its far end.
func (f *flowNet) drain(v int32) int32 {
	id := f.first[v]
	for f.pipes[id].flow == 0 {
		id = f.pipes[id].next
	}
	f.pipes[id].flow--
	return f.pipes[id].to
}
