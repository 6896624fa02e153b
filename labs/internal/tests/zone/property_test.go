package zone_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
	"keiro/proto/zone"
)

// randomNetwork scatters nodes over a few zones with no regard to the links, so
// that zones are in many parts.
func randomNetwork(t *testing.T, random *rand.Rand) *plan.Plan {
	top := &topo.Topology{}
	size, zones := 5+random.IntN(12), 1+random.IntN(6)
	for i := range size {
		top.Nodes = append(top.Nodes, topo.Node{Name: fmt.Sprint("n", i), Zone: fmt.Sprint(random.IntN(zones))})
	}
	for range size + random.IntN(size) {
		if a, b := random.IntN(size), random.IntN(size); a != b {
			top.Links = append(top.Links, topo.Link{A: a, B: b, Cost: 1 + random.Uint32N(30)})
		}
	}
	p, err := plan.New(top, "zone")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// disturb makes a burst of changes, with traffic among them.
func (n *network) disturb(random *rand.Rand, restart bool) {
	for range 1 + random.IntN(8) {
		node, link := random.IntN(len(n.Plan.Nodes)), random.IntN(len(n.Plan.Links))
		switch random.IntN(9) {
		case 0:
			n.Cut(link)
		case 1:
			n.Silence(link)
		case 2, 3:
			n.Restore(link)
		case 4:
			n.SetCost(link, 1+random.Uint32N(30))
		case 5:
			n.Stop(node)
			n.RunFor(time.Duration(random.IntN(3)) * time.Millisecond)
			n.must(n.Start(node))
		case 6, 7:
			n.configure(n.Plan.Nodes[node].Name, &zone.Config{ID: fmt.Sprint(random.IntN(6)), Mode: []string{"best", "xzhls", "zhls"}[random.IntN(3)]})
		case 8:
			if restart {
				n.must(n.Restart(node))
			}
		}
		n.Send(node, random.IntN(len(n.Plan.Nodes)))
		n.RunFor([]time.Duration{0, 1, 3, 10, 200, 30000}[random.IntN(6)] * time.Millisecond)
	}
}

func TestEveryConnectedPairDeliversAfterAnyChanges(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		n := start(t, randomNetwork(t, random), sim.Options{Seed: seed, Jitter: time.Duration(random.IntN(4)) * time.Millisecond})
		for range 4 {
			n.disturb(random, true)
			r, err := n.Measure(sim.DefaultPairs)
			n.must(err)
			n.must(r.Err())
			n.checkMaps(seed)
		}
		if len(n.warnings) > 0 {
			t.Fatalf("seed %d: %q", seed, n.warnings)
		}
	}
}

// checkMaps compares each node's members and parts with the true graph's.
func (n *network) checkMaps(seed uint64) {
	g := n.Graph()
	inside := make(plan.Graph, len(g))
	zoneOf := func(i int) string { return n.Plan.Nodes[i].Protocols["zone"].(*zone.Config).ID }
	for i, arcs := range g {
		for _, arc := range arcs {
			if zoneOf(i) == zoneOf(arc.To) {
				inside[i] = append(inside[i], arc)
			}
		}
	}
	islands, parts := g.Parts(), inside.Parts()
	for i := range g {
		members, reached := 0, map[int]bool{}
		for j := range g {
			if parts[j] == parts[i] {
				members++
			}
			if islands[j] == islands[i] {
				reached[parts[j]] = true
			}
		}
		if s := n.status(n.Plan.Nodes[i].Name); len(s.Members) != members || len(s.Zones) != len(reached) {
			n.t.Fatalf("seed %d: node %d knows %d members and %d parts, want %d and %d", seed, i, len(s.Members), len(s.Zones), members, len(reached))
		}
	}
}

// By Menger's theorem a disjoint pair exists unless one zone, or the one
// adjacency of the two ends, separates them.
func TestABackupIsDisjointWheneverThatIsPossible(t *testing.T) {
	kinds := map[string]int{}
	for seed := range uint64(40) {
		n := start(t, randomNetwork(t, rand.New(rand.NewPCG(seed, 4))), sim.Options{Seed: seed})
		_, err := n.Measure(sim.DefaultPairs)
		n.must(err)
		for _, node := range n.Plan.Nodes {
			s := n.status(node.Name)
			for _, d := range s.Destinations {
				path := d.Paths[0].Zones
				from, to := path[0], path[len(path)-1]
				possible := len(path) > 2 || s.joins(from, to, func(a, b step) bool { return a == from && b == to })
				for _, cut := range path[1 : len(path)-1] {
					possible = possible && s.joins(from, to, func(_, b step) bool { return b == cut })
				}
				if kinds[d.Backup]++; possible != (d.Backup == "disjoint") {
					t.Fatalf("seed %d: a disjoint pair is possible: %t; %s has %+v", seed, possible, node.Name, d)
				}
			}
		}
	}
	if len(kinds) != 3 {
		t.Fatalf("the networks had only these kinds of backup: %v", kinds)
	}
}

func (s *status) joins(from, to step, barred func(a, b step) bool) bool {
	reached := map[step]bool{from: true}
	for range s.Zones {
		for _, z := range s.Zones {
			for _, next := range z.Neighbors {
				reached[next] = reached[next] || reached[z.step] && !barred(z.step, next)
			}
		}
	}
	return reached[to]
}

func TestOverALossyLinkLayer(t *testing.T) {
	for seed := range uint64(3) {
		n := start(t, randomNetwork(t, rand.New(rand.NewPCG(seed, 2))), sim.Options{Seed: seed, Loss: 0.01})
		n.checkMaps(seed)
	}
}

func TestASeedReplays(t *testing.T) {
	run := func() (messages []string) {
		random := rand.New(rand.NewPCG(7, 3))
		n := start(t, randomNetwork(t, random), sim.Options{Seed: 7, OnMessage: func(from, to int, def *proto.Definition, data []byte) {
			messages = append(messages, fmt.Sprintf("%d %d %x %s", from, to, data, def.Describe(data)))
		}})
		for range 10 {
			n.disturb(random, true)
			_, err := n.Measure(sim.DefaultPairs)
			n.must(err)
		}
		return messages
	}
	if !reflect.DeepEqual(run(), run()) {
		t.Fatal("two runs of one seed sent different messages")
	}
}

func TestAWarmRestartChangesNothing(t *testing.T) {
	n := draw(t, square)
	n.expect("d1", "s1 s2 a1 a2 d1")
	n.settle()
	before := n.text("s1")
	n.ResetTraffic()
	for i := range n.Plan.Nodes {
		n.must(n.Restart(i))
	}
	n.settle()
	n.expect("d1", "s1 s2 a1 a2 d1")
	if _, total := n.Traffic(); total.Messages > 0 || n.text("s1") != before {
		t.Fatalf("%d messages; before:\n%s\nafter:\n%s", total.Messages, before, n.text("s1"))
	}
}
