package study

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto/zone"
)

// ZoneField is a square with radios scattered over it.
type ZoneField struct {
	Nodes       int
	Side, Range float64
}

// ZoneTable1 is the setting of table 1 in Aburada, Honda, Okazaki and Tomita.
var ZoneTable1 = ZoneField{Nodes: 100, Side: 300, Range: 40}

// Layout places the nodes at random, and links those within range of each other.
func (f ZoneField) Layout(seed uint64) *topo.Topology {
	random := rand.New(rand.NewPCG(seed, 0x7a6f6e65))
	t := &topo.Topology{Name: fmt.Sprintf("field of %d", f.Nodes)}
	for i := range f.Nodes {
		n := topo.Node{Name: fmt.Sprintf("n%d", i+1), X: f.Side * random.Float64(), Y: f.Side * random.Float64(), Placed: true}
		for j, other := range t.Nodes {
			if math.Hypot(n.X-other.X, n.Y-other.Y) <= f.Range {
				t.Links = append(t.Links, topo.Link{A: j, B: i, Cost: topo.DefaultCost})
			}
		}
		t.Nodes = append(t.Nodes, n)
	}
	return t
}

// Plan cuts a layout into a square number of zones. base supplies the other keys.
func (f ZoneField) Plan(seed uint64, zones int, base zone.Config) (*plan.Plan, error) {
	p, err := plan.New(f.Layout(seed), "zone")
	if err != nil {
		return nil, err
	}
	for i, n := range p.Topology.Nodes {
		config := base
		config.Position, config.Size = []float64{n.X, n.Y}, f.Side/math.Sqrt(float64(zones))
		p.Nodes[i].Protocols["zone"] = &config
	}
	return p, nil
}

// ZonePaths is one column of the paper's table 2, over many layouts.
type ZonePaths struct {
	Zones     int    `json:"zones"`
	Mode      string `json:"mode"`
	Pairs     int    `json:"pairs"`
	Delivered int    `json:"delivered"`
	Loops     int    `json:"loops"`
	// Hops is the mean length of the paths taken, and FlatHops that of the
	// shortest paths between the same pairs.
	Hops        float64 `json:"hops"`
	FlatHops    float64 `json:"flat_hops"`
	StretchMean float64 `json:"stretch_mean"`
	StretchMax  float64 `json:"stretch_max"`
}

// ZoneTable2 sends a packet between every connected pair of table 1's setting,
// in the layouts with seeds 1 to seeds. It measures each pair's first packet,
// which waits for the location response.
func ZoneTable2(zones int, mode string, seeds int) (ZonePaths, error) {
	r := ZonePaths{Zones: zones, Mode: mode}
	for seed := range uint64(seeds) {
		p, err := ZoneTable1.Plan(seed+1, zones, zone.Config{Mode: mode})
		if err != nil {
			return r, err
		}
		n, err := settledZones(p, seed+1)
		if err != nil {
			return r, err
		}
		r.probeAllPairs(n)
	}
	delivered := float64(max(r.Delivered, 1))
	r.Hops, r.FlatHops, r.StretchMean = r.Hops/delivered, r.FlatHops/delivered, r.StretchMean/delivered
	return r, nil
}

func settledZones(p *plan.Plan, seed uint64) (*sim.Net, error) {
	n, err := sim.New(p, sim.Options{Seed: seed})
	if err != nil {
		return nil, err
	}
	return n, n.Settle()
}

func (r *ZonePaths) probeAllPairs(n *sim.Net) {
	g := n.Graph()
	for from := range g {
		var probes []*sim.Probe
		var shortest []uint64
		for to, dist := range g.Distances(from) {
			if to != from && dist != plan.Unreachable {
				probes, shortest = append(probes, n.Send(from, to)), append(shortest, dist)
			}
		}
		n.Await(probes...)
		for i, p := range probes {
			r.add(p, shortest[i])
		}
	}
}

func (r *ZonePaths) add(p *sim.Probe, shortest uint64) {
	r.Pairs++
	if p.Fate == sim.Looped || revisits(p.Path) {
		r.Loops++
	}
	if p.Fate != sim.Delivered {
		return
	}
	stretch := float64(p.Cost) / float64(shortest)
	r.Delivered++
	r.Hops += float64(len(p.Links))
	r.FlatHops += float64(shortest) / topo.DefaultCost
	r.StretchMean += stretch
	r.StretchMax = max(r.StretchMax, stretch)
}

func revisits(path []int) bool {
	for i, node := range path {
		if slices.Contains(path[:i], node) {
			return true
		}
	}
	return false
}
