package demand_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// thirty returns a lab of 30 routers with the daemon's own liveness, and its
// ordered pairs, shuffled.
func thirty(b *testing.B) (realNet, [][2]string) {
	r := build(b, "geometric:30", lab.Options{Config: lab.Config{"liveness": nil}})
	var pairs [][2]string
	for _, from := range r.Plan.Nodes {
		for _, to := range r.Plan.Nodes {
			if from.Name != to.Name {
				pairs = append(pairs, [2]string{from.Name, to.Name})
			}
		}
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	return r, pairs
}

func report(b *testing.B, name string, millis []float64) {
	slices.Sort(millis)
	b.ReportMetric(millis[len(millis)/2], name+"-median-ms")
	b.ReportMetric(millis[len(millis)*9/10], name+"-p90-ms")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkFirstPacket takes pairs whose source has no route, and reports by how
// much the first ping's round trip exceeds the second's.
func BenchmarkFirstPacket(b *testing.B) {
	r, pairs := thirty(b)
	var delays []float64
	for b.Loop() {
		f := lab.Families[len(delays)%2]
		next := slices.IndexFunc(pairs, func(pair [2]string) bool { return r.route(pair[0], r.addr(pair[1], f)) == "" })
		if next < 0 {
			b.Fatal("every pair has a route; use a smaller -benchtime, such as 100x")
		}
		pinger, dst, err := r.Pinger(pairs[next][0], pairs[next][1], f)
		labtest.Must(b, err)
		pairs = pairs[next+1:]
		var trips [2]time.Duration
		for i := range trips {
			trips[i], err = pinger.Ping(b.Context(), dst, 5*time.Second)
			labtest.Must(b, err)
		}
		labtest.Must(b, pinger.Close())
		delays = append(delays, float64(trips[0]-trips[1])/float64(time.Millisecond))
	}
	report(b, "delay", delays)
}

// BenchmarkCarrierLoss cuts the middle link of a stream's path, where another
// path exists, and reports the time that the lost packets stood for.
func BenchmarkCarrierLoss(b *testing.B) {
	r, pairs := thirty(b)
	links, err := r.Links()
	labtest.Must(b, err)
	var losses []float64
	for b.Loop() {
		for measured := false; !measured; pairs = append(pairs[1:], pairs[0]) {
			from, to := pairs[0][0], pairs[0][1]
			var cut lab.Link
			loss, err := r.Across(b.Context(), from, to, lab.Families[len(losses)%2], func(path lab.Path) error {
				cut = r.Link(path[len(path)/2-1].Node, path[len(path)/2].Node)
				states, err := cut.States()
				if err != nil {
					return err
				}
				reach, err := r.Reach(states...)
				if measured = err == nil && reach.Connected(from, to); !measured {
					return err
				}
				return cut.Down()
			})
			labtest.Must(b, err)
			if measured {
				losses = append(losses, loss.Millis)
				labtest.Must(b, cut.Up())
				r.awaitTopology(from, 30, len(links))
			}
		}
	}
	report(b, "loss", losses)
}
