package compact_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/cidr"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/compact"
)

func announces(node int, prefixes ...string) func(*plan.Plan) {
	return func(p *plan.Plan) {
		for _, prefix := range prefixes {
			p.Nodes[node].Announce = append(p.Nodes[node].Announce, netip.MustParsePrefix(prefix))
		}
	}
}

func (n *network) announce(node int, prefix string) {
	announces(node, prefix)(n.Plan)
	must(n.t, n.Reload(node))
}

func (n *network) withdraw(node int, prefix string) {
	list := &n.Plan.Nodes[node].Announce
	*list = slices.DeleteFunc(*list, func(p netip.Prefix) bool { return p.String() == prefix })
	must(n.t, n.Reload(node))
}

// reach returns the node at which a packet to addr is delivered, or -1 if its
// sender is told that there is none.
func (n *network) reach(from int, addr string) int {
	n.t.Helper()
	p := n.SendAddr(from, n.Plan.Nodes[from].V4, netip.MustParseAddr(addr))
	if n.Await(p); p.Fate == sim.Unreachable {
		return -1
	}
	n.expectDelivered([]*sim.Probe{p}, nil)
	return p.Path[len(p.Path)-1]
}

func (n *network) expectReach(from int, addr string, want int) {
	n.t.Helper()
	if got := n.reach(from, addr); got != want {
		n.t.Fatalf("a packet from node %d to %s reached node %d, want %d", from, addr, got, want)
	}
}

// Nested prefixes of every length, in both families, against a plain table.
func TestLongestPrefixWins(t *testing.T) {
	eachSeed(t, 5, func(t *testing.T, _ uint64, r *rand.Rand) {
		near := func(base netip.Addr) netip.Addr {
			raw := base.AsSlice()
			for range r.IntN(3) {
				raw[min(len(raw)/4+r.IntN(len(raw)), len(raw)-1)] ^= 1 << r.IntN(7)
			}
			addr, _ := netip.AddrFromSlice(raw)
			return addr
		}
		bases := []netip.Addr{netip.MustParseAddr("10.1.2.3"), netip.MustParseAddr("fd00:6b:8001::3")}
		owners := map[netip.Prefix]int{}
		n := settled(t, load(t, "grid:4x4"), func(p *plan.Plan) {
			for i := range 60 {
				addr := near(bases[i%2])
				prefix := netip.PrefixFrom(addr, addr.BitLen()-r.IntN(addr.BitLen()*5/8)).Masked()
				if _, taken := owners[prefix]; !taken {
					owners[prefix] = 1 + r.IntN(15)
					announces(owners[prefix], prefix.String())(p)
				}
			}
		})
		for i := range 200 {
			addr, want := near(bases[i%2]), -1
			if prefix, ok := cidr.Longest(owners, addr); ok {
				want = owners[prefix]
			}
			n.expectReach(0, addr.String(), want)
		}
	})
}

func TestCachedShortPrefixHidesNoLongerOne(t *testing.T) {
	n := settled(t, load(t, "ring:6"), announces(2, "10.1.0.0/16"), announces(3, "10.1.2.0/24"))
	n.expectReach(0, "10.1.9.9", 2)
	n.expectReach(0, "10.1.2.1", 3)

	n.announce(4, "10.1.9.0/25")
	n.RunFor(500 * time.Millisecond)
	n.expectReach(0, "10.1.9.9", 4)

	n.Stop(4)
	n.rest()
	n.expectReach(0, "10.1.9.9", 2)

	must(t, n.Start(4))
	n.RunFor(500 * time.Millisecond)
	n.expectReach(0, "10.1.9.9", 4)
}

// While the longer prefix's entry is being refiled, the shorter must not answer.
func TestShorterPrefixNeverAnswersDuringRepair(t *testing.T) {
	n := settled(t, load(t, "grid:4x3"), announces(5, "10.1.0.0/16"), announces(11, "10.1.2.0/24"))
	serial := 0
	for link := range n.Plan.Links {
		n.Cut(link)
		n.RunFor(time.Millisecond)
		var probes []*sim.Probe
		for range 200 {
			serial++
			probes = append(probes, n.SendAddr(serial%5, netip.Addr{}, netip.AddrFrom4([4]byte{10, 1, 2, byte(serial / 5)})))
			n.RunFor(2 * time.Millisecond)
		}
		n.expectDelivered(probes, nil)
		for _, p := range probes {
			if p.Path[len(p.Path)-1] != 11 {
				t.Fatalf("without link %d, a packet to %v went by %v", link, p.Dst, p.Path)
			}
		}
		n.Restore(link)
		n.RunFor(2 * cacheTime)
	}
}

