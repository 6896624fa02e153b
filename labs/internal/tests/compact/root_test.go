package compact_test

import (
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
)

func (n *network) without(gone ...int) []int {
	return slices.DeleteFunc(n.alive(), func(i int) bool { return slices.Contains(gone, i) })
}

func TestColdStartElectsTheBestConnectedNode(t *testing.T) {
	for _, source := range []string{"abilene", "powerlaw:200", "geometric:80", "clos:2x6"} {
		n := settled(t, load(t, source))
		g := n.Graph()
		for i := range g {
			if root := n.root(0); len(g[i]) > len(g[root]) {
				t.Errorf("%s: the root has %d links, and node %d has %d", source, len(g[root]), i, len(g[i]))
			}
		}
		if byType, _ := n.Traffic(); byType["compact.GRANT"].Messages != len(g)-1 {
			t.Errorf("%s: %d labels were granted to %d nodes", source, byType["compact.GRANT"].Messages, len(g))
		}
	}
}

func TestNetworkThatStartsAtItsEdgeOutgrowsItsRoot(t *testing.T) {
	links := [][2]int{{0, 1}, {1, 2}, {2, 3}}
	for i := 4; i < 24; i++ {
		links = append(links, [2]int{3, i})
	}
	n := start(t, graph(24, links...), sim.Options{Seed: 1})
	n.partly(2)
	for i := 2; i < 24; i++ {
		n.join(i, 300*time.Millisecond)
	}
	if n.rest(); n.root(0) != 3 {
		t.Fatalf("the root is node %d, not the hub", n.root(0))
	}
}

func TestWorkingRootStaysWhenABetterNodeJoins(t *testing.T) {
	n := start(t, load(t, "ring:12"), sim.Options{Seed: 1})
	for i := range 10 {
		n.AddLink(11, i, 10)
	}
	n.partly(11)
	root := n.root(0)
	n.join(11, time.Second)
	if n.rest(); n.root(0) != root {
		t.Fatalf("the root moved from node %d to node %d", root, n.root(0))
	}
}

func TestFlappingRootIsReplacedOnce(t *testing.T) {
	for name, flap := range map[string]func(n *network, root int, up bool){
		"process": func(n *network, root int, up bool) {
			if up {
				must(t, n.Start(root))
			} else {
				n.Stop(root)
			}
		},
		"links": func(n *network, root int, up bool) {
			for _, link := range n.Plan.Nodes[root].Links {
				if up {
					n.Restore(link)
				} else {
					n.Cut(link)
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := settled(t, load(t, "grid:5x5"))
			old := n.root(0)
			flap(n, old, false)
			n.rest()
			heir := n.root(n.without(old)[0])
			label := n.label(heir)
			for i := range 12 {
				flap(n, old, i%2 == 0)
				n.RunFor(time.Duration(50+i*300) * time.Millisecond)
			}
			flap(n, old, true)
			if n.rest(); n.root(old) != heir || n.label(heir) != label {
				t.Fatalf("the network was renumbered again, under node %d", n.root(old))
			}
		})
	}
}

func TestRootsDeathIsForgottenQuicklyAndHoldsPackets(t *testing.T) {
	for _, source := range []string{"ring:10", "grid:5x5", "clique:12", "powerlaw:60"} {
		n := settled(t, load(t, source))
		n.deliverAll()
		root := n.root(0)
		n.Stop(root)
		n.RunFor(time.Millisecond)
		probes := n.stream(n.alive(), time.Second)
		n.expectDelivered(probes, nil)
		for _, p := range probes {
			if wait := p.Ended - p.Sent; wait > 500*time.Millisecond {
				t.Fatalf("%s: a packet waited %v", source, wait)
			}
		}
		n.rest()
	}
}

func TestDrainedNodeLeavesWithoutLoss(t *testing.T) {
	for leaving := range 9 {
		n := settled(t, load(t, "grid:3x3"))
		others := n.without(leaving)
		for _, link := range n.Plan.Nodes[leaving].Links {
			n.SetCost(link, proto.MaxCost)
		}
		probes := n.stream(others, 400*time.Millisecond)
		n.Stop(leaving)
		n.expectDelivered(append(probes, n.stream(others, time.Second)...), nil)
		n.rest()
	}
}

func TestPartitionAndMerge(t *testing.T) {
	n := settled(t, load(t, "line:12"))
	n.Cut(3)
	n.rest()
	if r := n.deliverAll(); r.Pairs != 4*3+8*7 {
		t.Fatalf("%d pairs are connected", r.Pairs)
	}
	if p := n.Ping(0, 11); p.Fate != sim.Unreachable {
		t.Fatalf("a packet across the partition ended as %q", p.Fate)
	}
	larger := n.label(11)
	n.Restore(3)
	n.expectDelivered(n.stream([]int{0, 1, 2, 3}, time.Second), nil)
	n.rest()
	if r := n.deliverAll(); r.Pairs != 12*11 || n.label(11) != larger {
		t.Fatalf("%d pairs are connected, and the larger part went from %x to %x", r.Pairs, larger, n.label(11))
	}
}

func TestFlappingLinkIsHeldDown(t *testing.T) {
	n := settled(t, load(t, "ring:8"))
	_, link := n.parent((n.root(0) + 1) % 8)
	n.Cut(link)
	n.rest()
	n.ResetTraffic()
	for range 10 {
		n.Restore(link)
		n.RunFor(time.Second)
		n.Cut(link)
		n.RunFor(100 * time.Millisecond)
	}
	if byType, _ := n.Traffic(); byType["compact.GRANT"].Messages > 0 {
		t.Fatalf("the flapping link caused %d new labels", byType["compact.GRANT"].Messages)
	}
}

func TestCheapestOfParallelLinksCarriesTraffic(t *testing.T) {
	n := settled(t, graph(2, [2]int{0, 1}, [2]int{0, 1}))
	for _, cheap := range []int{0, 1, 0} {
		n.SetCost(cheap, 3)
		n.SetCost(1-cheap, 30)
		n.expectDelivered(n.stream(n.alive(), 50*time.Millisecond), nil)
		n.rest()
		if p := n.Ping(0, 1); !slices.Equal(p.Links, []int{cheap}) {
			t.Fatalf("the packet took links %v, want %d", p.Links, cheap)
		}
	}
	n.failLink(0, false, 300*time.Microsecond)
}
