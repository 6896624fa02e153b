package plan

import (
	"fmt"
	"math"

	"keiro/internal/wire"
	"keiro/proto/zone"
)

func init() { planners["zone"] = planZones }

// planZones takes zones from the topology's labels, else from its coordinates,
// else from the graph alone.
func planZones(p *Plan) error {
	g, routers := p.Graph(), p.Routers()
	labelled, placed := 0, 0
	for _, i := range routers {
		if p.Topology.Nodes[i].Zone != "" {
			labelled++
		}
		if p.Topology.Nodes[i].Placed {
			placed++
		}
	}
	switch {
	case labelled > 0:
		return p.zonesByLabel(g, routers)
	case 2*placed > len(routers) && p.zonesByPosition(g, routers):
	default:
		for i, number := range partition(g, routers) {
			if number > 0 {
				p.Nodes[i].Protocols["zone"] = &zone.Config{ID: fmt.Sprintf("z%d", number)}
			}
		}
	}
	return nil
}

// zonesByLabel puts a router with no label in the zone of the nearest that has one.
func (p *Plan) zonesByLabel(g Graph, routers []int) error {
	known := func(i int) bool { return p.Topology.Nodes[i].Zone != "" }
	source := nearest(g, routers, known)
	for _, i := range routers {
		config := &zone.Config{ID: wire.Printable(p.Topology.Nodes[source[i]].Zone)}
		if err := config.Validate(); err != nil {
			return fmt.Errorf("the zone of node %s: %w", p.Nodes[source[i]].Name, err)
		}
		p.Nodes[i].Protocols["zone"] = config
	}
	return nil
}

// zonesByPosition looks for the grid that costs the fewest LSPs, and reports
// whether it found a good one. By N²/M + NM, that is about √N connected parts of
// like size. A router with no position stands where the nearest with one does.
func (p *Plan) zonesByPosition(g Graph, routers []int) bool {
	source := nearest(g, routers, func(i int) bool { return p.Topology.Nodes[i].Placed })
	at := make([][2]float64, len(g))
	low, high := [2]float64{math.Inf(1), math.Inf(1)}, [2]float64{math.Inf(-1), math.Inf(-1)}
	for _, i := range routers {
		at[i] = [2]float64{p.Topology.Nodes[source[i]].X, p.Topology.Nodes[source[i]].Y}
		for axis, v := range at[i] {
			low[axis], high[axis] = min(low[axis], v), max(high[axis], v)
		}
	}
	extent := max(high[0]-low[0], high[1]-low[1])
	if !(extent > 0) || math.IsInf(extent, 0) {
		return false
	}
	count := float64(len(routers))
	root := math.Sqrt(count)
	// A grid that costs several times the ideal says that the positions have
	// little to do with the links.
	best, bestCost := 0.0, 4*2*count*root
	for side := extent; side > extent/(2*root); side /= 1.06 {
		size := roundSize(side)
		parts := partSizes(g, routers, func(a, b int) bool {
			return math.Floor(at[a][0]/size) == math.Floor(at[b][0]/size) && math.Floor(at[a][1]/size) == math.Floor(at[b][1]/size)
		})
		cost := count * float64(len(parts))
		for _, members := range parts {
			cost += float64(members * members)
		}
		if cost < bestCost && len(parts) > 1 {
			best, bestCost = size, cost
		}
	}
	for _, corner := range [][2]float64{low, high} {
		if best == 0 || (&zone.Config{Position: corner[:], Size: best}).Validate() != nil {
			return false
		}
	}
	for _, i := range routers {
		p.Nodes[i].Protocols["zone"] = &zone.Config{Position: at[i][:], Size: best}
	}
	return true
}

// roundSize keeps two significant digits.
func roundSize(size float64) float64 {
	exponent := int(math.Floor(math.Log10(size))) - 1
	if exponent < 0 {
		return math.Round(size*math.Pow10(-exponent)) / math.Pow10(-exponent)
	}
	return math.Round(size/math.Pow10(exponent)) * math.Pow10(exponent)
}

// nearest returns for each router the known one that is the fewest hops away,
// or itself if none can be reached.
func nearest(g Graph, routers []int, known func(int) bool) []int {
	source, seen := make([]int, len(g)), make([]bool, len(g))
	var queue []int
	for _, i := range routers {
		if source[i], seen[i] = i, known(i); seen[i] {
			queue = append(queue, i)
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, arc := range g[queue[0]] {
			if !seen[arc.To] {
				source[arc.To], seen[arc.To] = source[queue[0]], true
				queue = append(queue, arc.To)
			}
		}
	}
	return source
}

// partSizes measures the connected parts, over the links between nodes that
// belong together.
func partSizes(g Graph, routers []int, together func(a, b int) bool) (sizes []int) {
	seen := make([]bool, len(g))
	var stack []int
	for _, start := range routers {
		if seen[start] {
			continue
		}
		sizes = append(sizes, 0)
		seen[start] = true
		for stack = append(stack, start); len(stack) > 0; {
			at := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			sizes[len(sizes)-1]++
			for _, arc := range g[at] {
				if !seen[arc.To] && together(at, arc.To) {
					seen[arc.To] = true
					stack = append(stack, arc.To)
				}
			}
		}
	}
	return sizes
}
