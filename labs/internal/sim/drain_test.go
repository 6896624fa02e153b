package sim

import (
	"slices"
	"testing"
	"time"

	"keiro/internal/catalog"
	"keiro/proto"
	"keiro/proto/zone"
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
					// A limit of zone: traffic that has reached its last zone stays inside it.
					at := slices.Index(p.Path, leaving)
					if p.Fate != Delivered || at > 0 && (def.Name != "zone" || !inOneZone(n, p.Path[at-1:])) {
						t.Fatalf("%s on %s, with node %d draining: a probe went by %v, and ended as %q", def.Name, source, leaving, p.Path, p.Fate)
					}
				}
			}
		}
	}
}

func inOneZone(n *Net, nodes []int) bool {
	cell := func(node int) [2]int {
		c := n.Plan.Nodes[node].Protocols["zone"].(*zone.Config)
		return [2]int{int(c.Position[0] / c.Size), int(c.Position[1] / c.Size)}
	}
	return !slices.ContainsFunc(nodes, func(node int) bool { return cell(node) != cell(nodes[0]) })
}
