package plan

import (
	"slices"
	"testing"

	"keiro/labs/internal/topo"
)

func TestDemandPutsAManagerAtTheCentreOfEachPart(t *testing.T) {
	for _, source := range []string{"abilene", "line:9", "ring:8", "grid:9x5", "powerlaw:200", "geometric:120", "clos:2x2x4"} {
		topology, err := topo.Load(source, 3)
		if err != nil {
			t.Fatal(err)
		}
		topology.Nodes = append(topology.Nodes, topo.Node{Name: "alone"})
		for i := range topology.Links {
			topology.Links[i].Cost = 1
		}
		p, err := New(topology, "demand")
		if err != nil {
			t.Fatal(err)
		}
		g := p.Graph()
		parts := g.Parts()
		radius, managers := map[int]uint64{}, map[int][]uint64{}
		for _, node := range p.Routers() {
			farthest := slices.Max(slices.DeleteFunc(g.Distances(node), func(d uint64) bool { return d == Unreachable }))
			if best, ok := radius[parts[node]]; !ok || farthest < best {
				radius[parts[node]] = farthest
			}
			if p.Nodes[node].Protocols["demand"] != nil {
				managers[parts[node]] = append(managers[parts[node]], farthest)
			}
		}
		for part, want := range radius {
			if !slices.Equal(managers[part], []uint64{want}) {
				t.Errorf("%s: a part of radius %d has managers whose farthest nodes are %v hops away", source, want, managers[part])
			}
		}
	}
}
