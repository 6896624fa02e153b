package topo

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestGeneratedSizes(t *testing.T) {
	for source, want := range map[string][2]int{
		"abilene": {11, 14}, "line:1": {1, 0}, "line:5": {5, 4}, "ring:1": {1, 0}, "ring:2": {2, 2}, "ring:8": {8, 8},
		"clique:6": {6, 15}, "grid:4x3": {12, 17}, "Grid:2X2": {4, 4}, "clos:2x4": {6, 8}, "clos:4x2x2": {20, 32},
		"clos:3x2x4x1": {20, 30}, "geometric:1": {1, 0}, "geometric:4": {4, 6}, "geometric:30": {30, 60},
		"geometric:5000": {5000, 10000}, "powerlaw:1": {1, 0}, "powerlaw:2": {2, 1}, "powerlaw:500": {500, 997},
	} {
		top := mustLoad(t, source)
		if got := [2]int{len(top.Nodes), len(top.Links)}; got != want || top.Parts() != 1 {
			t.Errorf("%s has %v nodes and links in %d parts, want %v in one", source, got, top.Parts(), want)
		}
	}
}

func degrees(top *Topology) []int {
	degree := make([]int, len(top.Nodes))
	for _, l := range top.Links {
		degree[l.A]++
		degree[l.B]++
	}
	return degree
}

func TestClosMakesAFatTree(t *testing.T) {
	top := mustLoad(t, "clos:4x2x2")
	for i, degree := range degrees(top) {
		if name := top.Nodes[i].Name; degree != map[bool]int{true: 2, false: 4}[strings.HasPrefix(name, "leaf")] {
			t.Errorf("%s has %d links", name, degree)
		}
	}
}

func TestPowerlawHasHubs(t *testing.T) {
	// Attachment without preference would give a highest degree near 25.
	if degree := degrees(mustLoad(t, "powerlaw:5000")); slices.Max(degree) < 80 || slices.Min(degree) != 2 {
		t.Errorf("degrees run from %d to %d", slices.Min(degree), slices.Max(degree))
	}
}

// Only a link that the graph needs to be connected may be longer than the
// distance between two nodes that have none.
func TestGeometricLinksTheNearestPairs(t *testing.T) {
	for seed := range uint64(20) {
		top, err := Load("geometric:60", seed)
		if err != nil || top.Parts() != 1 {
			t.Fatalf("seed %d gave %+v, %v", seed, top, err)
		}
		distance := func(a, b int) float64 {
			return math.Hypot(top.Nodes[a].X-top.Nodes[b].X, top.Nodes[a].Y-top.Nodes[b].Y)
		}
		nearest := math.Inf(1)
		for b := range top.Nodes {
			for a := range b {
				if !slices.Contains(top.Links, Link{A: a, B: b, Cost: DefaultCost}) {
					nearest = min(nearest, distance(a, b))
				}
			}
		}
		for i, l := range top.Links {
			without := Topology{Nodes: top.Nodes, Links: slices.Delete(slices.Clone(top.Links), i, i+1)}
			if distance(l.A, l.B) > nearest+1e-6 && without.Parts() == 1 {
				t.Errorf("seed %d: %+v is needless, and longer than %v", seed, l, nearest)
			}
		}
	}
}

func TestSeedDecides(t *testing.T) {
	for _, source := range []string{"geometric:50", "powerlaw:50"} {
		other, err := Load(source, 2)
		if first := mustLoad(t, source); err != nil || !reflect.DeepEqual(first, mustLoad(t, source)) || reflect.DeepEqual(first, other) {
			t.Errorf("%s does not follow its seed (%v)", source, err)
		}
	}
}

func TestGeneratorMistakes(t *testing.T) {
	for source, want := range map[string]string{
		"ring": "write ring:N", "ring:0": "from 1", "ring:-3": "from 1", "ring:2.5": "whole", "grid:4": "write grid:WxH",
		"ring:500001": "limit of 500000", "ring:99999999999999999999999": "limit of 500000",
		"grid:4294967296x4294967296": "limit of 500000", "clique:2001": "limit of 2000000", "clos:2000x2000": "limit of 2000000",
	} {
		wantError(t, source, want)
	}
}

func BenchmarkLoad(b *testing.B) {
	var list strings.Builder
	for _, l := range mustLoad(b, "powerlaw:100000").Links {
		fmt.Fprintf(&list, "n%d n%d 1.5\n", l.A, l.B)
	}
	for _, c := range [][2]string{
		{"geometric:300000", "geometric:300000"}, {"powerlaw:300000", "powerlaw:300000"},
		{"edge-list:100000", write(b, "net", list.String())},
	} {
		b.Run(c[0], func(b *testing.B) {
			for b.Loop() {
				if _, err := Load(c[1], 1); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
