package demand_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto/demand"
)

// The paper never moves a working route.
func TestRoutesMoveToABetterPath(t *testing.T) {
	n := start(t, draw("a-b b-c c-d d-e c-m m-far"), sim.Options{Seed: 1}, "m")
	n.expect("a", "e", "a b c d e")
	n.settle()
	shortcut := n.AddLink(n.node("a"), n.node("d"), 10)
	n.settle()
	n.expectRoute("a", n.addr("e"), "d moved")
	n.expect("a", "e", "a d e")
	n.expect("e", "a", "e d a")
	n.expectSent(map[string]int{})

	n.SetCost(shortcut, 31)
	n.settle()
	n.expect("a", "e", "a b c d e")
	if got := n.status("m").Topology.Clients; got != 5 {
		t.Errorf("the manager has %d clients, want the 5 nodes of the path", got)
	}
}

func TestAFailedLinkIsRoutedAroundUnasked(t *testing.T) {
	n := start(t, draw("a-b b-c c-d a-x x-y y-z z-d"), sim.Options{Seed: 1}, "y")
	n.expect("a", "d", "a b c d")
	n.Cut(n.link("c", "d"))
	n.RunFor(20 * time.Millisecond)
	n.expectRoute("z", n.addr("d"), "d setup")
	n.expect("a", "d", "a x y z d")
	n.expect("d", "a", "d z y x a")
}

func TestParallelLinksAreToldApart(t *testing.T) {
	n := start(t, draw("a-b a-b a-b"), sim.Options{Seed: 1}, "a")
	n.SetCost(1, 5)
	n.SetCost(2, 7)
	for _, want := range []int{1, 2, 0} {
		n.settle()
		for _, p := range []*sim.Probe{n.Ping(0, 1), n.Ping(1, 0)} {
			if !slices.Equal(p.Links, []int{want}) || p.Fate != sim.Delivered {
				t.Fatalf("the packet took links %v and ended as %q, want link %d", p.Links, p.Fate, want)
			}
		}
		n.Cut(want)
	}
}

// The paper's manager is always there.
func TestAStandbyTakesOverAndCutsNoFlow(t *testing.T) {
	n := start(t, draw("a-b b-c c-d d-e e-f m1-a m2-a"), sim.Options{Seed: 1}, "m1", "m2")
	acting, standby := "m1", "m2"
	if n.status("a").Manager != acting {
		acting, standby = standby, acting
	}
	if role := n.status(standby).Role; role != "standby" {
		t.Fatalf("the second manager's role is %q", role)
	}
	n.expect("a", "f", "a b c d e f")
	n.Kill(n.node(acting))
	for _, p := range n.flow(n.node("a"), n.addr("f"), 2*time.Second) {
		if p.Fate != sim.Delivered {
			t.Fatalf("a packet ended as %q", p.Fate)
		}
	}
	if s := n.status("a"); s.Manager != standby || s.Counters.Queries != 1 {
		t.Errorf("a follows %q after %d queries, want %s and 1", s.Manager, s.Counters.Queries, standby)
	}
	n.expect("e", "b", "e d c b")
}

func TestWithNoManagerFlowsGoOnAndNewOnesAreRefused(t *testing.T) {
	n := start(t, draw("a-b b-c c-d d-a m-a"), sim.Options{Seed: 1}, "m")
	n.expect("a", "b", "a b")
	n.Kill(n.node("m"))
	for _, p := range n.flow(n.node("a"), n.addr("b"), 3*time.Minute) {
		if p.Fate != sim.Delivered {
			t.Fatalf("a packet ended as %q", p.Fate)
		}
	}
	n.expect("b", "a", "b a")
	n.expect("a", "d", "a (unreachable)")
	for _, text := range []string{n.Protocol(n.node("c"), "demand").Status().Text(), n.why("a", n.addr("d"))} {
		if !strings.Contains(text, "m has stopped or is cut off") {
			t.Errorf("this does not say why:\n%s", text)
		}
	}
	n.must(n.Start(n.node("m")))
	n.settle()
	n.expect("a", "d", "a d")
}

