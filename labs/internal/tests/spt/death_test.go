package spt_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
)

// deathLosses cuts the power of each node in turn, with links of 10 ms. It returns
// the milliseconds that flows through the node lost, in order.
func deathLosses(t testing.TB, source string) (losses []int) {
	const gap, flowsEach = 2, 24
	p := labtest.Delayed(load(t, source), 10*time.Millisecond)
	n, err := sim.New(p, sim.Options{Seed: 1, Bypass: true, Quiet: time.Second})
	must(t, err)
	must(t, n.Settle())
	random, routers := rand.New(rand.NewPCG(1, 1)), p.Routers()
	for _, victim := range routers {
		g := n.Graph()
		g[victim] = nil
		var flows [][2]int
		for range flowsEach {
			from, to := routers[random.IntN(len(routers))], routers[random.IntN(len(routers))]
			if to != victim && g.Distances(from)[to] != math.MaxUint64 && slices.Contains(n.Ping(from, to).Path[1:], victim) {
				flows = append(flows, [2]int{from, to})
			}
		}
		if flows == nil {
			continue
		}
		probes := make([][]*sim.Probe, len(flows))
		for ms := -200; ms < 800; ms += gap {
			if ms == 0 {
				n.Kill(victim)
				for _, link := range p.Nodes[victim].Links {
					n.Cut(link)
				}
			}
			for i, f := range flows {
				probes[i] = append(probes[i], n.Send(f[0], f[1]))
			}
			n.RunFor(gap * time.Millisecond)
		}
		for _, stream := range probes {
			n.Await(stream...)
			losses = append(losses, gap*len(slices.DeleteFunc(stream, func(p *sim.Probe) bool { return p.Fate == sim.Delivered })))
		}
		must(t, n.Settle())
		for _, link := range p.Nodes[victim].Links {
			n.Restore(link)
		}
		must(t, n.Start(victim))
		must(t, n.Settle())
	}
	slices.Sort(losses)
	return losses
}

func BenchmarkDeath(b *testing.B) {
	for _, name := range []string{"ring:12", "Geant2012", "Bellcanada", "Darkstrand", "Iris"} {
		b.Run(name, func(b *testing.B) {
			if name != "ring:12" {
				name = testenv.Topologies(b, "zoo", name+".graphml")
			}
			losses := deathLosses(b, name)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(losses[len(losses)/2]), "median-ms")
			b.ReportMetric(float64(losses[len(losses)*9/10]), "p90-ms")
			b.ReportMetric(float64(losses[len(losses)-1]), "worst-ms")
		})
	}
}

// A dead node takes with it what is on its way in and on its way out: 20 ms.
func TestADeathLosesOnlyWhatWasInFlight(t *testing.T) {
	for _, source := range []string{"ring:8", "abilene"} {
		if losses := deathLosses(t, source); len(losses) < 10 || losses[len(losses)-1] > 24 {
			t.Errorf("flows on %s lost %v ms", source, losses)
		}
	}
}
