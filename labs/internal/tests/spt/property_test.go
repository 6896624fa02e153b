package spt_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

var anycast = netip.MustParsePrefix("10.9.0.0/24")

// randomPlan has parallel links, often a LAN, few distinct costs so that ties
// are common, and one prefix at two nodes.
func randomPlan(t testing.TB, r *rand.Rand) *plan.Plan {
	size := 3 + r.IntN(9)
	g := &topo.Topology{}
	link := func(a, b int) {
		if a != b {
			g.Links = append(g.Links, topo.Link{A: a, B: b, Cost: uint32(1 + r.IntN(3))})
		}
	}
	for i := range size {
		g.Nodes = append(g.Nodes, topo.Node{Name: fmt.Sprint("n", r.Uint32())})
		link(i, r.IntN(max(i, 1)))
	}
	for range r.IntN(2 * size) {
		link(r.IntN(size), r.IntN(size))
	}
	if r.IntN(3) == 0 {
		g.Nodes = append(g.Nodes, topo.Node{Name: "lan", LAN: true})
		for _, i := range r.Perm(size)[:3] {
			link(i, size)
		}
	}
	p, err := plan.New(g, "spt")
	if err != nil {
		t.Fatal(err)
	}
	for _, i := range r.Perm(size)[:2] {
		p.Nodes[i].Announce = append(p.Nodes[i].Announce, anycast)
	}
	return p
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func randomFault(t testing.TB, n *sim.Net, r *rand.Rand) {
	link, node := r.IntN(len(n.Plan.Links)), r.IntN(len(n.Plan.Routers()))
	switch r.IntN(12) {
	case 0, 1:
		n.Cut(link)
	case 2:
		n.Silence(link)
	case 3, 4:
		n.Restore(link)
	case 5, 6:
		n.SetCost(link, uint32(1+r.IntN(8)))
	case 7:
		n.Kill(node)
	case 8:
		n.Stop(node)
	case 9:
		must(t, n.Start(node))
	case 10:
		must(t, n.Restart(node))
	case 11:
		announce := &n.Plan.Nodes[node].Announce
		if i := slices.Index(*announce, anycast); i >= 0 {
			*announce = slices.Delete(*announce, i, i+1)
		} else {
			*announce = append(*announce, anycast)
		}
		must(t, n.Reload(node))
	}
}

// checkTables compares every route, with all its next hops, to gonum's Dijkstra.
func checkTables(t testing.TB, n *sim.Net) {
	t.Helper()
	arcs, g := n.Graph(), simple.NewWeightedDirectedGraph(0, math.Inf(1))
	origins := map[netip.Prefix][]int{}
	for i := range arcs {
		g.AddNode(simple.Node(i))
	}
	for i := range arcs {
		for _, a := range arcs[i] {
			if w, ok := g.Weight(int64(i), int64(a.To)); !ok || float64(a.Cost) < w {
				g.SetWeightedEdge(g.NewWeightedEdge(simple.Node(i), simple.Node(a.To), float64(a.Cost)))
			}
		}
		for _, p := range n.Plan.Nodes[i].Announce {
			if origins[p] = origins[p][:len(origins[p]):len(origins[p])]; n.Alive(i) {
				origins[p] = append(origins[p], i)
			}
		}
	}
	all := path.DijkstraAllPaths(g)
	distance := func(from int, p netip.Prefix) float64 {
		best := math.Inf(1)
		for _, origin := range origins[p] {
			best = min(best, all.Weight(int64(from), int64(origin)))
		}
		return best
	}
	for i := range arcs {
		if !n.Alive(i) {
			continue
		}
		table, reachable := &n.Router(i).Table, 0
		for p := range origins {
			want, e := distance(i, p), table.Best(p)
			if want == 0 || math.IsInf(want, 1) {
				continue
			}
			reachable++
			if e == nil || float64(e.Cost) != want {
				t.Fatalf("node %d has %+v for %s, want cost %v", i, e, p, want)
			}
			var got, hops [][2]int
			for _, port := range e.Via {
				peer, link, _ := n.Peer(i, port)
				got = append(got, [2]int{peer, link})
			}
			for _, a := range arcs[i] {
				if float64(a.Cost)+distance(a.To, p) == want {
					hops = append(hops, [2]int{a.To, a.Link})
				}
			}
			if len(got) != len(hops) || slices.ContainsFunc(hops, func(h [2]int) bool { return !slices.Contains(got, h) }) {
				t.Fatalf("node %d reaches %s by %v, want %v", i, p, got, hops)
			}
		}
		if got := table.Prefixes(); len(got) != reachable {
			t.Fatalf("node %d has routes to %v, but only %d prefixes are reachable", i, got, reachable)
		}
	}
}

// watched returns a network that fails the test at any instant with a loop, and
// on any warning.
func watched(t testing.TB, p *plan.Plan, options sim.Options, more ...netip.Prefix) *sim.Net {
	var n *sim.Net
	watch := []netip.Addr{anycast.Addr()}
	for _, i := range p.Routers() {
		watch = append(watch, p.Nodes[i].V4)
	}
	for _, prefix := range more {
		watch = append(watch, prefix.Addr())
	}
	options.AfterEvent = func(int) {
		for _, dst := range watch {
			if cycle := n.Loop(dst); cycle != nil {
				t.Fatalf("traffic to %s loops through %v at %v", dst, cycle, n.Now())
			}
		}
	}
	options.OnNote = func(node int, _ *proto.Definition, note proto.Note) { t.Fatalf("node %d: %s", node, note.Text) }
	n, err := sim.New(p, options)
	must(t, err)
	return n
}

func TestAnyChurnEndsRightAndNeverLoops(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 1))
			n := watched(t, randomPlan(t, r), sim.Options{Seed: seed, Jitter: 8 * time.Millisecond})
			for range 4 {
				for range 1 + r.IntN(6) {
					n.RunFor(time.Duration(r.IntN(12)) * time.Millisecond)
					randomFault(t, n, r)
				}
				must(t, n.Settle())
				checkTables(t, n)
			}
		})
	}
}

func TestChurnOverLossyDatagrams(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 2))
			n, err := sim.New(randomPlan(t, r), sim.Options{Seed: seed, Loss: 0.2, Quiet: 6 * time.Second})
			must(t, err)
			for range 8 {
				n.RunFor(time.Duration(r.IntN(200)) * time.Millisecond)
				randomFault(t, n, r)
			}
			must(t, n.Settle())
			checkTables(t, n)
		})
	}
}

func TestEverySingleFailureIsFreeOfLoops(t *testing.T) {
	for _, source := range []string{"abilene", "ring:8", "grid:3x4", "clos:2x4"} {
		t.Run(source, func(t *testing.T) {
			n := watched(t, load(t, source), sim.Options{Seed: 1, Jitter: 3 * time.Millisecond})
			after := func(fault func()) {
				fault()
				must(t, n.Settle())
				checkTables(t, n)
			}
			after(func() {})
			for i := range n.Plan.Links {
				after(func() { n.Cut(i) })
				after(func() { n.Restore(i) })
				after(func() { n.SetCost(i, 95) })
				after(func() { n.SetCost(i, 10) })
			}
			for _, i := range n.Plan.Routers() {
				after(func() { n.Kill(i) })
				after(func() { must(t, n.Start(i)) })
			}
		})
	}
}

func load(t testing.TB, source string) *plan.Plan {
	g, err := topo.Load(source, 1)
	must(t, err)
	p, err := plan.New(g, "spt")
	must(t, err)
	return p
}
