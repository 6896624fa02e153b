package plan

import (
	"net/netip"
	"slices"
	"strconv"
	"testing"

	"keiro/labs/internal/topo"
)

func TestACrowdedLANGetsSeveralSubnets(t *testing.T) {
	top := &topo.Topology{Nodes: []topo.Node{{Name: "lan", LAN: true}, {Name: "r"}}, Links: []topo.Link{{A: 0, B: 1}}}
	for i := range 300 {
		top.Links = append(top.Links, topo.Link{A: 0, B: len(top.Nodes)})
		top.Nodes = append(top.Nodes, topo.Node{Name: strconv.Itoa(i), Host: true})
	}
	p, err := New(top)
	if err != nil {
		t.Fatal(err)
	}
	taken := map[netip.Addr]bool{}
	for _, n := range p.Nodes {
		for _, a := range n.Addresses {
			if taken[a.Prefix.Addr()] || !slices.Contains(p.Nodes[1].Announce, a.Prefix.Masked()) {
				t.Fatalf("%s has %v, which is taken or not announced", n.Name, a.Prefix)
			}
			taken[a.Prefix.Addr()] = true
		}
	}
	if p.Subnets != 2 || len(taken) != 2*(300+2) {
		t.Errorf("%d subnets and %d addresses", p.Subnets, len(taken))
	}
}

func TestEachBorderOfAChainPassesOnlyWhatLiesOnItsSide(t *testing.T) {
	top, _ := topo.Load("line:6", 1)
	top.Nodes[2].Router, top.Nodes[5].Router = "frr", "bird"
	p, err := New(top)
	if err != nil {
		t.Fatal(err)
	}
	for border, want := range map[int][]int{1: {0, 1}, 3: {3, 4, 5}, 4: {0, 1, 2, 3, 4}} {
		if got := p.KeiroSide(border); !slices.Equal(got, want) {
			t.Errorf("border %d has %v on keiro's side, not %v", border, got, want)
		}
	}
	if p.Nodes[0].Border != "" || p.Nodes[3].Border != "frr" || p.Nodes[4].Border != "bird" {
		t.Errorf("the borders are wrong: %+v", p.Nodes)
	}
}
