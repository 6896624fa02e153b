package demand_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"keiro/labs/internal/sim"
	"keiro/proto"
)

// footprint is the state of the nodes other than the manager, in bytes.
type footprint struct {
	// idle is the mean before any traffic, and perRoute what a route adds to it.
	idle, perRoute float64
	manager        int
}

// measure runs flows across a network, fails links and the manager under them,
// and requires shortest paths throughout and no state off them.
func measure(t testing.TB, source string, flows int) (f footprint) {
	n := start(t, load(t, source, 1), sim.Options{Seed: 1})
	random := rand.New(rand.NewPCG(1, 2))
	size := func(i int) int { return n.Protocol(i, "demand").(proto.Sizer).Size().StateBytes }
	nodes := n.Plan.Routers()
	manager := slices.IndexFunc(nodes, func(i int) bool { return n.Plan.Nodes[i].Protocols["demand"] != nil })
	nodes = slices.Delete(nodes, manager, manager+1)
	before := map[int]int{}
	for _, i := range nodes {
		before[i] = size(i)
		f.idle += float64(before[i]) / float64(len(nodes))
	}

	pairs := make([][2]int, flows)
	for i := range pairs {
		pairs[i] = [2]int{nodes[random.IntN(len(nodes))], nodes[random.IntN(len(nodes))]}
	}
	run := func() (probes []*sim.Probe) {
		for _, pair := range pairs {
			probes = append(probes, n.Send(pair[0], pair[1]))
		}
		n.Await(probes...)
		g := n.Graph()
		for i, p := range probes {
			if want := g.Distances(pairs[i][0])[pairs[i][1]]; p.Fate != sim.Delivered || p.Cost != want {
				t.Fatalf("%v ended as %q at cost %d, want %d", pairs[i], p.Fate, p.Cost, want)
			}
		}
		return probes
	}
	probes, through := run(), map[int]int{}
	for _, p := range probes {
		for _, i := range p.Path {
			through[i]++
		}
	}
	var grown, routes int
	for _, i := range nodes {
		held := len(n.statusOf(i).Routes)
		if held > 2*through[i] || through[i] == 0 && size(i) != before[i] {
			t.Fatalf("node %d has %d routes and grew by %d bytes, for %d flows", i, held, size(i)-before[i], through[i])
		}
		grown, routes = grown+size(i)-before[i], routes+held
	}
	f.perRoute, f.manager = float64(grown)/float64(routes), size(manager)

	for _, p := range probes[:3] {
		n.Cut(p.Links[len(p.Links)/2])
	}
	standby := n.Graph()[manager][0].To
	n.Plan.Nodes[standby].Protocols["demand"] = map[string]any{"manager": true}
	n.must(n.Reload(standby))
	n.Kill(manager)
	n.settle()
	run()
	return f
}

func TestStateFollowsFlowsNotTheNetwork(t *testing.T) {
	small, large := measure(t, "powerlaw:100", 20), measure(t, "powerlaw:10000", 30)
	t.Logf("state is %+v at 100 nodes, and %+v at 10,000", small, large)
	if large.idle > 1.1*small.idle || large.perRoute > 1.1*small.perRoute {
		t.Error("state grows with the network")
	}
}

func BenchmarkState(b *testing.B) {
	for _, source := range []string{"powerlaw:100", "powerlaw:1000", "powerlaw:10000", "grid:100x100"} {
		b.Run(source, func(b *testing.B) {
			var f footprint
			for b.Loop() {
				f = measure(b, source, 100)
			}
			b.ReportMetric(f.idle, "idle-B/node")
			b.ReportMetric(f.perRoute, "B/route")
			b.ReportMetric(float64(f.manager), "manager-B")
		})
	}
}
