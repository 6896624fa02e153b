package plan

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"keiro/labs/internal/topo"
	"keiro/proto/zone"
)

func zoneOf(p *Plan, i int) string {
	c := p.Nodes[i].Protocols["zone"].(*zone.Config)
	if c.Position == nil {
		return c.ID
	}
	return fmt.Sprint(math.Floor(c.Position[0]/c.Size), math.Floor(c.Position[1]/c.Size))
}

func planFor(t *testing.T, source string, edit func(i int, n *topo.Node)) *Plan {
	t.Helper()
	top, err := topo.Load(source, 1)
	if err != nil {
		t.Fatal(err)
	}
	for i := range top.Nodes {
		edit(i, &top.Nodes[i])
	}
	p, err := New(top, "zone")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestZonesNumberAboutTheRootOfN(t *testing.T) {
	edits := map[string]func(int, *topo.Node){
		"as placed":   func(int, *topo.Node) {},
		"unplaced":    func(_ int, n *topo.Node) { n.Placed = false },
		"some placed": func(i int, n *topo.Node) { n.Placed = n.Placed && i%4 > 0 },
		"one spot":    func(_ int, n *topo.Node) { n.X, n.Y = 5, 5 },
		"far out":     func(_ int, n *topo.Node) { n.X += 1e300 },
	}
	for _, source := range []string{"abilene", "line:2", "ring:100", "grid:20x20", "geometric:900", "powerlaw:900", "clos:4x12", "clique:9"} {
		for name, edit := range edits {
			p := planFor(t, source, edit)
			parts := len(partSizes(p.Graph(), p.Routers(), func(a, b int) bool { return zoneOf(p, a) == zoneOf(p, b) }))
			if ratio := float64(parts) / math.Sqrt(float64(len(p.Nodes))); ratio < 0.5 || ratio > 2 {
				t.Errorf("%s, %s: %d parts for %d nodes", source, name, parts, len(p.Nodes))
			}
			for _, n := range p.Nodes {
				if err := n.Protocols["zone"].(*zone.Config).Validate(); err != nil {
					t.Fatalf("%s, %s: %v", source, name, err)
				}
			}
		}
	}
}

func TestAPartitionIsBalanced(t *testing.T) {
	for _, source := range []string{"ring:100", "grid:20x20", "geometric:900", "powerlaw:900"} {
		p, sizes := planFor(t, source, func(_ int, n *topo.Node) { n.Placed = false }), map[string]int{}
		for i := range p.Nodes {
			sizes[zoneOf(p, i)]++
		}
		for name, size := range sizes {
			if size > 3*len(sizes) {
				t.Errorf("%s: zone %s has %d nodes, among %d zones", source, name, size, len(sizes))
			}
		}
	}
}

func TestLabelsOutrankCoordinates(t *testing.T) {
	p := planFor(t, "line:6", func(i int, n *topo.Node) { n.Zone = map[int]string{0: "west", 5: "east"}[i] })
	for i, want := range []string{"west", "west", "west", "east", "east", "east"} {
		if got := zoneOf(p, i); got != want {
			t.Errorf("node %d is in zone %s, want %s", i, got, want)
		}
	}
}

func TestMove(t *testing.T) {
	protocols := map[string]any{"zone": map[string]any{"id": "west", "backups": 1}}
	if err := Move("a", protocols, -1, 2); err != nil {
		t.Fatal(err)
	}
	if c := protocols["zone"].(*zone.Config); c.ID != "" || c.Position[0] != -1 || *c.Backups != 1 {
		t.Errorf("the section is %+v", c)
	}
	for want, protocols := range map[string]map[string]any{
		"does not run zone": {"spt": nil}, "from gpsd": {"zone": &zone.Config{GPSD: "localhost:2947"}}, "out of range": {"zone": nil},
	} {
		if err := Move("a", protocols, 1e300, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
