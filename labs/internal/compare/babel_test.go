package compare

import (
	"testing"
	"time"

	"keiro/labs/internal/labtest"
)

// BenchmarkBabel sets keiro's Babel against babeld at equal timers. In the grid all
// links cost the same, so many routers have no feasible backup, and in the ring none has.
func BenchmarkBabel(b *testing.B) {
	for _, source := range []string{"geometric:30", "grid:4x4", "ring:12"} {
		b.Run(source, func(b *testing.B) {
			options := Options{Measures: []string{Carrier, Traffic}, Trials: benchTrials, Window: 10 * time.Second}
			out := measure(b, labtest.Plan(b, source).Topology, options, "babel", "babeld")
			ours, theirs := out[0], out[1]
			reportLoss(b, "keiro", ours.Carrier)
			reportLoss(b, "babeld", theirs.Carrier)
			report := func(unit string, ours, theirs float64) {
				b.ReportMetric(ours, "keiro-"+unit)
				b.ReportMetric(theirs, "babeld-"+unit)
				b.ReportMetric(ours/theirs, unit+"/babeld")
			}
			report("median-ms", ours.Carrier.Median, theirs.Carrier.Median)
			report("link-B", *ours.IdleBytes, *theirs.IdleBytes)
			b.ReportMetric(0, "ns/op")
		})
	}
}
