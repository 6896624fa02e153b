package compact_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/sim"
)

var seeds = flag.Uint64("seeds", 1, "multiplies the number of seeds in the property tests")

func eachSeed(t *testing.T, count uint64, test func(t *testing.T, seed uint64, r *rand.Rand)) {
	for seed := range count * *seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, seed, rand.New(rand.NewPCG(seed, 1))) })
	}
}

var anycast = netip.MustParsePrefix("10.9.0.0/24")

// randomFault returns the node that it may have robbed of its held packets.
func (n *network) randomFault() int {
	r := n.random
	link, node := r.IntN(len(n.Plan.Links)), r.IntN(len(n.Plan.Routers()))
	if n.Alive(node) && r.IntN(4) == 0 {
		node = n.root(node)
	}
	switch r.IntN(14) {
	case 0, 1, 2:
		n.Cut(link)
	case 3:
		n.Silence(link)
	case 4, 5:
		for i := range n.Plan.Links {
			if r.IntN(2) == 0 {
				n.Restore(i)
			}
		}
	case 6, 7:
		if l := n.Plan.Links[link]; !n.Plan.Nodes[l.B].LAN {
			n.SetCost(link, uint32(1+r.IntN(8)))
		}
	case 8:
		n.Kill(node)
	case 9:
		n.Stop(node)
	case 10, 11:
		for _, i := range n.Plan.Routers() {
			if r.IntN(2) == 0 {
				must(n.t, n.Start(i))
			}
		}
	case 12:
		must(n.t, n.Restart(node))
	case 13:
		announce := &n.Plan.Nodes[node].Announce
		if i := slices.Index(*announce, anycast); i >= 0 {
			*announce = slices.Delete(*announce, i, i+1)
		} else {
			*announce = append(*announce, anycast)
		}
		must(n.t, n.Reload(node))
	}
	return node
}

// Faults strike in the middle of each other's recovery, and often the root.
func TestAnyChurnHeals(t *testing.T) {
	eachSeed(t, 120, func(t *testing.T, seed uint64, r *rand.Rand) {
		n := start(t, randomGraph(r, 3+r.IntN(22)), sim.Options{Seed: seed, Jitter: time.Duration(1+r.IntN(12<<r.IntN(3))) * time.Millisecond})
		n.RunFor(time.Duration(r.IntN(600)) * time.Millisecond)
		for range 4 {
			var probes []*sim.Probe
			struck := map[int]bool{}
			for range 1 + r.IntN(8) {
				struck[n.randomFault()] = true
				for range 5 {
					routers := len(n.Plan.Routers())
					probes = append(probes, n.Send(r.IntN(routers), r.IntN(routers)))
					n.RunFor(time.Duration(r.IntN(1<<r.IntN(8))) * time.Millisecond)
				}
			}
			n.rest()
			for _, p := range probes {
				died := p.Fate == sim.InFlight && struck[p.Path[len(p.Path)-1]]
				if !died && p.Fate != sim.Delivered && p.Fate != sim.DeadLink && p.Fate != sim.Unreachable {
					t.Fatalf("the probe to %v ended as %q, by %v", p.Dst, p.Fate, p.Path)
				}
			}
		}
		n.deliverAll()
	})
}

func TestChurnOverLossyDatagrams(t *testing.T) {
	eachSeed(t, 6, func(t *testing.T, seed uint64, r *rand.Rand) {
		n := start(t, randomGraph(r, 4+r.IntN(8)), sim.Options{Seed: seed, Loss: 0.2})
		for range 8 {
			n.RunFor(time.Duration(r.IntN(400)) * time.Millisecond)
			n.randomFault()
		}
		n.rest()
		n.deliverAll()
	})
}

func TestWarmRestartsChangeNothing(t *testing.T) {
	run := func(restart bool) (map[int]string, int) {
		n := start(t, load(t, "abilene"), sim.Options{Seed: 3, Jitter: time.Nanosecond})
		n.rest()
		n.deliverAll()
		_, link := n.parent((n.root(0) + 1) % len(n.Plan.Nodes))
		n.Cut(link)
		for range 12 {
			n.RunFor(1050 * time.Microsecond)
			for _, i := range n.alive() {
				if restart {
					must(t, n.Restart(i))
				}
			}
		}
		n.rest()
		byType, _ := n.Traffic()
		return n.labels(), byType["compact.GRANT"].Messages + byType["compact.ADVERT"].Messages
	}
	want, wantMessages := run(false)
	got, gotMessages := run(true)
	if fmt.Sprint(got) != fmt.Sprint(want) || gotMessages != wantMessages {
		t.Fatalf("with restarts: %d messages and labels %x; without: %d and %x", gotMessages, got, wantMessages, want)
	}
}

func TestOneSeedGivesOneRun(t *testing.T) {
	run := func() string {
		n := start(t, load(t, "geometric:30"), sim.Options{Seed: 9})
		for range 12 {
			n.stream(n.alive(), 5*time.Millisecond)
			n.RunFor(150 * time.Millisecond)
			n.randomFault()
		}
		return fmt.Sprint(n.deliverAll(), n.labels())
	}
	if a, b := run(), run(); a != b {
		t.Fatalf("two runs differ:\n%s\n%s", a, b)
	}
}
