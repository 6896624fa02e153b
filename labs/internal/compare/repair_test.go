package compare

import (
	"slices"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// onLongLinks runs a benchmark on networks whose links take 10 ms each way. The
// last three are from the Topology Zoo, and their median bypass has 10 to 13 links.
func onLongLinks(b *testing.B, bench func(*testing.B, *topo.Topology)) {
	for _, name := range []string{"ring:12", "Geant2012", "Arpanet19728", "Darkstrand", "Atmnet"} {
		b.Run(name, func(b *testing.B) {
			source := name
			if name != "ring:12" {
				source = testenv.Topologies(b, "zoo", name+".graphml")
			}
			t := labtest.Plan(b, source).Topology
			labtest.Must(b, plan.Delay{Fixed: 10 * time.Millisecond}.Apply(t))
			bench(b, t)
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkRepair is named FAULT/NETWORK/CONTENDER. FRR goes first, and each
// protocol's figures are also given as shares of its.
func BenchmarkRepair(b *testing.B) {
	for _, kind := range faultKinds {
		b.Run(kind, func(b *testing.B) {
			onLongLinks(b, func(b *testing.B, t *topo.Topology) {
				var frr *Loss
				for _, name := range []string{"frr", "spt", "compact", "zone", "demand"} {
					b.Run(name, func(b *testing.B) {
						out := measure(b, t, Options{Measures: []string{kind}, Trials: benchTrials}, name)[0]
						loss := *out.loss(kind)
						if reportRepair(b, out, loss); name == "frr" {
							frr = loss
						} else if frr != nil && frr.Median > 0 {
							b.ReportMetric(loss.Median/frr.Median, "median/frr")
							b.ReportMetric(loss.Worst/frr.Worst, "worst/frr")
						}
					})
				}
			})
		})
	}
}

func reportRepair(b *testing.B, out *Outcome, loss *Loss) {
	var millis []float64
	for _, t := range loss.Trials {
		millis = append(millis, t.Millis)
	}
	slices.Sort(millis)
	b.Logf("lost, in ms: %.1f %s", millis, out.Warnings)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(loss.Limit, "in-flight-ms")
	b.ReportMetric(loss.Median, "median-ms")
	b.ReportMetric(millis[(9*len(millis)+9)/10-1], "p90-ms")
	b.ReportMetric(loss.Worst, "worst-ms")
	b.ReportMetric(float64(loss.Unrepaired), "unrepaired")
}

// BenchmarkPrice is what an idle network pays for its repair. The window is as
// long as the time between a bypass's probes.
func BenchmarkPrice(b *testing.B) {
	onLongLinks(b, func(b *testing.B, t *topo.Topology) {
		out := measure(b, t, Options{Measures: []string{Traffic, CPU, Memory}, Window: 30 * time.Second}, "spt", "bird", "frr")
		reportRatio(b, "cpu-%", "bird", *out[0].IdleCPU, *out[1].IdleCPU)
		reportRatio(b, "link-B", "bird", *out[0].IdleBytes, *out[1].IdleBytes)
		reportRatio(b, "pss-MiB", "frr", *out[0].PSS, *out[2].PSS)
	})
}
