package compact_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/router"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

const (
	subnet     = "10.255.200.0/24"
	subnetHost = "10.255.200.2"
)

// filtered is a network whose nodes' prefix lists can be reloaded.
type filtered struct {
	*network
	lists map[int]func(*proto.Config)
}

func startFiltered(t *testing.T, g *topo.Topology, seed uint64, edits ...func(*plan.Plan)) filtered {
	n := filtered{lists: map[int]func(*proto.Config){}}
	n.network = start(t, g, sim.Options{Seed: seed, Bypass: true, Settings: func(i int, s *router.Settings) {
		if edit := n.lists[i]; edit != nil {
			edit(&s.Config)
		}
	}}, edits...)
	n.rest()
	return n
}

func list(text string) (all []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(word))
	}
	return all
}

func denying(text string) func(*proto.Config) { return func(c *proto.Config) { c.Deny = list(text) } }

func (n filtered) reload(edit func(*proto.Config), nodes ...int) {
	for _, i := range nodes {
		n.lists[i] = edit
		must(n.t, n.Reload(i))
	}
}

func (n filtered) send(from int, addr string) *sim.Probe {
	return n.SendAddr(from, n.Plan.Nodes[from].V4, netip.MustParseAddr(addr))
}

// expectPath sends one packet. With no path it must be refused.
func (n filtered) expectPath(from int, addr string, want ...int) {
	n.t.Helper()
	p := n.send(from, addr)
	if n.Await(p); want == nil && p.Fate != sim.Unreachable || want != nil && (p.Fate != sim.Delivered || !slices.Equal(p.Path, want)) {
		n.t.Fatalf("a packet to %s went by %v and ended as %q, want %v", addr, p.Path, p.Fate, want)
	}
}

// flow sends from a node to the subnet for a second, and loses nothing.
func (n filtered) flow(from int) {
	n.t.Helper()
	var probes []*sim.Probe
	for range 500 {
		probes = append(probes, n.send(from, subnetHost))
		n.RunFor(2 * time.Millisecond)
	}
	n.expectDelivered(probes, nil)
}

func (n filtered) expectWhy(from int, want string) {
	n.t.Helper()
	if got := strings.Join(n.node(from).(proto.Explainer).Explain(netip.MustParseAddr(subnetHost)), " "); !strings.Contains(got, want) {
		n.t.Errorf("the explanation is %q, and lacks %q", got, want)
	}
}

// threeWays joins 0 to 2 by 1, by 3 and 4, and by 5, 6 and 7. Its leaves make 1 the root.
func threeWays() *topo.Topology {
	return graph(11, [2]int{0, 1}, [2]int{1, 2}, [2]int{0, 3}, [2]int{3, 4}, [2]int{4, 2},
		[2]int{0, 5}, [2]int{5, 6}, [2]int{6, 7}, [2]int{7, 2}, [2]int{1, 8}, [2]int{1, 9}, [2]int{1, 10})
}

func TestALiveFlowGoesRoundANodeThatFiltersIt(t *testing.T) {
	for name, filter := range map[string]func(*proto.Config){
		"deny":     denying(subnet),
		"allow":    func(c *proto.Config) { c.Allow = list("10.255.0.0/24") },
		"networks": func(c *proto.Config) { c.Networks = list("10.255.0.0/24") },
	} {
		t.Run(name, func(t *testing.T) {
			n := startFiltered(t, threeWays(), 1, announces(2, subnet))
			n.expectPath(0, subnetHost, 0, 1, 2)
			n.reload(filter, 1)
			n.flow(0)
			n.expectPath(0, subnetHost, 0, 3, 4, 2)
			n.expectWhy(0, "n1 refuse it, so packets go round by a way of 3 hops")
			// A new flow goes round from its first packet, and other prefixes keep their way.
			n.expectPath(0, "10.255.200.3", 0, 3, 4, 2)
			n.expectPath(0, n.Plan.Nodes[2].V4.String(), 0, 1, 2)
			must(t, n.Restart(0))
			n.reload(filter, 4)
			n.flow(0)
			n.expectPath(0, subnetHost, 0, 5, 6, 7, 2)
			n.reload(nil, 1, 4)
			n.flow(0)
			n.expectPath(0, subnetHost, 0, 1, 2)
			n.rest()
		})
	}
}

// The link from 3 to 4 is not in the tree, so its failure changes no label.
func TestAWayRoundAFilterFollowsItsLinks(t *testing.T) {
	n := startFiltered(t, threeWays(), 1, announces(2, subnet))
	n.reload(denying(subnet), 1)
	n.rest()
	n.expectPath(0, subnetHost, 0, 3, 4, 2)
	n.Cut(3)
	n.flow(0)
	n.rest()
	n.expectPath(0, subnetHost, 0, 5, 6, 7, 2)
	n.Restore(3)
	n.flow(0)
	n.expectPath(0, subnetHost, 0, 3, 4, 2)
}

func TestWithNoWayRoundOnlyADenyListStopsTraffic(t *testing.T) {
	n := startFiltered(t, load(t, "line:4"), 1, announces(3, subnet))
	n.expectPath(0, subnetHost, 0, 1, 2, 3)
	n.reload(denying(subnet), 1)
	n.RunFor(time.Second)
	n.expectPath(0, subnetHost)
	n.expectWhy(0, "n2 denied "+subnet)
	n.expectPath(2, subnetHost, 2, 3)
	n.reload(func(c *proto.Config) { c.Allow = list("10.255.0.0/24") }, 1)
	n.RunFor(time.Second)
	n.expectPath(0, subnetHost, 0, 1, 2, 3)
	n.expectWhy(0, "packets cross that node")
	// An owner's lists do not bind what it announces.
	n.reload(nil, 1)
	n.reload(denying(subnet), 3)
	n.rest()
	n.expectPath(0, subnetHost, 0, 1, 2, 3)
}

