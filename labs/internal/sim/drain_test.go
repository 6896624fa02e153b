package sim

import (
	"slices"
	"testing"
	"time"

	"keiro/internal/catalog"
	"keiro/proto"
)

// A daemon that stops raises its links to the highest cost, and then waits for
// its protocols' Lag and for a pause in their messages.
func TestTrafficLeavesADrainingNodeWithinItsProtocolsLag(t *testing.T) {
	const step = 25 * time.Millisecond
	for _, def := range catalog.All() {
		if def.Name == "circuit" {
			continue // A pinned path has no way around.
		}
		for source, size := range map[string]int{"ring:5": 5, "ring:9": 9, "grid:3x3": 9} {
			for leaving := range size {
				n := build(t, source, def.Name, Options{Seed: 1})
				check(t, n.Settle())
				flow := func(d time.Duration) (probes []*Probe) {
					for end := n.Now() + d; n.Now() < end; n.RunFor(step) {
						for pair := range size * size {
							if from, to := pair/size, pair%size; from != leaving && to != leaving {
								probes = append(probes, n.Send(from, to))
							}
						}
					}
					return probes
				}
				flow(3 * time.Second)
				for _, link := range n.Plan.Nodes[leaving].Links {
					n.SetCost(link, proto.MaxCost)
				}
				flow(def.Lag + 2*step)
				for _, p := range flow(4 * step) {
					at := slices.Index(p.Path, leaving)
					if p.Fate != Delivered || at > 0 {
						t.Fatalf("%s on %s, with node %d draining: a probe went by %v, and ended as %q", def.Name, source, leaving, p.Path, p.Fate)
					}
				}
			}
		}
	}
}
