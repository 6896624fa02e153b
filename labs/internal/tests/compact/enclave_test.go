package compact_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"keiro/internal/cidr"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

// expectLongest sends from every node to each address. The packet must end at a
// node of its part that announces the longest prefix, or be refused if none does.
func (n *network) expectLongest(addrs []netip.Addr) {
	n.t.Helper()
	parts := n.Graph().Parts()
	for _, from := range n.alive() {
		owners := map[netip.Prefix][]int{}
		for _, i := range n.alive() {
			for _, p := range n.Plan.Nodes[i].Announce {
				if parts[i] == parts[from] {
					owners[p] = append(owners[p], i)
				}
			}
		}
		if len(n.Graph()[from]) == 0 {
			continue
		}
		for _, addr := range addrs {
			want := []int{-1}
			if p, ok := cidr.Longest(owners, addr); ok {
				want = owners[p]
			}
			if got := n.reach(from, addr.String()); !slices.Contains(want, got) {
				n.t.Fatalf("a packet from node %d to %v reached node %d, want one of %v\n%s", from, addr, got, want, n.node(from).Status().Text())
			}
		}
	}
}

// Aggregates come and go, at several nodes at once, amid every kind of fault.
func TestAggregatesReachWhatLiesInside(t *testing.T) {
	nested := []string{"10.0.0.0/8", "10.255.0.0/16", "10.255.0.0/29", "10.1.0.0/16", "10.1.0.0/18", "10.1.2.0/23", "10.1.2.0/24", "10.1.2.3/32"}
	eachSeed(t, 30, func(t *testing.T, seed uint64, r *rand.Rand) {
		g := randomGraph(r, 3+r.IntN(12))
		if seed%3 == 0 {
			delayed(g, r, 100*time.Millisecond)
		}
		n := start(t, g, sim.Options{Seed: seed})
		routers := n.Plan.Routers()
		toggle := func() {
			node, prefix := routers[r.IntN(len(routers))], nested[r.IntN(len(nested))]
			if slices.Contains(n.Plan.Nodes[node].Announce, netip.MustParsePrefix(prefix)) {
				n.withdraw(node, prefix)
			} else {
				n.announce(node, prefix)
			}
		}
		var addrs []netip.Addr
		for _, a := range []string{"10.1.2.3", "10.1.2.4", "10.1.3.1", "10.1.9.1", "10.1.99.1", "10.2.0.1"} {
			addrs = append(addrs, netip.MustParseAddr(a))
		}
		for _, i := range routers {
			addrs = append(addrs, n.Plan.Nodes[i].V4)
		}
		for range 3 {
			for range 8 {
				[]func(){toggle, func() { n.randomFault() }}[r.IntN(2)]()
				n.RunFor(time.Duration(r.IntN(1<<r.IntN(13))) * time.Millisecond)
			}
			n.rest()
			n.expectLongest(addrs)
		}
	})
}

func everything(c *proto.Config) { c.Allow = c.Networks }

func TestTwoDefaultGateways(t *testing.T) {
	n, _ := startConfigured(t, everything, announces(0, "0.0.0.0/0", "::/0"), announces(1, "0.0.0.0/0"), func(p *plan.Plan) {
		p.Networks = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
	})
	for from := range 5 {
		for to, node := range n.Plan.Nodes {
			n.expectReach(from, node.V4.String(), to)
			n.expectReach(from, node.V6.String(), to)
		}
		n.expectReach(from, "2001:db8::1", 0)
	}
	n.expectReach(0, "192.0.2.1", 0)
	n.expectReach(1, "192.0.2.1", 1)

	// What an inner node no longer has is the outside world's again, whether it
	// says so or dies.
	n.announce(3, "192.0.2.0/24")
	must(t, n.Settle())
	n.expectReach(0, "192.0.2.1", 3)
	n.withdraw(3, "192.0.2.0/24")
	n.Kill(2)
	n.RunFor(10 * time.Second)
	if route, _ := n.Router(1).Table.Lookup(netip.MustParseAddr("192.0.2.1")); route != nil {
		t.Fatalf("the gateway still has %+v", route)
	}
	n.expectReach(0, "192.0.2.1", 0)
	n.expectReach(0, n.Plan.Nodes[2].V4.String(), 0)
}

// More prefixes than notices can name, inside an aggregate that comes later.
func TestOnlyTheAggregatesNodeKeepsWhatLiesInside(t *testing.T) {
	const count = 2000
	n := settled(t, load(t, "grid:5x5"), func(p *plan.Plan) {
		for i := range count {
			announces(1+i%24, fmt.Sprintf("10.%d.%d.0/24", 16+i/250, i%250))(p)
		}
	})
	state := func() (bytes int) {
		for i := 1; i < 25; i++ {
			bytes += n.node(i).(proto.Sizer).Size().StateBytes
		}
		return bytes
	}
	before := state()
	n.announce(0, "10.16.0.0/12")
	n.rest()
	if got, grew := len(n.status(0).Enclaves), state()-before; got != count || grew > 200 {
		t.Fatalf("the node knows %d prefixes of %d, and the others grew by %d bytes", got, count, grew)
	}
	n.expectReach(0, "10.23.249.1", 1+(count-1)%24)
	n.withdraw(0, "10.16.0.0/12")
	if n.rest(); len(n.status(0).Enclaves) > 0 {
		t.Fatal("enclaves outlive their aggregate")
	}
}

func TestAFilterTakesEffectOnALiveFlow(t *testing.T) {
	var deny []netip.Prefix
	n, _ := startConfigured(t, func(c *proto.Config) {
		if c.Name == "n1" || c.Name == "n5" {
			c.Deny = deny
		}
	}, announces(4, "10.1.0.0/16"), announces(2, "10.1.2.0/24", "10.2.0.0/24"))
	for _, step := range []struct {
		deny         []netip.Prefix
		inner, alone int
	}{
		{nil, 2, 2},
		{[]netip.Prefix{netip.MustParsePrefix("10.1.2.0/24"), netip.MustParsePrefix("10.2.0.0/24")}, 4, -1},
		{nil, 2, 2},
	} {
		deny = step.deny
		for _, from := range []int{0, 4} {
			must(t, n.Reload(from))
		}
		for _, from := range []int{0, 4} {
			n.expectReach(from, "10.1.2.1", step.inner)
			n.expectReach(from, "10.2.0.1", step.alone)
		}
	}
}
