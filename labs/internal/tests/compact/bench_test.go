package compact_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

// measure runs a network from a cold start, and probes it.
func measure(t testing.TB, g *topo.Topology, pairs int) *sim.Result {
	p, err := plan.New(g, "compact")
	must(t, err)
	n, err := sim.New(p, sim.Options{Seed: 1})
	must(t, err)
	r, err := n.Measure(pairs)
	must(t, err)
	must(t, r.Err())
	return r
}

func reportStretch(b *testing.B, mean, worst, target float64) {
	b.ReportMetric(mean, "stretch-mean")
	b.ReportMetric(worst, "stretch-worst")
	if mean > target {
		b.Errorf("the mean stretch is %.3f, above the target of %.2f", mean, target)
	}
}

// hasCycle does not count parallel links as one.
func hasCycle(g *topo.Topology) bool {
	pairs := map[[2]int]bool{}
	for _, l := range g.Links {
		pairs[[2]int{min(l.A, l.B), max(l.A, l.B)}] = true
	}
	p, _ := plan.New(g, "compact")
	return len(pairs) > len(g.Nodes)-slices.Max(p.Graph().Parts())
}

// BenchmarkStretchZoo takes the mean over the Topology Zoo's networks that have
// 20 or more nodes and a cycle, each network counting once.
func BenchmarkStretchZoo(b *testing.B) {
	files, err := filepath.Glob(filepath.Join(testenv.Topologies(b, "zoo"), "*.graphml"))
	must(b, err)
	for b.Loop() {
		var count, sum, worstNetwork, worst float64
		for _, file := range files {
			if g := load(b, file); len(g.Nodes) >= 20 && hasCycle(g) {
				r := measure(b, g, sim.DefaultPairs)
				count, sum = count+1, sum+r.StretchMean
				worstNetwork, worst = max(worstNetwork, r.StretchMean), max(worst, r.StretchMax)
			}
		}
		b.ReportMetric(count, "networks")
		b.ReportMetric(worstNetwork, "stretch-worst-network")
		reportStretch(b, sum/count, worst, 1.10)
	}
}

// BenchmarkStretchPowerLaw also times what "keiro sim powerlaw:25000" does.
func BenchmarkStretchPowerLaw(b *testing.B) {
	for b.Loop() {
		r := measure(b, load(b, "powerlaw:25000"), sim.DefaultPairs)
		reportStretch(b, r.StretchMean, r.StretchMax, 1.18)
	}
}

func BenchmarkStretchInternet(b *testing.B) {
	path := os.Getenv("KEIRO_AS_GRAPH")
	if path == "" {
		b.Skip("set KEIRO_AS_GRAPH to an Internet AS graph, as an edge list without costs")
	}
	for b.Loop() {
		r := measure(b, load(b, path), sim.DefaultPairs)
		reportStretch(b, r.StretchMean, r.StretchMax, 1.08)
		b.ReportMetric(r.StateBytesMean, "B-mean")
		b.ReportMetric(float64(r.StateBytesMax), "B-largest")
	}
}

// BenchmarkState compares the state of a node, directory included, at 1,000 and
// at 100,000 nodes of mean degree 4.
func BenchmarkState(b *testing.B) {
	for b.Loop() {
		small, large := measure(b, load(b, "powerlaw:1000"), 1000), measure(b, load(b, "powerlaw:100000"), 1000)
		b.ReportMetric(small.StateBytesMean, "B-mean-1k")
		b.ReportMetric(float64(small.StateBytesMax), "B-largest-1k")
		b.ReportMetric(large.StateBytesMean, "B-mean-100k")
		b.ReportMetric(float64(large.StateBytesMax), "B-largest-100k")
		growth := large.StateBytesMean / small.StateBytesMean
		if b.ReportMetric(growth, "growth"); growth > 2 {
			b.Errorf("the mean state grew %.2f times, above the target of 2", growth)
		}
	}
}

func TestStateBarelyGrows(t *testing.T) {
	small, large := measure(t, load(t, "powerlaw:100"), 100), measure(t, load(t, "powerlaw:3000"), 100)
	if large.StateBytesMean > 1.3*small.StateBytesMean {
		t.Fatalf("the mean state is %.0f bytes at 100 nodes and %.0f at 3,000", small.StateBytesMean, large.StateBytesMean)
	}
}
