package view

import (
	"maps"
	"math"
	"slices"
	"sync"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/topo"
)

// point is a place on the page: x to the right and y down, in any unit.
type point [2]float64

// placing holds two ways to place the nodes.
type placing struct {
	// Layout goes by the links. Coordinates is absent unless the topology places
	// most nodes.
	Layout      []point `json:"layout"`
	Coordinates []point `json:"coordinates,omitempty"`
	// Crowded says that many nodes had to leave their coordinates to be seen, so
	// that the layout reads better.
	Crowded bool `json:"crowded"`
}

// places keeps where nodes are drawn, so that they stay there.
type places struct {
	mu sync.Mutex
	placing
	// moved holds the positions that zone's daemons last reported.
	moved map[int]point
}

func (p *places) of(g *graph, t *topo.Topology) placing {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.Layout) != len(g.Nodes) {
		p.Layout, p.Coordinates = arrange(g.arcs), nil
	}
	if p.Coordinates == nil {
		p.Coordinates = p.project(g, t)
	}
	return p.placing
}

func (p *places) move(node int, to point) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if at, known := p.moved[node]; !known || at != to {
		if p.moved == nil {
			p.moved = map[int]point{}
		}
		p.moved[node], p.Coordinates = to, nil
	}
}

func (p *places) project(g *graph, t *topo.Topology) []point {
	given, south, north, earthly := map[int]point{}, 90.0, -90.0, true
	hosts := 0
	for i, n := range t.Nodes {
		if !n.Placed && g.Nodes[i].Kind == lab.Host {
			hosts++
		}
		if n.Placed {
			given[i], south, north = point{n.X, n.Y}, min(south, n.Y), max(north, n.Y)
			earthly = earthly && math.Abs(n.X) <= 180 && math.Abs(n.Y) <= 90
		}
	}
	if 2*len(given) <= len(t.Nodes)-hosts {
		return nil
	}
	at, low, high := make([]point, len(g.Nodes)), point{math.Inf(1), math.Inf(1)}, point{math.Inf(-1), math.Inf(-1)}
	for i, place := range given {
		if moved, ok := p.moved[i]; ok {
			place = moved
		}
		if earthly {
			// North is up, and a degree of longitude is the shorter one.
			place = point{place[0] * max(0.3, math.Cos((south+north)/2*math.Pi/180)), -place[1]}
		}
		for axis := range place {
			low[axis], high[axis] = min(low[axis], place[axis]), max(high[axis], place[axis])
		}
		at[i] = place
	}
	extent := max(high[0]-low[0], high[1]-low[1])
	if !(extent > 0) || math.IsInf(extent, 0) {
		return nil
	}
	for i := range given {
		at[i] = point{(at[i][0] - low[0]) / extent, (at[i][1] - low[1]) / extent}
	}
	fillIn(g, at, slices.Collect(maps.Keys(given)))
	setHostsApart(g, at, given)
	gap, displaced := min(0.05, 0.3/math.Sqrt(float64(len(at)))), 0
	apart := separate(slices.Clone(at), gap)
	for i := range at {
		if math.Hypot(apart[i][0]-at[i][0], apart[i][1]-at[i][1]) > gap/2 {
			displaced++
		}
	}
	p.Crowded = 4*displaced > len(at)
	return apart
}

// fillIn puts each node without coordinates amid its neighbours.
func fillIn(g *graph, at []point, placed []int) {
	fixed := make([]bool, len(at))
	for _, i := range placed {
		fixed[i] = true
	}
	for range 50 {
		for i, arcs := range g.arcs {
			if fixed[i] || len(arcs) == 0 {
				continue
			}
			var sum point
			for _, arc := range arcs {
				sum = point{sum[0] + at[arc.To][0], sum[1] + at[arc.To][1]}
			}
			at[i] = point{sum[0] / float64(len(arcs)), sum[1] / float64(len(arcs))}
		}
	}
}

// setHostsApart moves each host without coordinates off its router or LAN, to the
// side that is furthest from other nodes and links.
func setHostsApart(g *graph, at []point, given map[int]point) {
	reach := min(0.09, 0.4/math.Sqrt(float64(len(at))))
	for i, arcs := range g.arcs {
		if _, placed := given[i]; placed || g.Nodes[i].Kind != lab.Host || len(arcs) != 1 {
			continue
		}
		home, others := at[arcs[0].To], slices.Clone(at)
		for _, arc := range g.arcs[arcs[0].To] {
			if dx, dy := at[arc.To][0]-home[0], at[arc.To][1]-home[1]; dx != 0 || dy != 0 {
				others = append(others, point{home[0] + reach*dx/math.Hypot(dx, dy), home[1] + reach*dy/math.Hypot(dx, dy)})
			}
		}
		least := math.Inf(1)
		for turn := range 16 {
			sin, cos := math.Sincos(float64(turn) * math.Pi / 8)
			place, crowding := point{home[0] + reach*cos, home[1] + reach*sin}, 0.0
			for _, p := range others {
				crowding += 1 / (1e-9 + math.Pow(math.Hypot(p[0]-place[0], p[1]-place[1]), 3))
			}
			if crowding < least {
				at[i], least = place, crowding
			}
		}
	}
}
