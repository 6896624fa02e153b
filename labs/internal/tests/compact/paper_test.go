package compact_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// These tests follow the paper's claims. Every network also checks the bound on
// records at each step, and the bound on labels whenever it is at rest.

// throughGrace is long enough to see former labels retire.
const throughGrace = grace + 500*time.Millisecond

// failLink fails one link under traffic and brings it back. Only probes that
// met the dead link before its ends knew may be lost.
func (n *network) failLink(link int, silent bool, jitter time.Duration) {
	n.t.Helper()
	nodes, l := n.alive(), n.Plan.Links[link]
	probes := n.stream(nodes, 5*time.Millisecond)
	noticed := n.Now() + time.Millisecond + 2*jitter
	if silent || n.Plan.Nodes[l.B].LAN {
		noticed += sim.Misses * sim.Liveness
	}
	if silent {
		n.Silence(link)
		probes = append(probes, n.stream(nodes, (sim.Misses-1)*sim.Liveness)...)
	} else {
		n.Cut(link)
	}
	probes = append(probes, n.stream(nodes, throughGrace)...)
	n.expectDelivered(probes, func(p *sim.Probe) bool {
		last := p.Path[len(p.Path)-1]
		return p.Fate == sim.DeadLink && p.Ended <= noticed && (last == l.A || last == l.B || n.Plan.Nodes[l.B].LAN)
	})
	n.rest()
	n.Restore(link)
	n.RunFor(1990 * time.Millisecond)
	n.expectDelivered(n.stream(nodes, 400*time.Millisecond), nil)
	n.rest()
}

func TestEveryPacketSurvivesEverySingleLinkFailure(t *testing.T) {
	for _, source := range []string{"abilene", "ring:9", "grid:4x3", "clos:2x4"} {
		t.Run(source, func(t *testing.T) {
			n := settled(t, load(t, source))
			for link := range n.Plan.Links {
				n.failLink(link, link%4 == 3, 300*time.Microsecond)
			}
		})
	}
	eachSeed(t, 20, func(t *testing.T, seed uint64, r *rand.Rand) {
		jitter := time.Duration(1+r.IntN(4)) * time.Millisecond
		n := start(t, randomGraph(r, 8+r.IntN(25)), sim.Options{Seed: seed, Jitter: jitter})
		n.rest()
		for _, i := range r.Perm(len(n.alive()))[:4] {
			if _, link := n.parent(i); link >= 0 && n.connectedWithout(link) {
				n.failLink(link, r.IntN(4) == 0, jitter)
			}
		}
	})
}

// The detour needs no repair of the tree and no lookup: a packet waits at most
// for the record to be fetched from a sibling, which is one round trip.
func TestDetourIsImmediate(t *testing.T) {
	for _, source := range []string{"abilene", "ring:12", "grid:4x4"} {
		n := settled(t, load(t, source))
		detoured := 0
		for _, v := range n.alive() {
			_, link := n.parent(v)
			if link < 0 {
				continue
			}
			n.deliverAll()
			n.Cut(link)
			n.RunFor(300 * time.Microsecond)
			detoured += len(n.status(v).Detours)
			var probes []*sim.Probe
			for _, from := range n.alive() {
				for _, to := range n.alive() {
					probes = append(probes, n.Send(from, to))
				}
			}
			n.expectDelivered(probes, nil)
			for _, p := range probes {
				if limit := time.Duration(len(p.Links)+2) * 1300 * time.Microsecond; p.Ended-p.Sent > limit {
					t.Fatalf("%s without the link above node %d: %v took %v", source, v, p.Path, p.Ended-p.Sent)
				}
			}
			n.Restore(link)
			n.rest()
		}
		if detoured < len(n.alive())-1 {
			t.Fatalf("%s: only %d cuts led to a detour", source, detoured)
		}
	}
}

func TestFailureRelabelsOnlyTheSubtree(t *testing.T) {
	n := settled(t, load(t, "grid:6x6"))
	for _, v := range n.alive() {
		_, link := n.parent(v)
		if link < 0 {
			continue
		}
		before := n.labels()
		n.Cut(link)
		n.rest()
		for i, label := range n.labels() {
			if (label != before[i]) != labels.Under(before[i], before[v]) {
				t.Fatalf("after the cut above node %d, node %d went from %x to %x", v, i, before[i], label)
			}
		}
		n.Restore(link)
		n.rest()
	}
}

func TestFailedRecoveryLinkIsReplaced(t *testing.T) {
	n := settled(t, load(t, "grid:4x4"))
	v := (n.root(0) + 1) % 16
	before := n.labels()
	for replaced := 0; ; replaced++ {
		records := n.status(v).Records
		if len(records) == 0 || records[0].For != "self" {
			if replaced < 2 {
				t.Fatalf("node %d had only %d recovery links", v, replaced)
			}
			break
		}
		u, _ := n.Plan.Find(records[0].Inner)
		w, _ := n.Plan.Find(records[0].Outer)
		arcs := n.Graph()[u]
		n.Cut(arcs[slices.IndexFunc(arcs, func(a plan.Arc) bool { return a.To == w })].Link)
		n.rest()
	}
	for i, label := range n.labels() {
		if label != before[i] {
			t.Fatalf("losing links outside the tree relabelled node %d", i)
		}
	}
}

