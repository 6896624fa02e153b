package compare

import (
	"fmt"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/topo"
)

// Each benchmark sets spt against a peer in the same run, and takes longer than
// the default -benchtime, so it runs once:
//
//	go test -run '^$' -bench . -timeout 30m ./labs/internal/compare

const benchTrials = 15

// onBothGraphs runs a benchmark on a mesh, and on a ring, where few routers have
// a second way that is safe.
func onBothGraphs(b *testing.B, bench func(*testing.B, *topo.Topology)) {
	for _, source := range []string{"geometric:30", "ring:12"} {
		b.Run(source, func(b *testing.B) {
			bench(b, labtest.Plan(b, source).Topology)
			b.ReportMetric(0, "ns/op")
		})
	}
}

func requirePeer(t testing.TB, name string) {
	t.Helper()
	testenv.Root(t)
	if _, err := findContender(name).locate(); err != nil {
		testenv.Lacking(t, "needs %s: %v", name, err)
	}
}

// measure returns the outcomes of contenders that all succeeded.
func measure(t testing.TB, topology *topo.Topology, o Options, contenders ...string) []*Outcome {
	t.Helper()
	for _, name := range contenders {
		requirePeer(t, name)
	}
	o.Contenders, o.Seed, o.Binary = contenders, 1, testenv.Binary(t)
	r, err := Run(t.Context(), topology, o)
	labtest.Must(t, err)
	for _, c := range r.Contenders {
		if c.Status != OK {
			t.Fatalf("%s: %s: %q", c.Name, c.Status, c.Problems)
		}
	}
	return r.Contenders
}

// reportRatio reports two figures and the first as a share of the second.
func reportRatio(b *testing.B, unit, peer string, ours, theirs float64) {
	b.ReportMetric(ours, "spt-"+unit)
	b.ReportMetric(theirs, peer+"-"+unit)
	b.ReportMetric(ours/theirs, unit+"/"+peer)
}

func reportLoss(b *testing.B, name string, loss *Loss) {
	var each []string
	for _, t := range loss.Trials {
		each = append(each, fmt.Sprintf("%.1f", t.Millis))
	}
	b.Logf("%s lost, in ms: %v", name, each)
	b.ReportMetric(loss.Worst, name+"-worst-ms")
	if loss.Unrepaired > 0 {
		b.Errorf("%s left %d faults unrepaired: %+v", name, loss.Unrepaired, loss.Trials)
	}
}

func BenchmarkCarrierLoss(b *testing.B) {
	onBothGraphs(b, func(b *testing.B, t *topo.Topology) {
		out := measure(b, t, Options{Measures: []string{Carrier}, Trials: benchTrials}, "spt", "frr")
		spt, frr := out[0].Carrier, out[1].Carrier
		reportLoss(b, "spt", spt)
		reportLoss(b, "frr", frr)
		reportRatio(b, "median-ms", "frr", spt.Median, frr.Median)
		b.ReportMetric(spt.Worst/frr.Median, "worst/frr-median")
	})
}

func BenchmarkSilentLoss(b *testing.B) {
	onBothGraphs(b, func(b *testing.B, t *topo.Topology) {
		out := measure(b, t, Options{Measures: []string{Silent}, Trials: benchTrials}, "spt", "frr")
		reportLoss(b, "spt", out[0].Silent)
		reportLoss(b, "frr", out[1].Silent)
		reportRatio(b, "median-ms", "frr", out[0].Silent.Median, out[1].Silent.Median)
	})
}

func BenchmarkFastLiveness(b *testing.B) {
	onBothGraphs(b, func(b *testing.B, t *topo.Topology) {
		loss := measure(b, t, Options{Measures: []string{Silent}, Trials: benchTrials, Interval: 10 * time.Millisecond}, "spt")[0].Silent
		reportLoss(b, "spt", loss)
		b.ReportMetric(loss.Median, "spt-median-ms")
	})
}

func BenchmarkColdStart(b *testing.B) {
	onBothGraphs(b, func(b *testing.B, t *topo.Topology) {
		var spt, babeld []float64
		for range 21 {
			out := measure(b, t, Options{Measures: []string{ColdStart}}, "spt", "babeld")
			spt, babeld = append(spt, *out[0].ColdStart), append(babeld, *out[1].ColdStart)
		}
		b.Logf("spt took %.0f ms, and babeld %.0f", spt, babeld)
		reportRatio(b, "median-ms", "babeld", median(spt), median(babeld))
	})
}

// The figures of BenchmarkIdle are for one node or link, and bytes are for one second.
func BenchmarkIdle(b *testing.B) {
	onBothGraphs(b, func(b *testing.B, t *topo.Topology) {
		out := measure(b, t, Options{Measures: []string{Traffic, CPU, Memory}, Window: 10 * time.Second}, "spt", "frr", "bird", "babeld")
		for _, peer := range out[1:] {
			reportRatio(b, "cpu-%", peer.Name, *out[0].IdleCPU, *peer.IdleCPU)
			reportRatio(b, "link-B", peer.Name, *out[0].IdleBytes, *peer.IdleBytes)
			reportRatio(b, "pss-MiB", peer.Name, *out[0].PSS, *peer.PSS)
		}
	})
}
