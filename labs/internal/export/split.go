package export

import (
	"container/heap"

	"keiro/labs/internal/plan"
)

// split shares routers equally among hosts, with few links between them, and
// returns each node's host. A share grows from the network's edge, always by the
// neighbour that cuts the fewest links: the greedy graph growing of Karypis and
// Kumar, "A Fast and High Quality Multilevel Scheme for Partitioning Irregular Graphs".
func split(g plan.Graph, routers []int, hosts int) []int {
	host := make([]int, len(g))
	last := hosts - 1
	for _, node := range routers {
		host[node] = last
	}
	if last == 0 {
		return host
	}
	seeds := fromEdge(g, routers)
	for share := range last {
		var border candidates
		// inside counts a free node's links into this share.
		inside := map[int]int{}
		for size := (len(routers) + last - share) / hosts; size > 0; {
			var node int
			if border.Len() > 0 {
				node = heap.Pop(&border).(candidate).node
			} else {
				node, seeds = seeds[0], seeds[1:]
			}
			if host[node] != last {
				continue
			}
			host[node] = share
			size--
			for _, arc := range g[node] {
				if host[arc.To] == last {
					inside[arc.To]++
					border.met++
					heap.Push(&border, candidate{node: arc.To, gain: 2*inside[arc.To] - len(g[arc.To]), serial: border.met})
				}
			}
		}
	}
	return host
}

// fromEdge orders routers by connected part, and within one by hops from a node
// at its edge.
func fromEdge(g plan.Graph, routers []int) (order []int) {
	search := func(from int, seen []bool) []int {
		queue := []int{from}
		seen[from] = true
		for i := 0; i < len(queue); i++ {
			for _, arc := range g[queue[i]] {
				if !seen[arc.To] {
					seen[arc.To] = true
					queue = append(queue, arc.To)
				}
			}
		}
		return queue
	}
	probed, ordered := make([]bool, len(g)), make([]bool, len(g))
	for _, node := range routers {
		if !probed[node] {
			part := search(node, probed)
			order = append(order, search(part[len(part)-1], ordered)...)
		}
	}
	return order
}

// candidate is a node beside a share. gain is how many fewer links are cut once it joins.
type candidate struct{ node, gain, serial int }

// candidates is a heap of the best gain, and among equals the first met.
type candidates struct {
	list []candidate
	met  int
}

func (c *candidates) Len() int      { return len(c.list) }
func (c *candidates) Swap(i, j int) { c.list[i], c.list[j] = c.list[j], c.list[i] }
func (c *candidates) Push(x any)    { c.list = append(c.list, x.(candidate)) }

func (c *candidates) Less(i, j int) bool {
	a, b := c.list[i], c.list[j]
	return a.gain > b.gain || a.gain == b.gain && a.serial < b.serial
}

func (c *candidates) Pop() any {
	best := c.list[len(c.list)-1]
	c.list = c.list[:len(c.list)-1]
	return best
}
