package plan

import (
	"slices"
)

func init() { planners["babel"] = planBabel }

const (
	// babelMetrics is the part of Babel's 16 bits that a path may take up.
	babelMetrics = 50000
	// detour is how many times longer than any shortest path a path may get after faults.
	detour = 4
)

// planBabel scales the costs down if a path's sum could pass Babel's largest metric.
func planBabel(p *Plan) error {
	g, routers := p.Graph(), p.Routers()
	var longest uint64
	reached := make([]bool, len(g))
	for _, from := range routers {
		if reached[from] {
			continue
		}
		for node, distance := range g.Distances(from) {
			if distance != Unreachable {
				reached[node], longest = true, max(longest, 2*detour*distance)
			}
		}
	}
	// No path has more links than there are routers.
	costs := make([]uint32, len(p.Links))
	for i, l := range p.Links {
		costs[i] = l.Cost
	}
	slices.Sort(costs)
	var sum uint64
	for _, cost := range costs[max(len(costs)-len(routers), 0):] {
		sum += uint64(cost)
	}
	if divisor := (min(longest, sum) + babelMetrics - 1) / babelMetrics; divisor > 1 {
		for _, node := range routers {
			p.Nodes[node].Protocols["babel"] = map[string]any{"cost_divisor": divisor}
		}
	}
	return nil
}