func TestPrefixThatMovesIsFollowedInFlight(t *testing.T) {
	n := settled(t, load(t, "ring:8"), announces(2, "10.7.0.0/24"))
	n.expectReach(0, "10.7.0.1", 2)
	n.withdraw(2, "10.7.0.0/24")
	n.announce(5, "10.7.0.0/24")
	n.expectReach(0, "10.7.0.1", 5)
	n.expectReach(0, n.Plan.Nodes[2].V6.String(), 2)
	n.withdraw(5, "10.7.0.0/24")
	n.expectReach(0, "10.7.0.1", -1)
	n.rest()
}

func TestNearestOwnerOfASharedPrefixAnswers(t *testing.T) {
	n := settled(t, load(t, "line:9"), announces(0, "10.9.0.0/24"), announces(8, "10.9.0.0/24"))
	n.expectReach(2, "10.9.0.1", 0)
	n.expectReach(6, "10.9.0.1", 8)
	n.Stop(8)
	n.RunFor(time.Millisecond)
	n.expectReach(6, "10.9.0.1", 0)
}

func TestLookupSurvivesItsHoldersDeath(t *testing.T) {
	for dead := range 12 {
		n := settled(t, load(t, "grid:4x3"))
		n.Kill(dead)
		var probes []*sim.Probe
		for _, to := range n.alive() {
			probes = append(probes, n.Send(n.alive()[dead%11], to))
		}
		n.expectDelivered(probes, func(p *sim.Probe) bool { return p.Fate == sim.DeadLink })
		n.rest()
	}
}

func TestDirectoryStaysSpreadAfterFailuresAndGrowth(t *testing.T) {
	check := func(n *network, when string) {
		n.rest()
		// The mean is 4: two prefixes a node, and two replicas.
		for _, i := range n.alive() {
			if entries := len(n.status(i).Directory); entries > 24 {
				t.Fatalf("%s, node %d holds %d entries", when, i, entries)
			}
		}
	}
	n := start(t, load(t, "ring:100"), sim.Options{Seed: 1})
	n.partly(3)
	for i := 3; i < 100; i++ {
		must(t, n.Start(i))
		n.RunFor(300 * time.Millisecond)
	}
	check(n, "after growing from 3 nodes")
	for _, link := range n.Plan.Nodes[n.root(0)].Links {
		n.Cut(link)
		check(n, "after a cut at the root")
		n.Restore(link)
		check(n, "after the link's return")
	}
}

func TestCacheAndQueueAreBounded(t *testing.T) {
	n := settled(t, load(t, "line:3"), announces(2, "10.1.0.0/16"), func(p *plan.Plan) {
		p.Nodes[0].Protocols["compact"] = map[string]any{"cache": 10}
	})
	for i := range 50 {
		n.expectReach(0, fmt.Sprint("10.1.0.", i), 2)
	}
	if cached, routes := len(n.status(0).Cache), len(n.Router(0).Table.Prefixes()); cached != 10 || routes > 10+len(n.Plan.Networks) {
		t.Fatalf("%d addresses are cached, with %d routes", cached, routes)
	}
	fates := map[sim.Fate]int{}
	var probes []*sim.Probe
	for range 100 {
		probes = append(probes, n.SendAddr(0, netip.Addr{}, netip.MustParseAddr("10.1.1.1")))
	}
	n.Await(probes...)
	for _, p := range probes {
		fates[p.Fate]++
	}
	if fates[sim.Delivered] != heldPerDestination || fates["hold_queue_full"] != 100-heldPerDestination {
		t.Fatalf("a burst to a new address ended as %v", fates)
	}
}

