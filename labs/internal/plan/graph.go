package plan

import (
	"math"

	"keiro/internal/dijkstra"
)

// Arc is one direction of an adjacency between two routers. Across a LAN it
// leaves by one link and arrives by another; otherwise the two are the same.
type Arc struct {
	To           int
	Link, ToLink int
	Cost         uint32
}

// Graph holds each node's arcs. A LAN has none: its routers are joined directly.
type Graph [][]Arc

// Unreachable is the distance to a node that no path leads to.
const Unreachable = math.MaxUint64

// Graph returns the adjacencies between the routers that run keiro.
func (p *Plan) Graph() Graph {
	g := make(Graph, len(p.Nodes))
	for _, from := range p.Routers() {
		for _, link := range p.Nodes[from].Links {
			for _, arc := range p.Across(link, from) {
				if p.Nodes[arc.To].IsKeiro() {
					g[from] = append(g[from], arc)
				}
			}
		}
	}
	return g
}

// Distances returns the cost of the shortest path from one node to every node.
func (g Graph) Distances(from int) []uint64 {
	dist := make([]uint64, len(g))
	for i := range dist {
		dist[i] = Unreachable
	}
	dist[from] = 0
	for queue := (dijkstra.Frontier{{Node: from}}); len(queue) > 0; {
		at := queue.Pop()
		if at.Cost > dist[at.Node] {
			continue
		}
		for _, arc := range g[at.Node] {
			if d := at.Cost + uint64(arc.Cost); d < dist[arc.To] {
				dist[arc.To] = d
				queue.Push(arc.To, d)
			}
		}
	}
	return dist
}

// Parts numbers the connected parts, and returns each node's number.
func (g Graph) Parts() []int {
	part := make([]int, len(g))
	count := 0
	for start := range g {
		if part[start] != 0 {
			continue
		}
		count++
		part[start] = count
		for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
			for _, arc := range g[queue[0]] {
				if part[arc.To] == 0 {
					part[arc.To] = count
					queue = append(queue, arc.To)
				}
			}
		}
	}
	return part
}
