package compact_test

import (
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/sim"
)

// Each test is a case in which the paper's mechanism, as printed, would break
// the paper's promise or a user's. docs/compact.md lists them.

// The paper's "stretch 1" is on the tree, which real paths do not keep to.
func TestShortcutsBeatTheTree(t *testing.T) {
	n := settled(t, load(t, "powerlaw:300"))
	g, onTree := n.Graph(), 0.0
	for from := range g {
		for to, shortest := range g.Distances(from) {
			if to != from {
				onTree += float64(labels.TreeDistance(n.label(from), n.label(to))) / float64(shortest) / (300 * 299)
			}
		}
		for _, a := range g[from] {
			if p := n.Ping(from, a.To); len(p.Links) != 1 {
				t.Fatalf("a packet between neighbours went by %v", p.Path)
			}
		}
	}
	if r := n.deliverAll(); r.StretchMean > 1.12 || onTree < 1.2 {
		t.Fatalf("the mean stretch is %.3f, and would be %.3f on the tree", r.StretchMean, onTree)
	}
}

// A grid offers many equal steps, of which the one to the parent is the worst.
func TestTiesDoNotLeadThroughTheRoot(t *testing.T) {
	if r := measure(t, load(t, "grid:20x20"), 400); r.StretchMean > 1.15 {
		t.Fatalf("the mean stretch is %.3f", r.StretchMean)
	}
}

// Hanging a whole subtree from its recovery link, as 5.3 does, makes one long
// arm of it. Here each node takes its own cheapest way.
func TestRehungSubtreeKeepsShortestPaths(t *testing.T) {
	n := settled(t, load(t, "grid:7x7"))
	root, longer := n.root(0), 0
	for _, a := range n.Graph()[root] {
		before, r := n.labels(), n.status(a.To).Records[0]
		u, _ := n.Plan.Find(r.Inner)
		w, _ := n.Plan.Find(r.Outer)
		n.Cut(a.Link)
		n.rest()
		for i, label := range before {
			printed := labels.TreeDistance(before[root], before[w]) + 10 + labels.TreeDistance(before[u], label)
			if labels.Under(label, before[a.To]) && printed > labels.TreeDistance(n.label(root), n.label(i)) {
				longer++
			}
		}
		n.Restore(a.Link)
		n.rest()
	}
	if longer == 0 {
		t.Fatal("the printed re-hang would have done as well")
	}
}

// Step 1 of 5.3 stops every node in the network.
func TestFailureFreezesOnlyTheSubtree(t *testing.T) {
	n := settled(t, load(t, "grid:5x5"))
	v := n.Graph()[n.root(0)][0]
	before, frozen := n.labels(), map[int]bool{}
	for n.Cut(v.Link); n.Step(); {
		for i := range before {
			frozen[i] = frozen[i] || n.inside(i).Frozen()
		}
	}
	for i, label := range before {
		if frozen[i] != labels.Under(label, before[v.To]) {
			t.Fatalf("node %d: frozen is %v", i, frozen[i])
		}
	}
}

// 5.2 never overwrites a record, so after a Shuffle it holds dead labels.
func TestRecordsFollowAShuffle(t *testing.T) {
	n := comb(t, 30, 16)
	last := len(n.Plan.Nodes) - 1
	n.AddLink(45, 47, 50)
	var before string
	for i := 31; i <= last; i++ {
		if n.join(i, 10*time.Millisecond); i == 47 {
			before = n.label(47)
		}
	}
	if n.rest(); n.label(47) == before {
		t.Fatal("the recovery link's end was not shuffled")
	}
	_, link := n.parent(47)
	n.failLink(link, false, 300*time.Microsecond)
}

// Two subtrees whose records point at each other would hang from each other.
func TestSubtreesThatRecoverThroughEachOther(t *testing.T) {
	// Node 0 is the root. The third way out of nodes 1 and 2 is long.
	g := graph(8, [2]int{0, 1}, [2]int{0, 2}, [2]int{1, 2}, [2]int{0, 3}, [2]int{3, 4}, [2]int{4, 5}, [2]int{5, 1}, [2]int{0, 6}, [2]int{0, 7})
	for gap := range 8 {
		n := settled(t, g)
		if a, b := n.status(1).Records[0], n.status(2).Records[0]; a.Outer != "n2" || b.Outer != "n1" {
			t.Fatalf("the records are %v and %v", a, b)
		}
		n.deliverAll()
		n.Cut(0)
		n.RunFor(time.Duration(gap) * 700 * time.Microsecond)
		n.Cut(1)
		n.RunFor(300 * time.Microsecond)
		n.expectDelivered(n.stream(n.alive(), time.Second), nil)
		n.rest()
	}
}

// Theorem 3 covers current labels only. Here a sender holds every label that its
// destination does not have: other nodes', retired ones and one of a dead tree.
func TestStaleLabelIsMendedAndNeverMisdelivered(t *testing.T) {
	n := settled(t, load(t, "abilene"))
	var stale []string
	for _, fault := range []func(){func() { n.Stop(n.root(0)) }, func() { n.Cut(n.Graph()[n.root(n.alive()[0])][0].Link) }, func() {}} {
		for _, i := range n.alive() {
			stale = append(stale, n.label(i))
		}
		fault()
		n.rest()
		for _, i := range n.Plan.Routers() {
			must(t, n.Start(i))
		}
		n.rest()
	}
	for i, label := range slices.Compact(stale) {
		from, to := i%11, (i+1+i/11)%11
		n.RunFor(2 * cacheTime)
		n.inside(from).Plant(n.node(to), n.Plan.Nodes[to].V4, label)
		if p := n.Ping(from, to); p.Fate != sim.Delivered || p.Ended-p.Sent > 100*time.Millisecond {
			t.Fatalf("with label %x, a packet ended as %q after %v, by %v", label, p.Fate, p.Ended-p.Sent, p.Path)
		}
	}
}