// join starts a node that is not running, under traffic that soon includes it.
func (n *network) join(i int, d time.Duration) {
	n.t.Helper()
	must(n.t, n.Start(i))
	n.RunFor(time.Millisecond)
	n.expectDelivered(n.stream(n.alive(), d), nil)
}

func (n *network) shuffles() (count uint64) {
	for _, i := range n.alive() {
		count += n.status(i).Shuffles
	}
	return count
}

// partly starts only the first nodes of a network.
func (n *network) partly(first int) {
	for _, i := range n.Plan.Routers()[first:] {
		n.Kill(i)
	}
	n.rest()
}

func TestEveryPacketSurvivesJoins(t *testing.T) {
	eachSeed(t, 6, func(t *testing.T, seed uint64, r *rand.Rand) {
		n := start(t, randomGraph(r, 30), sim.Options{Seed: seed, Jitter: 2 * time.Millisecond})
		n.partly(2)
		for i := 2; i < 30; i++ {
			n.join(i, time.Duration(10+r.IntN(1<<r.IntN(10)))*time.Millisecond)
		}
		n.expectDelivered(n.stream(n.alive(), throughGrace), nil)
		n.rest()
	})
}

// comb grows so that each node's heavy place goes to a leaf, and the spine takes
// a light port at every step: the worst case for labels. It hangs from a hub
// that has the given number of other leaves.
func comb(t *testing.T, leaves, teeth int) *network {
	var links [][2]int
	for i := range leaves {
		links = append(links, [2]int{0, i + 1})
	}
	for spine, i := 0, leaves+1; i <= leaves+2*teeth; spine, i = i+1, i+2 {
		links = append(links, [2]int{spine, i}, [2]int{spine, i + 1})
	}
	n := start(t, graph(len(links)+1, links...), sim.Options{Seed: 1})
	n.partly(leaves + 1)
	return n
}

func TestShufflesKeepLabelsShortAndLoseNothing(t *testing.T) {
	for name, leaves := range map[string]int{"below a pivot": 60, "of the whole tree": 3} {
		t.Run(name, func(t *testing.T) {
			const teeth = 40
			n := comb(t, leaves, teeth)
			before := n.label(1)
			for i := leaves + 1; i < len(n.Plan.Nodes); i++ {
				n.join(i, 10*time.Millisecond)
				n.RunFor(180 * time.Millisecond)
				n.expectDelivered(n.stream(n.alive(), 30*time.Millisecond), nil)
			}
			n.expectDelivered(n.stream(n.alive(), 2*throughGrace), nil)
			n.rest()
			if unshuffled := 8.0 * teeth; unshuffled < 32*math.Log2(float64(len(n.Plan.Nodes))) || n.shuffles() == 0 {
				t.Fatalf("%d shuffles; the comb does not need any", n.shuffles())
			}
			if leaves > teeth && n.label(1) != before {
				t.Fatal("a node outside the unbalanced subtree was relabelled")
			}
		})
	}
}

func TestPrepareSubtreeReclaimsPorts(t *testing.T) {
	n := settled(t, graph(6, [2]int{0, 1}, [2]int{1, 2}, [2]int{0, 3}, [2]int{0, 4}, [2]int{0, 5}))
	heavy := n.label(2)
	for range 80 {
		n.Stop(5)
		n.RunFor(10 * time.Millisecond)
		must(t, n.Start(5))
		n.expectDelivered(n.stream([]int{0, 1, 2, 3, 4}, 10*time.Millisecond), nil)
	}
	n.rest()
	if s := n.status(5); n.shuffles() != 1 || s.LightBits != 8 || n.label(2) != heavy {
		t.Fatalf("%d shuffles left the node that rejoined with ports %v", n.shuffles(), s.Light)
	}
}

// The paper's bound is O(n(Δ + log n)) for each change. A constant that holds at
// 64 nodes must hold at 1,024, with Δ fixed at 4.
func TestMessagesGrowWithinThePapersOrder(t *testing.T) {
	cost := func(source string) (failure, join float64) {
		p, err := plan.New(load(t, source), "compact")
		must(t, err)
		net, err := sim.New(p, sim.Options{Seed: 1, Quiet: throughGrace})
		must(t, err)
		n := &network{Net: net, t: t}
		size := float64(len(p.Nodes))
		measure := func(change func()) float64 {
			must(t, n.Settle())
			n.ResetTraffic()
			change()
			must(t, n.Settle())
			return float64(n.messages()) / (size * (4 + math.Log2(size)))
		}
		must(t, n.Settle())
		root := n.root(0)
		for _, link := range p.Nodes[root].Links {
			failure = max(failure, measure(func() { n.Cut(link) }), measure(func() { n.Restore(link) }))
		}
		n.Stop(0)
		return failure, measure(func() { must(t, n.Start(0)) })
	}
	for _, source := range []string{"grid:8x8", "grid:16x16", "grid:32x32", "ring:64", "ring:256"} {
		failure, join := cost(source)
		t.Logf("%s: %.2f·n(Δ + log n) messages for a link at the root, %.3f for a join", source, failure, join)
		if failure > 4 || join > 2 {
			t.Errorf("%s sends too many messages", source)
		}
	}
}
