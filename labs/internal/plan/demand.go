package plan

import "slices"

func init() { planners["demand"] = planDemand }

// centreTries bounds the searches for one part's centre. Most graphs need few.
const centreTries = 32

// planDemand makes the most central router of each connected part its manager.
func planDemand(p *Plan) error {
	g := p.Graph()
	partOf := g.Parts()
	parts := map[int][]int{}
	for _, node := range p.Routers() {
		parts[partOf[node]] = append(parts[partOf[node]], node)
	}
	search := hopSearch{graph: g, hops: make([]int, len(g))}
	for _, part := range parts {
		p.Nodes[search.centre(part)].Protocols["demand"] = map[string]any{"manager": true}
	}
	return nil
}

// hopSearch measures in hops, as queries travel by the fewest.
type hopSearch struct {
	graph Graph
	hops  []int
}

// centre returns a node of part whose farthest node is nearest, and among those
// the best connected. The distance to any node is a lower bound on that, so it
// tries the node with the lowest bound, and tightens all the bounds from the
// node farthest from it.
func (s hopSearch) centre(part []int) int {
	slices.SortStableFunc(part, func(a, b int) int { return len(s.graph[b]) - len(s.graph[a]) })
	bound := make([]int, len(part))
	best, radius := part[0], len(part)
	for range centreTries {
		lowest := slices.Index(bound, slices.Min(bound))
		if bound[lowest] >= radius {
			break
		}
		far := s.farthest(part[lowest], part)
		if bound[lowest] = s.hops[far]; s.hops[far] < radius {
			best, radius = part[lowest], s.hops[far]
		}
		s.farthest(far, part)
		for i, node := range part {
			bound[i] = max(bound[i], s.hops[node])
		}
	}
	return best
}

// farthest fills in the hops from one node to all of its part.
func (s hopSearch) farthest(from int, part []int) int {
	for _, node := range part {
		s.hops[node] = -1
	}
	s.hops[from] = 0
	queue := []int{from}
	for i := 0; i < len(queue); i++ {
		for _, arc := range s.graph[queue[i]] {
			if s.hops[arc.To] < 0 {
				s.hops[arc.To] = s.hops[queue[i]] + 1
				queue = append(queue, arc.To)
			}
		}
	}
	return queue[len(queue)-1]
}