func TestSweepOfUnusedAddressesLeavesRoomForOthers(t *testing.T) {
	n := settled(t, load(t, "line:4"))
	for i := range 3000 {
		n.SendAddr(0, netip.Addr{}, netip.AddrFrom4([4]byte{10, 3, byte(i >> 8), byte(i)}))
		n.RunFor(200 * time.Microsecond)
	}
	n.expectReach(0, n.Plan.Nodes[3].V4.String(), 3)
}

func TestIdleLabelsLeaveTheCacheWithoutMessages(t *testing.T) {
	n := settled(t, load(t, "line:4"))
	n.Ping(0, 3)
	n.Ping(0, 2)
	n.ResetTraffic()
	n.RunFor(cacheTime + time.Second)
	if n.messages() != 0 {
		t.Fatalf("a network at rest sent %d messages", n.messages())
	}
	if p := n.Ping(0, 3); p.Fate != sim.Delivered || p.Ended-p.Sent > 4*time.Millisecond {
		t.Fatalf("a packet to an idle address ended as %q after %v", p.Fate, p.Ended-p.Sent)
	}
	n.RunFor(cacheTime)
	if cache := n.status(0).Cache; len(cache) != 1 || cache[0].Node != "n4" {
		t.Fatalf("the cache holds %v, want only the address in use", cache)
	}
}

// configured runs compact with an edit to every node's config.
type configured struct {
	proto.Protocol
	edit func(*proto.Config)
}

func (c configured) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	switch e := ev.(type) {
	case proto.Start:
		c.edit(&e.Config)
		ev = e
	case proto.Reconfigure:
		c.edit(&e.Config)
		ev = e
	}
	c.Protocol.Handle(now, ev, out)
}

func (c configured) Switch(in proto.Port, label []byte) proto.Verdict {
	return c.Protocol.(proto.Switch).Switch(in, label)
}

func startConfigured(t *testing.T, edit func(*proto.Config), edits ...func(*plan.Plan)) (n *network, warnings *[]string) {
	p, err := plan.New(load(t, "ring:5"), "compact")
	must(t, err)
	for _, edit := range edits {
		edit(p)
	}
	def, warnings := *compact.Definition, new([]string)
	def.New = func() proto.Protocol { return configured{compact.Definition.New(), edit} }
	net, err := sim.New(p, sim.Options{Definitions: []*proto.Definition{&def}, OnNote: func(_ int, _ *proto.Definition, note proto.Note) {
		if note.Warning {
			*warnings = append(*warnings, note.Text)
		}
	}})
	must(t, err)
	must(t, net.Settle())
	return &network{Net: net, t: t}, warnings
}

func TestDeniedPrefixGivesWayToAShorterOne(t *testing.T) {
	n, _ := startConfigured(t, func(c *proto.Config) {
		if c.Name != "n5" {
			c.Deny = []netip.Prefix{netip.MustParsePrefix("10.1.2.0/24"), netip.MustParsePrefix("10.2.0.0/16")}
		}
	}, announces(2, "10.1.0.0/16"), announces(3, "10.1.2.0/24", "10.2.0.0/24"))
	n.expectReach(0, "10.1.2.1", 2)
	n.expectReach(0, "10.2.0.1", -1)
	// One node's prefix list is not another's, whoever holds the entry.
	n.expectReach(4, "10.2.0.1", 3)
}

func TestMaxPrefixesBoundsTheDirectory(t *testing.T) {
	n, warnings := startConfigured(t, func(c *proto.Config) { c.MaxPrefixes = 20 }, func(p *plan.Plan) {
		for i := range 250 {
			announces(2, fmt.Sprintf("10.1.%d.0/24", i))(p)
		}
	})
	for _, i := range n.alive() {
		if entries := len(n.status(i).Directory); entries > 20 {
			t.Fatalf("node %d holds %d entries", i, entries)
		}
	}
	if len(*warnings) == 0 || !strings.Contains((*warnings)[0], "limit of 20 prefixes") {
		t.Fatalf("the warnings are %q", *warnings)
	}
}

func TestManyPrefixesAtOneNode(t *testing.T) {
	n := settled(t, load(t, "line:4"))
	for i := range 5000 {
		announces(3, fmt.Sprintf("10.%d.%d.0/24", 1+i/250, i%250))(n.Plan)
	}
	must(t, n.Reload(3))
	n.rest()
	n.expectReach(0, "10.20.249.1", 3)
}
