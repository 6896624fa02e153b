package bypass

import (
	"math"
	"slices"

	"keiro/internal/dijkstra"
	"keiro/proto"
)

// atlas is the part of the network that one search has seen. Place 0 is this node.
type atlas struct {
	places []place
	edges  []edge
	byID   map[proto.NodeID]int
	byEnds map[ends]int
}

type place struct {
	edges []int
	// via is the edge by which questions get here, after depth links.
	via, depth int
	// listed counts the links that it has told of, and done says that it has no more.
	listed int
	done   bool
	// asked means that an answer is awaited.
	asked bool
}

type ends struct {
	low, high int
	link      linkID
}

type edge struct {
	ends
	lan, cost uint32
}

func (e *edge) other(at int) int    { return e.low + e.high - at }
func (e *edge) touches(at int) bool { return e.low == at || e.high == at }

func newAtlas(self proto.NodeID, arcs []arc) atlas {
	m := atlas{places: []place{{}}, byID: map[proto.NodeID]int{self: 0}, byEnds: map[ends]int{}}
	m.learn(0, record{Arcs: arcs})
	return m
}

// learn adds a page of one place's links.
func (m *atlas) learn(at int, r record) {
	m.places[at].listed += len(r.Arcs)
	m.places[at].done = !r.More
	for _, a := range r.Arcs {
		to, known := m.byID[a.To]
		if !known {
			to = len(m.places)
			m.byID[a.To] = to
			m.places = append(m.places, place{via: len(m.edges), depth: m.places[at].depth + 1})
		}
		key := ends{min(at, to), max(at, to), a.Link}
		if i, ok := m.byEnds[key]; ok {
			// A bypass serves both directions, so the dearer one counts.
			m.edges[i].cost, m.edges[i].lan = max(m.edges[i].cost, a.Cost), max(m.edges[i].lan, a.LAN)
		} else if to != at {
			m.byEnds[key] = len(m.edges)
			m.places[at].edges, m.places[to].edges = append(m.places[at].edges, len(m.edges)), append(m.places[to].edges, len(m.edges))
			m.edges = append(m.edges, edge{ends: key, lan: a.LAN, cost: a.Cost})
		}
	}
}

// route returns the links from this node to a place.
func (m *atlas) route(to int) []linkID {
	route := make([]linkID, m.places[to].depth)
	for i := range slices.Backward(route) {
		e := &m.edges[m.places[to].via]
		route[i], to = e.link, e.other(to)
	}
	return route
}

const unreached = math.MaxUint64

// sweep is what Dijkstra's search sees from one end of a link.
type sweep struct {
	// cost is that of the cheapest way to the other end, and steps its links.
	cost  uint64
	steps []step
	// open holds the nearer places that have more to tell, the nearest first.
	open []dijkstra.Reached
}

// nearest is the least cost at which the unknown begins.
func (s *sweep) nearest() uint64 {
	if len(s.open) == 0 {
		return s.cost
	}
	return s.open[0].Cost
}

func (m *atlas) sweep(from, to int, barred func(*edge) bool) sweep {
	costs, via := slices.Repeat([]uint64{unreached}, len(m.places)), make([]int, len(m.places))
	s, frontier := sweep{cost: unreached}, dijkstra.Frontier{{Node: from}}
	for costs[from] = 0; len(frontier) > 0; {
		r := frontier.Pop()
		if r.Cost > costs[r.Node] {
			continue
		}
		if r.Node == to {
			s.cost = r.Cost
			for at := to; at != from; at = m.edges[via[at]].other(at) {
				s.steps = append(s.steps, step{Link: m.edges[via[at]].link, Cost: m.edges[via[at]].cost})
			}
			slices.Reverse(s.steps)
			break
		}
		if !m.places[r.Node].done {
			s.open = append(s.open, r)
		}
		for _, i := range m.places[r.Node].edges {
			e := &m.edges[i]
			if next, cost := e.other(r.Node), r.Cost+uint64(e.cost); cost < costs[next] && !barred(e) {
				costs[next], via[next] = cost, i
				frontier.Push(next, cost)
			}
		}
	}
	return s
}
