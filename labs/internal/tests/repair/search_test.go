package repair

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/bypass"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// dumbbell is two rings and a tail, joined by bridges.
const dumbbell = "a b; b c; c a; c d; d e; e f; f g; g h; h e; h i; i j;"

func TestEveryLinkButABridgeIsProtected(t *testing.T) {
	for _, source := range []string{"ring:2", "ring:3", "ring:12", "ring:40", "line:4", "grid:4x4", "clique:6", "clos:2x40", "geometric:60", "powerlaw:60", dumbbell} {
		if err := simulate(t, source, "spt", 1).misprotected(); err != nil {
			t.Errorf("%s: %v", source, err)
		}
	}
}

func (n *net) protection(a, b string) bypass.Protection {
	p, _ := n.Protection(labtest.Node(n.t, n.Plan, a), labtest.Link(n.t, n.Plan, a, b), labtest.Node(n.t, n.Plan, b))
	return p
}

func TestTheBypassIsTheCheapWayRound(t *testing.T) {
	n := simulate(t, "a b; a c 100; c b 100; a d; d e; e f; f b; d x; e x; f x;", "spt", 1)
	for ends, want := range map[[2]string]string{{"a", "b"}: "d e f b", {"b", "a"}: "f e d a"} {
		got := strings.Join(n.protection(ends[0], ends[1]).Path, " ")
		if strings.Replace(got, "x", "e", 1) != want {
			t.Errorf("%s goes round by %s, want %s", ends, got, want)
		}
	}
}

func TestProtectionFollowsTheNetwork(t *testing.T) {
	for seed := range uint64(3) {
		n := simulate(t, "geometric:16", "spt", seed)
		for range 25 {
			link, node := n.random.IntN(len(n.Plan.Links)), n.random.IntN(len(n.Plan.Nodes))
			switch what := n.random.IntN(8); {
			case !n.LinkWorks(link):
				n.Restore(link)
			case !n.Alive(node):
				labtest.Must(t, n.Start(node))
			case what < 2:
				n.Cut(link)
			case what == 2:
				n.Silence(link)
			case what == 3:
				n.Kill(node)
			default:
				labtest.Must(t, n.Restart(node))
			}
			if n.random.IntN(2) == 0 {
				n.RunFor(time.Duration(n.random.IntN(300)) * time.Millisecond)
				continue
			}
			if n.settle(); n.misprotected() != nil {
				// Links that come up together can hide a new cycle until the next search.
				n.RunFor(10 * time.Second)
			}
			if err := n.misprotected(); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
		}
	}
}

func TestANewLinkProtectsItsWholeCycleAtOnce(t *testing.T) {
	n := start(t, labtest.Delayed(labtest.Plan(t, "line:12", "spt"), 10*time.Millisecond), sim.Options{})
	n.RunFor(time.Minute)
	n.SetDelay(n.AddLink(0, 11, 10), 10*time.Millisecond, 0)
	n.RunFor(1200 * time.Millisecond)
	labtest.Must(t, n.misprotected())
}

func TestBypassesGoRoundAFirewall(t *testing.T) {
	n := simulate(t, "a b; a c; c b; a d; d e; e b;", "spt", 1)
	if got := n.protection("a", "b"); !slices.Equal(got.Path, []string{"c", "b"}) {
		t.Fatalf("before the firewall: %+v", got)
	}
	c := labtest.Node(t, n.Plan, "c")
	n.BlockLabels(c, true)
	n.RunFor(90 * time.Second)
	if got := n.protection("a", "b"); !slices.Equal(got.Path, []string{"d", "e", "b"}) {
		t.Errorf("behind the firewall: %+v", got)
	}
	for ends, want := range map[[2]string]string{{"a", "c"}: "do not reach c", {"c", "a"}: "from a do not arrive"} {
		if got := n.protection(ends[0], ends[1]); got.State != bypass.StateNone || !strings.Contains(got.Reason, want) {
			t.Errorf("%s: %+v, want %q", ends, got, want)
		}
	}
	n.BlockLabels(c, false)
	n.RunFor(15 * time.Second)
	labtest.Must(t, n.misprotected())
}

func TestAnIdleNetworkOnlyProbes(t *testing.T) {
	n := simulate(t, "ring:8", "spt", 1)
	n.ResetTraffic()
	n.RunFor(2 * time.Minute)
	if byType, total := n.Traffic(); total.Messages != 0 || n.BypassMessages() != 16*4 {
		t.Errorf("sent %v, and %d messages of bypasses", byType, n.BypassMessages())
	}
}

// The search of a bridge between two large halves stops at its budget.
func TestTheSearchIsBoundedOnABridge(t *testing.T) {
	var edges strings.Builder
	const half = 1100
	for _, side := range "ab" {
		for i := 2; i < half; i++ {
			fmt.Fprintf(&edges, "%c%d %[1]c%[3]d; %[1]c%[2]d %[1]c%[4]d; ", side, i, i/2, max(i/2-1, 0))
		}
	}
	p := labtest.Plan(t, edges.String()+"a5 b5;")
	n := start(t, alone(p), sim.Options{})
	if got := n.protection("a5", "b5"); got.State != bypass.StateNone || !strings.Contains(got.Reason, "within") {
		t.Errorf("the bridge is %+v", got)
	}
	if each := n.BypassMessages() / len(p.Links); each > 150 {
		t.Errorf("%d messages for each link", each)
	}
}

// alone takes the routing protocols out of a plan, which leaves the bypasses.
func alone(p *plan.Plan) *plan.Plan {
	for i := range p.Nodes {
		p.Nodes[i].Protocols = nil
	}
	return p
}