func TestTheManagerKeyIsReloaded(t *testing.T) {
	n := start(t, draw("a-b b-c"), sim.Options{Seed: 1}, "a")
	set := func(name string, manager bool) {
		n.Plan.Nodes[n.node(name)].Protocols["demand"] = demand.Config{Manager: manager, Idle: demand.Duration(time.Minute)}
		n.must(n.Reload(n.node(name)))
		n.settle()
	}
	set("a", false)
	n.expect("b", "c", "b (unreachable)")
	set("c", true)
	n.expect("b", "c", "b c")
}

func TestADeadManagerIsForgottenInOneSweep(t *testing.T) {
	n := start(t, load(t, "grid:12x12", 1), sim.Options{Seed: 1}, "n1")
	n.Stop(n.node("n1"))
	n.must(n.Settle())
	if total, links := n.sent["offer"]+n.sent["retract"]+n.sent["retracted"]+n.sent["release"], len(n.Plan.Links); total > 8*links {
		t.Errorf("%d links carried %v", links, n.sent)
	}
	if s := n.status("n144"); s.Manager != "" {
		t.Errorf("the far corner still follows %s", s.Manager)
	}
}

func TestIdleRoutesExpireAndClientsLeave(t *testing.T) {
	n := start(t, draw("a-b b-c b-m"), sim.Options{Seed: 1}, "m")
	before, _, _ := n.State()
	n.flow(n.node("a"), n.addr("c"), 2*time.Minute)
	if queries := n.status("a").Counters.Queries; queries != 1 {
		t.Errorf("a lasting flow took %d queries", queries)
	}
	n.RunFor(61 * time.Second)
	for _, name := range []string{"a", "b", "c"} {
		if routes := n.status(name).Routes; len(routes) > 0 {
			t.Errorf("%s still has %v", name, routes)
		}
	}
	n.SetCost(0, 11)
	n.settle()
	n.SetCost(0, 12)
	n.expectSent(map[string]int{"report": 3, "receipt": 3})
	if after, _, _ := n.State(); after > 2*before {
		t.Errorf("state grew from %.0f to %.0f bytes a node", before, after)
	}
}

func TestTheManagerForgetsDeadNodesAndRelearnsReturningOnes(t *testing.T) {
	n := start(t, draw("m-a a-b b-c"), sim.Options{Seed: 1}, "m")
	n.Cut(n.link("a", "b"))
	n.RunFor(5 * time.Minute)
	n.Restore(n.link("a", "b"))
	n.settle()
	n.expect("m", "c", "m a b c")
}

func TestAWarmRestartGoesUnnoticed(t *testing.T) {
	n := start(t, draw("a-b b-c b-m"), sim.Options{Seed: 1}, "m")
	n.expect("a", "c", "a b c")
	n.settle()
	for _, name := range []string{"a", "b", "c"} {
		before := n.Protocol(n.node(name), "demand").Status().Text()
		n.must(n.Restart(n.node(name)))
		if after := n.Protocol(n.node(name), "demand").Status().Text(); after != before {
			t.Errorf("%s was\n%sand is\n%s", name, before, after)
		}
	}
	n.expect("a", "c", "a b c")
	n.must(n.Restart(n.node("m")))
	n.expectSent(map[string]int{})
	n.expect("c", "m", "c b m")
	n.AddLink(n.node("a"), n.node("c"), 10)
	n.settle()
	n.expect("a", "c", "a c")
}

func TestLossyLinks(t *testing.T) {
	n := start(t, load(t, "abilene", 1), sim.Options{Seed: 1, Loss: 0.01})
	n.Cut(3)
	n.settle()
	if s := n.status("seattle"); s.Manager == "" {
		t.Fatal(s.Problem)
	}
	result, err := n.Measure(sim.DefaultPairs)
	n.must(err)
	n.must(result.Err())
}
