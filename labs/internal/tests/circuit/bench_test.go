package circuit_test

import (
	"testing"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/pin"
	"keiro/proto/circuit"
)

// BenchmarkFailover measures what a stream of 1,000 probes a second loses when
// the middle of its circuit fails and the backup takes over, with the daemon's
// default liveness. The crowded lab has 10,000 more circuits on the same path,
// whose signals go first.
func BenchmarkFailover(b *testing.B) {
	for _, crowd := range []struct {
		name string
		size uint32
	}{{"alone", 0}, {"crowded", 10_000}} {
		b.Run(crowd.name, func(b *testing.B) {
			ctx, p := b.Context(), labtest.Plan(b, "a b; b c; c d; d z; a y; y z;", "circuit")
			sections := make([]circuit.Config, len(p.Nodes))
			for id := range crowd.size {
				pins, err := p.Along(id+1, "a", "b", "c", "d", "z")
				must(b, err)
				for _, part := range pins {
					part.Route.Carry = nil
					sections[part.Node].Routes = append(sections[part.Node].Routes, part.Route)
					p.Nodes[part.Node].Protocols["circuit"] = &sections[part.Node]
				}
			}
			l, id := labtest.Up(b, p, lab.Options{Config: lab.Config{"liveness": nil}}), crowd.size+1
			_, err := pin.Along(ctx, l, id, 1, "a", "b", "c", "d", "z")
			must(b, err)
			_, err = pin.Along(ctx, l, id+1, 2, "a", "y", "z")
			must(b, err)
			link, start := l.Link("c", "d"), func() error { return l.Start(ctx, "c") }
			for _, f := range []struct {
				name        string
				fault, mend func() error
			}{
				{"cut", link.Down, link.Up},
				{"silence", link.Silence, link.Up},
				{"stop", func() error { return l.Stop(ctx, "c") }, start},
				{"restart", func() error { return l.Restart(ctx, "c") }, start},
			} {
				b.Run(f.name, func(b *testing.B) {
					var sum, worst float64
					for b.Loop() {
						labtest.WaitPath(b, l, lab.IPv4, "a", "b", "c", "d", "z")
						loss, err := l.Across(ctx, "a", "z", lab.IPv4, func(lab.Path) error { return f.fault() })
						must(b, err)
						sum, worst = sum+loss.Millis, max(worst, loss.Millis)
						must(b, f.mend())
						_, err = pin.Wait(ctx, l, id, "a", "z")
						must(b, err)
					}
					b.ReportMetric(sum/float64(b.N), "mean-ms-lost")
					b.ReportMetric(worst, "worst-ms-lost")
				})
			}
		})
	}
}
