// Package dijkstra holds the queue that the shortest-path searches share.
package dijkstra

// Reached is a node, by its index, and the cost of one way to it.
type Reached struct {
	Node int
	Cost uint64
}

// Frontier is the queue of Dijkstra's search: a binary heap with the cheapest
// entry at index 0. container/heap would allocate for each entry.
type Frontier []Reached

// Push adds a node at a cost. An earlier entry for that node stays.
func (f *Frontier) Push(node int, cost uint64) {
	*f = append(*f, Reached{Node: node, Cost: cost})
	h := *f
	for i := len(h) - 1; i > 0 && h[i].Cost < h[(i-1)/2].Cost; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

// Pop removes and returns the cheapest entry. There must be one.
func (f *Frontier) Pop() Reached {
	h, last := *f, len(*f)-1
	top := h[0]
	h[0], h = h[last], h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].Cost < h[child].Cost {
			child++
		}
		if h[i].Cost <= h[child].Cost {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*f = h
	return top
}
