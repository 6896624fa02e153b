package lab_test

import (
	"context"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// BenchmarkCogentco times "keiro lab up" on a network of 197 routers: from nothing
// until every ordered pair has answered over IPv4 and IPv6.
func BenchmarkCogentco(b *testing.B) {
	testenv.Root(b)
	p, binary := labtest.Plan(b, testenv.Topologies(b, "zoo", "Cogentco.graphml")), testenv.Binary(b)
	var started, routed time.Duration
	for b.Loop() {
		start := time.Now()
		l, err := lab.Up(b.Context(), p, lab.Options{Binary: binary})
		labtest.Must(b, err)
		started += time.Since(start)
		ctx, cancel := context.WithTimeout(b.Context(), l.RoutingTime())
		err = l.WaitRouted(ctx)
		routed += time.Since(start)
		cancel()
		b.Log(l.Size(), l.Notes)
		labtest.Must(b, l.Down())
		labtest.Must(b, err)
	}
	b.ReportMetric(started.Seconds()/float64(b.N), "s-to-started")
	b.ReportMetric(routed.Seconds()/float64(b.N), "s-to-routed")
}
