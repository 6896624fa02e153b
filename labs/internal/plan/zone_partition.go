package plan

import (
	"math"
	"slices"
)

// partition cuts the graph into about √N connected zones of like size, and
// returns each router's zone, from 1. Zones grow from seeds that lie far apart,
// taking one node each in turn. Then the seeds are chosen again, each the best
// connected node of its zone, so that no zone is left stranded on a leaf.
func partition(g Graph, routers []int) []int {
	seeds := spreadSeeds(g, routers, int(math.Round(math.Sqrt(float64(len(routers))))))
	zones := growZones(g, seeds)
	for range 2 {
		for _, i := range routers {
			if seed := &seeds[zones[i]-1]; len(g[i]) > len(g[*seed]) {
				*seed = i
			}
		}
		zones = growZones(g, seeds)
	}
	return zones
}

// spreadSeeds takes as the next seed the router that is farthest from all so
// far. Every island gets one, even beyond the count. Leaves come last.
func spreadSeeds(g Graph, routers []int, count int) (seeds []int) {
	hops := slices.Repeat([]int{math.MaxInt}, len(g))
	score := func(i int) int {
		if len(g[i]) == 1 && hops[i] < math.MaxInt {
			return min(hops[i], 1)
		}
		return min(hops[i], len(g)) * 2
	}
	plant := func(seed int) {
		seeds, hops[seed] = append(seeds, seed), 0
		for queue := []int{seed}; len(queue) > 0; queue = queue[1:] {
			for _, arc := range g[queue[0]] {
				if hops[arc.To] > hops[queue[0]]+1 {
					hops[arc.To] = hops[queue[0]] + 1
					queue = append(queue, arc.To)
				}
			}
		}
	}
	for _, i := range routers {
		if hops[i] == math.MaxInt {
			plant(i)
		}
	}
	for len(seeds) < count {
		plant(slices.MaxFunc(routers, func(a, b int) int { return score(a) - score(b) }))
	}
	return seeds
}

func growZones(g Graph, seeds []int) []int {
	type growth struct {
		number int
		// frontier holds the neighbours of the zone's nodes, nearest the seed first.
		frontier []Arc
	}
	zones := make([]int, len(g))
	var growing []*growth
	for i, seed := range seeds {
		zones[seed] = i + 1
		growing = append(growing, &growth{i + 1, slices.Clone(g[seed])})
	}
	for len(growing) > 0 {
		for _, z := range growing {
			for len(z.frontier) > 0 {
				next := z.frontier[0].To
				if z.frontier = z.frontier[1:]; zones[next] == 0 {
					zones[next] = z.number
					z.frontier = append(z.frontier, g[next]...)
					break
				}
			}
		}
		growing = slices.DeleteFunc(growing, func(z *growth) bool { return len(z.frontier) == 0 })
	}
	return zones
}
