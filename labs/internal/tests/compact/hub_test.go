package compact_test

import (
	"math/rand/v2"
	"testing"

	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

func TestHubsIndexAgreesWithAScan(t *testing.T) {
	eachSeed(t, 4, func(t *testing.T, seed uint64, r *rand.Rand) {
		const size, hubs = 120, 4
		g := randomGraph(r, size)
		for hub := range hubs {
			for _, i := range r.Perm(size - hubs)[:40] {
				g.Links = append(g.Links, topo.Link{A: hub, B: hubs + i, Cost: uint32(1 + r.IntN(200))})
			}
		}
		n := start(t, g, sim.Options{Seed: seed})
		for range 2 {
			n.rest()
			for hub := range hubs {
				for to, label := range n.labels() {
					if indexed, scanned, isHub := n.inside(hub).NextHops(label); indexed != scanned || !isHub {
						t.Fatalf("node %d (indexed: %v) reaches node %d by port %d, want %d", hub, isHub, to, indexed, scanned)
					}
				}
			}
			for hub := range hubs {
				if _, link := n.parent(hub); link >= 0 {
					n.Cut(link)
				}
			}
		}
	})
}
