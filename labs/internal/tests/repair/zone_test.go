package repair

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto/zone"
)

// zoned is like simulate, but scatters the nodes over so many zones. That leaves
// them in many parts, so that paths pass one zone several times.
func zoned(t *testing.T, source string, zones int, seed uint64) *net {
	p := labtest.Plan(t, source, "zone")
	random := rand.New(rand.NewPCG(seed, 16))
	for i := range p.Links {
		p.Links[i].Delay = time.Duration(1+random.IntN(20)) * time.Millisecond
	}
	for _, node := range p.Nodes {
		node.Protocols["zone"] = &zone.Config{ID: fmt.Sprint(random.IntN(zones))}
	}
	return start(t, p, sim.Options{Seed: seed})
}

func TestNoPacketLoopsAmongThePartsOfZones(t *testing.T) {
	for _, seed := range []uint64{3, 6, 8} {
		for _, source := range []string{"abilene", "ring:12"} {
			n := zoned(t, source, 2, seed)
			for _, link := range n.sample(2) {
				if _, err := n.endure(link); err != nil {
					t.Errorf("%s, seed %d: %v", source, seed, err)
				}
			}
		}
	}
}

// A loop of routes that lasts a few milliseconds hardly shows in a packet's path
// over long links, so this looks at the routes themselves, with their backups.
func TestRoutesInsideAZoneNeverFormALoop(t *testing.T) {
	for seed, source := range []string{"ring:9", "abilene", "grid:3x4", "geometric:14"} {
		n := zoned(t, source, 1, uint64(seed))
		for _, link := range n.sample(1) {
			for _, fault := range worse {
				undo := fault.do(n, link)
				for since := n.Now(); n.Now() < since+700*time.Millisecond; n.RunFor(time.Millisecond) {
					for _, to := range n.Plan.Nodes {
						if loop := n.Loop(to.V4); loop != nil {
							t.Fatalf("%s, link %s, %v after %s: routes to %s loop through %v", source, n.name(link), n.Now()-since, fault.name, to.Name, loop)
						}
					}
				}
				undo()
				n.RunFor(2 * time.Second)
				n.settle()
			}
		}
	}
}
