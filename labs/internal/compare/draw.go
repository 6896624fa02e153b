package compare

import (
	"hash/fnv"
	"math/rand/v2"
	"slices"

	"keiro/labs/internal/plan"
)

// flow is an ordered pair of connected routers.
type flow struct{ from, to int }

// trial is a flow and a fault on a shortest path of it.
type trial struct {
	flow
	// target is the hop that fails, or for a node failure the hop into the node.
	target hop
	// place is where on the path that is, and phase when it fails. Both are from 0 to 1.
	place, phase float64
}

// randomFor gives each measure a stream of its own, so that leaving one out
// changes no other.
func randomFor(seed uint64, measure string) *rand.Rand {
	hash := fnv.New64a()
	hash.Write([]byte(measure))
	return rand.New(rand.NewPCG(seed, hash.Sum64()))
}

// shuffledFlows returns every flow.
func shuffledFlows(p *plan.Plan, random *rand.Rand) (flows []flow) {
	parts, routers := p.Graph().Parts(), p.Routers()
	for _, from := range routers {
		for _, to := range routers {
			if from != to && parts[from] == parts[to] {
				flows = append(flows, flow{from, to})
			}
		}
	}
	random.Shuffle(len(flows), func(i, j int) { flows[i], flows[j] = flows[j], flows[i] })
	return flows
}

// drawTrials returns count trials of a kind, or none if every such fault would
// part its flow's ends for good. No flow comes twice until all have come once.
func drawTrials(p *plan.Plan, seed uint64, kind string, count int) (trials []trial) {
	random, g := randomFor(seed, kind), p.Graph()
	for flows := shuffledFlows(p, random); len(flows) > 0 && len(trials) < count; flows = flows[1:] {
		f := flows[0]
		if targets := survivable(p, kind, f, hops(p, f.from, shortestPath(g, f.from, f.to))); len(targets) > 0 {
			place := random.Float64()
			trials = append(trials, trial{f, pick(targets, place), place, random.Float64()})
			flows = append(flows, f)
		}
	}
	return trials
}

func pick(targets []hop, place float64) hop { return targets[int(place*float64(len(targets)))] }

// aim returns the target for the path that a contender really takes: the drawn
// one if the path has it, and otherwise the one at the same place.
func (t trial) aim(p *plan.Plan, kind string, path []hop) hop {
	targets := survivable(p, kind, t.flow, path)
	if len(targets) == 0 || slices.ContainsFunc(targets, func(h hop) bool { return h == t.target || kind == Node && h.to == t.target.to }) {
		return t.target
	}
	return pick(targets, t.place)
}

// survivable returns the hops of a path that the flow can do without.
func survivable(p *plan.Plan, kind string, f flow, path []hop) []hop {
	return slices.DeleteFunc(slices.Clone(path), func(target hop) bool {
		if kind != Node {
			return !connected(p, f, func(h hop) bool { return h.link != target.link })
		}
		return target.to == f.from || p.Nodes[target.to].LAN || !connected(p, f, func(h hop) bool { return h.to != target.to })
	})
}

func connected(p *plan.Plan, f flow, works func(hop) bool) bool {
	seen := make([]bool, len(p.Nodes))
	seen[f.from] = true
	for queue := []int{f.from}; len(queue) > 0; queue = queue[1:] {
		for _, link := range p.Nodes[queue[0]].Links {
			if _, peer := p.End(link, queue[0]); !seen[peer] && works(hop{link, queue[0], peer}) {
				seen[peer], queue = true, append(queue, peer)
			}
		}
	}
	return seen[f.to]
}
