package spt_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"keiro/internal/router"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

func block(from, count int) (prefixes []netip.Prefix) {
	for i := from; i < from+count; i++ {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(16 + i>>16), byte(i >> 8), byte(i)}), 32))
	}
	return prefixes
}

// Origins announce overlapping stretches of one block, so that rows are split,
// joined, named and grouped in every way while links and nodes fail.
func TestLargeOriginsEndRightAndNeverLoop(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r, size := rand.New(rand.NewPCG(seed, 3)), 60
			if seed%15 == 0 {
				size = 3000
			}
			p, all := randomPlan(t, r), block(0, size)
			draw := func(node int) {
				from := r.IntN(size / 2)
				kept := slices.DeleteFunc(p.Nodes[node].Announce, func(q netip.Prefix) bool { return q.Addr().Is4() && q.Addr().As4()[1] == 16 })
				p.Nodes[node].Announce = append(kept, all[from:from+r.IntN(size-from)]...)
			}
			draw(0)
			draw(1)
			n := watched(t, p, sim.Options{Seed: seed, Jitter: 8 * time.Millisecond}, all[size/4], all[size/2], all[size*3/4])
			for range 4 {
				for range 1 + r.IntN(6) {
					n.RunFor([]time.Duration{0, 3, 9, 995, 1010}[r.IntN(5)] * time.Millisecond)
					if node := r.IntN(3); r.IntN(4) == 0 {
						draw(node)
						must(t, n.Reload(node))
					} else {
						randomFault(t, n, r)
					}
				}
				must(t, n.Settle())
				checkTables(t, n)
			}
		})
	}
}

func TestARepairCostsTheSameForAnyNumberOfPrefixes(t *testing.T) {
	cost := func(prefixes int) (bytes int) {
		p := load(t, "ring:6")
		p.Nodes[0].Announce = append(p.Nodes[0].Announce, block(0, prefixes)...)
		// One of them is at another node too, so not all go the same way.
		p.Nodes[3].Announce = append(p.Nodes[3].Announce, block(5, 1)...)
		n, err := sim.New(p, sim.Options{Seed: 1, OnMessage: func(_, _ int, _ *proto.Definition, data []byte) { bytes += len(data) }})
		must(t, err)
		must(t, n.Settle())
		group := n.Router(1).Table.Best(block(0, 1)[0]).Group
		bytes = 0
		n.Cut(0)
		must(t, n.Settle())
		checkTables(t, n)
		if after := n.Router(1).Table.Best(block(0, 1)[0]).Group; after != group || prefixes > 1000 && group == 0 {
			t.Errorf("%d routes were in group %d, and are now in %d", prefixes, group, after)
		}
		return bytes
	}
	if few, many := cost(20), cost(5000); many > few*11/10 {
		t.Errorf("a repair takes %d bytes with 20 prefixes, and %d with 5,000", few, many)
	}
}

func TestTrafficGoesRoundANodeThatFilters(t *testing.T) {
	p, all := load(t, "ring:6"), block(0, 40)
	p.Nodes[0].Announce = append(p.Nodes[0].Announce, all...)
	// An aggregate that covers them lies just behind the node that filters.
	p.Nodes[1].Announce = append(p.Nodes[1].Announce, netip.MustParsePrefix("10.16.0.0/16"))
	var deny []netip.Prefix
	n, err := sim.New(p, sim.Options{Seed: 1, Settings: func(node int, s *router.Settings) {
		if node == 1 {
			s.Config.Deny = deny
		}
	}})
	must(t, err)
	takes := func(dst netip.Prefix, want ...int) {
		t.Helper()
		must(t, n.Settle())
		probe := n.SendAddr(2, p.Nodes[2].V4, dst.Addr())
		if n.Await(probe); probe.Fate != sim.Delivered || !slices.Equal(probe.Path, want) {
			t.Fatalf("a packet for %s took %v and ended as %q, want %v", dst, probe.Path, probe.Fate, want)
		}
	}
	takes(all[3], 2, 1, 0)
	takes(block(99, 1)[0], 2, 1)
	deny = all[3:4]
	must(t, n.Reload(1))
	takes(all[3], 2, 3, 4, 5, 0)
	takes(all[4], 2, 1, 0)
	deny = nil
	must(t, n.Reload(1))
	takes(all[3], 2, 1, 0)
}

func TestLinksOf300msLoseNothingAndRaiseNoAlarm(t *testing.T) {
	p := labtest.Delayed(load(t, "ring:80"), 300*time.Millisecond)
	n, err := sim.New(p, sim.Options{Seed: 1, OnNote: func(node int, _ *proto.Definition, note proto.Note) { t.Fatalf("node %d: %s", node, note.Text) }})
	must(t, err)
	must(t, n.Settle())
	// The wave of ACKs takes 24 s.
	n.SetCost(0, 5000)
	var probes []*sim.Probe
	for range 300 {
		probes = append(probes, n.Send(35, 0))
		n.RunFor(100 * time.Millisecond)
	}
	n.Await(probes...)
	for _, probe := range probes {
		if probe.Fate != sim.Delivered {
			t.Fatalf("a packet took %v and ended as %q", probe.Path, probe.Fate)
		}
	}
	// A node's old token lives on for seconds after it has started again.
	n.Kill(5)
	must(t, n.Start(5))
	must(t, n.Settle())
	checkTables(t, n)
}
