package topo

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// geometric scatters nodes over a square, one for each spacing² of area. It
// links them by their minimum spanning tree, and then by the shortest other
// pairs until the mean degree is 4. A radius alone would leave islands at that
// degree.
func geometric(t *Topology, n []int, random *rand.Rand) {
	t.grow("n", n[0])
	side := int(spacing * math.Sqrt(float64(n[0])))
	taken := make(map[[2]int]bool, n[0])
	for i := 0; i < n[0]; {
		// Whole coordinates keep distances exact, and so the same on every machine.
		if at := [2]int{random.IntN(side), random.IntN(side)}; !taken[at] {
			taken[at] = true
			t.Nodes[i].place(float64(at[0]), float64(at[1]))
			i++
		}
	}
	want := min(2*n[0], n[0]*(n[0]-1)/2)
	spare := want - (n[0] - 1)
	parts := newSets(n[0])
	for from, to := 0, spacing*3/2; len(t.Links) < want; from, to = to, to+spacing/2 {
		for _, p := range pairsBetween(t.Nodes, side, from, to) {
			if parts.merge(p.a, p.b) {
				t.join(p.a, p.b)
			} else if spare > 0 {
				spare--
				t.join(p.a, p.b)
			}
		}
	}
}

type pair struct{ a, b, squared int }

// pairsBetween lists the pairs of nodes that are more than from and at most to
// apart, nearest first.
func pairsBetween(nodes []Node, side, from, to int) []pair {
	type point struct{ node, x, y int }
	width := side/to + 3 // A border of empty cells spares the checks at the edges.
	cells := make([][]point, width*width)
	for i, n := range nodes {
		p := point{i, int(n.X), int(n.Y)}
		cell := (p.y/to+1)*width + p.x/to + 1
		cells[cell] = append(cells[cell], p)
	}
	var pairs []pair
	for cell, points := range cells {
		for i, p := range points {
			for _, others := range [...][]point{points[i+1:], cells[cell+1], cells[cell+width-1], cells[cell+width], cells[cell+width+1]} {
				for _, q := range others {
					if d := (p.x-q.x)*(p.x-q.x) + (p.y-q.y)*(p.y-q.y); d > from*from && d <= to*to {
						pairs = append(pairs, pair{min(p.node, q.node), max(p.node, q.node), d})
					}
				}
			}
		}
	}
	slices.SortFunc(pairs, func(p, q pair) int { return cmp.Or(p.squared-q.squared, p.a-q.a, p.b-q.b) })
	return pairs
}