func TestABarredPrefixGivesWayToAnotherOwnerOrAShorterOne(t *testing.T) {
	n := startFiltered(t, load(t, "line:7"), 1, announces(6, subnet), announces(0, subnet), announces(3, "10.255.192.0/20"))
	n.expectPath(4, subnetHost, 4, 5, 6)
	n.reload(denying(subnet), 5)
	n.flow(4)
	n.expectPath(4, subnetHost, 4, 3, 2, 1, 0)
	n.reload(denying(subnet), 1)
	n.RunFor(time.Second)
	// The aggregate's owner knows that the subnet is not its own, and cannot reach it.
	n.expectPath(4, subnetHost)
	if got := n.status(4).Cache; len(got) != 1 || got[0].Prefix.Bits() != 20 {
		t.Fatalf("the cache holds %v, want the aggregate", got)
	}
	n.reload(denying(subnet), 3)
	n.RunFor(time.Second)
	n.expectPath(4, subnetHost, 4, 3)
	n.reload(nil, 5)
	n.flow(4)
	n.expectPath(4, subnetHost, 4, 5, 6)
}

func TestEqualListsCostNoMessage(t *testing.T) {
	n := startFiltered(t, threeWays(), 1)
	scouts := func() int {
		n.rest()
		n.ResetTraffic()
		n.Cut(3)
		n.RunFor(10 * time.Second)
		n.Restore(3)
		n.stream(n.alive(), 100*time.Millisecond)
		byType, _ := n.Traffic()
		return byType["compact.SCOUT"].Messages
	}
	n.reload(denying(subnet), 1)
	if scouts() == 0 {
		t.Fatal("no scout is counted where lists differ")
	}
	n.reload(denying(subnet), n.alive()...)
	if got := scouts(); got > 0 {
		t.Fatalf("%d scouts moved though all lists are equal", got)
	}
}

// open returns the parts into which the network falls without some nodes.
func (n filtered) open(without []int) []int {
	g := n.Graph()
	for i := range g {
		g[i] = slices.DeleteFunc(g[i], func(a plan.Arc) bool { return slices.Contains(without, i) || slices.Contains(without, a.To) })
	}
	return g.Parts()
}

func TestTrafficArrivesJustWhereAWayRoundExists(t *testing.T) {
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 24))
		order := r.Perm(30)
		owner, deniers, senders := order[0], order[1:6], order[6:]
		n := startFiltered(t, randomGraph(r, 30), seed, announces(owner, subnet))
		n.reload(denying(subnet), deniers...)
		n.rest()
		parts := n.open(deniers)
		for _, from := range senders {
			p := n.send(from, subnetHost)
			n.Await(p)
			crossed := slices.ContainsFunc(p.Path, func(i int) bool { return slices.Contains(deniers, i) })
			if crossed || (p.Fate == sim.Delivered) != (parts[from] == parts[owner]) {
				t.Fatalf("seed %d: with %v denying, a packet to %d went by %v and ended as %q", seed, deniers, owner, p.Path, p.Fate)
			}
		}
		n.rest()
	}
}

// The network is larger than a scout can search, and the node that filters is its root.
func TestScoutsGoRoundTheRootOfALargeNetwork(t *testing.T) {
	n := startFiltered(t, load(t, "powerlaw:600"), 1)
	root := n.root(0)
	before, _, _ := n.State()
	n.reload(denying("10.0.0.0/8"), root)
	n.rest()
	if after, _, _ := n.State(); after > before {
		t.Errorf("the mean state grew from %.0f to %.0f bytes", before, after)
	}
	var probes []*sim.Probe
	for len(probes) < 300 {
		if from, to := n.random.IntN(600), n.random.IntN(600); from != root && to != root {
			probes = append(probes, n.Send(from, to))
		}
	}
	n.expectDelivered(probes, nil)
	for _, p := range probes {
		if slices.Contains(p.Path, root) {
			t.Errorf("a packet went by %v, across %d", p.Path, root)
		}
	}
}

// From the sender a scout is drawn to the many nodes beside the one that filters.
// The one way in to the owner lies far from it in the tree.
func TestASpentScoutTriesFromTheOwner(t *testing.T) {
	links := [][2]int{{0, 1}, {1, 2}, {2, 3}, {1, 4}, {4, 5}, {5, 6}, {6, 7}, {7, 8}, {8, 9}, {9, 10}, {10, 3}, {0, 4}}
	for leaf := 11; leaf < 300; leaf++ {
		links = append(links, [2]int{0, leaf})
	}
	g := graph(300, links...)
	g.Links[11].Cost = 25
	n := startFiltered(t, g, 1, announces(3, subnet))
	n.reload(denying(subnet), 1)
	n.rest()
	n.expectPath(11, subnetHost, 11, 0, 4, 5, 6, 7, 8, 9, 10, 3)
	// Where a search cannot cover the network it proves nothing, and stops no traffic.
	n.reload(denying(subnet), 9)
	n.rest()
	n.expectPath(11, subnetHost, 11, 0, 1, 2, 3)
}
