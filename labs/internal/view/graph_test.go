package view

import (
	"math"
	"slices"
	"testing"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/topo"
)

func TestAHopCrossesALANAndChoosesAmongParallelLinks(t *testing.T) {
	status := lab.Status{Links: []lab.LinkState{
		{A: "a", B: "b", IfaceA: "eth1", Cost: 10, Down: true}, {A: "a", B: "b", IfaceA: "eth2", Cost: 30}, {A: "b", B: "a", Cost: 20},
		{A: "b", B: "lan", Cost: 10}, {A: "c", B: "lan", Cost: 10},
	}}
	for _, n := range []lab.Node{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "lan", Kind: lab.LAN}} {
		status.Nodes = append(status.Nodes, lab.NodeStatus{Node: n})
	}
	g, anywhere := newGraph(status), func(int) bool { return true }
	for i, c := range [][2][]step{
		{g.along([]string{"a", "b", "c"}), {{2, 0}, {3, 1}, {4, 3}}},
		{g.along([]string{"a", "*", "c"}), nil},
		{g.hop(0, 1, "eth1"), {{0, 0}}},
		{g.shortest(0, 2, wishes{pass: anywhere, shunned: map[int]bool{2: true, 3: true}}), {{1, 0}, {3, 1}, {4, 3}}},
		{g.shortest(0, 2, wishes{pass: func(node int) bool { return node != 1 }}), nil},
	} {
		if !slices.Equal(c[0], c[1]) {
			t.Errorf("case %d: got %v, want %v", i, c[0], c[1])
		}
	}
}

func TestATieGoesToTheLikedWay(t *testing.T) {
	status, _ := (&simulated{plan: labtest.Plan(t, "ring:4")}).Status()
	g := newGraph(status)
	for _, middle := range []string{"n2", "n4"} {
		liked := g.along([]string{"n1", middle, "n3"})
		if got := g.shortest(0, 2, wishes{pass: func(int) bool { return true }, liked: liked}); !slices.Equal(got, liked) {
			t.Errorf("got %v, want %v", got, liked)
		}
	}
}

func placesOf(t *testing.T, source string, edit func([]topo.Node)) (layout, coordinates []point) {
	p := labtest.Plan(t, source)
	edit(p.Topology.Nodes)
	status, _ := (&simulated{plan: p}).Status()
	placing := new(places).of(newGraph(status), p.Topology)
	return placing.Layout, placing.Coordinates
}

func wantApart(t *testing.T, what string, at []point, gap float64) {
	t.Helper()
	for a := range at {
		for b := range a {
			if d := math.Hypot(at[a][0]-at[b][0], at[a][1]-at[b][1]); !(d > gap) {
				t.Fatalf("%s: nodes %d and %d are %g apart", what, a, b, d)
			}
		}
	}
}

func TestEveryNodeHasAPlaceOfItsOwn(t *testing.T) {
	for _, source := range []string{"a b; c d;", "clique:12", "powerlaw:200", "clos:2x8"} {
		layout, _ := placesOf(t, source, func([]topo.Node) {})
		again, _ := placesOf(t, source, func([]topo.Node) {})
		if wantApart(t, source, layout, 0.3); !slices.Equal(layout, again) {
			t.Errorf("%s is laid out differently each time", source)
		}
	}
	_, at := placesOf(t, "abilene", func(n []topo.Node) { n[4].Placed, n[5].X, n[5].Y = false, n[6].X, n[6].Y })
	wantApart(t, "abilene", at, 0.04)
	if seattle, losAngeles, newYork := at[0], at[2], at[10]; seattle[1] > losAngeles[1] || seattle[0] > newYork[0] {
		t.Errorf("north is not up, or west not left: %v", at)
	}
	for _, x := range []float64{0, math.MaxFloat64} {
		if _, at := placesOf(t, "line:2", func(n []topo.Node) { n[0].X, n[1].X = -x, x }); at != nil {
			t.Errorf("coordinates of ±%g were used: %v", x, at)
		}
	}
}

func TestCoordinatesAreCrowdedWhenOneNodeIsFarFromTheRest(t *testing.T) {
	p := labtest.Plan(t, "grid:5x5")
	status, _ := (&simulated{plan: p}).Status()
	even := new(places).of(newGraph(status), p.Topology)
	p.Topology.Nodes[0].X = -1e5
	if uneven := new(places).of(newGraph(status), p.Topology); even.Crowded || !uneven.Crowded {
		t.Errorf("crowded is %v for a grid, and %v with a far node", even.Crowded, uneven.Crowded)
	}
}
