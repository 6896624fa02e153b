package zone_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/zone"
)

func TestARestartedNodeIsHeardAtOnce(t *testing.T) {
	for _, name := range []string{"a1", "a2"} {
		n := draw(t, "s1-a1 a1-a2 a2-d1")
		for cost := range uint32(20) {
			n.SetCost(n.link("a1", "a2"), 11+cost)
			n.settle()
		}
		n.Stop(n.node(name))
		n.settle()
		n.announce(name, "10.7.0.0/24")
		n.must(n.Start(n.node(name)))
		n.RunFor(50 * time.Millisecond)
		for _, to := range []string{"10.7.0.9", "d1"} {
			if p := n.send("s1", to); p.Fate != sim.Delivered || p.Ended-p.Sent > 20*time.Millisecond {
				t.Fatalf("after %s restarted, a packet to %s ended as %q in %v", name, to, p.Fate, p.Ended-p.Sent)
			}
		}
	}
}

func TestADestinationThatMovesIsFoundAgain(t *testing.T) {
	n := draw(t, "s1-a1 a1-a2 a1-a3 a3-b1 a2-b1")
	n.expect("a2", "s1 a1 a2")
	n.configure("a2", &zone.Config{ID: "b"})
	n.RunFor(20 * time.Millisecond)
	n.expect("a2", "s1 a1 s1 a1 a2")
	n.expect("a2", "s1 a1 a2")
	if s := n.status("a2"); len(s.Members) != 2 || s.Members[1].Name != "b1" {
		t.Fatalf("a2 has the members %v in its new zone", s.Members)
	}
	n.Cut(n.link("a1", "a2"))
	n.RunFor(20 * time.Millisecond)
	if p := n.send("s1", "a2"); p.Fate != sim.Delivered {
		t.Fatalf("the packet ended as %q", p.Fate)
	}
	n.expect("a2", "s1 a1 a3 b1 a2")
}

func TestHoveringOnABorderChangesNothing(t *testing.T) {
	n := draw(t, "a1-b1")
	n.configure("a1", &zone.Config{Position: []float64{95, -5}})
	n.settle()
	n.ResetTraffic()
	move := func(x, y float64, want string) {
		t.Helper()
		_, err := n.Command(n.node("a1"), "zone", "move", map[string]any{"position": []float64{x, y}})
		n.must(err)
		if got := n.status("a1").Zone; got != want {
			t.Fatalf("at (%g, %g) the zone is %s, want %s", x, y, got, want)
		}
	}
	for range 10 {
		move(109, 9, "0,-1")
		move(91, -9, "0,-1")
	}
	n.configure("a1", &zone.Config{Position: []float64{105, -5}})
	n.settle()
	if _, total := n.Traffic(); total.Messages > 0 {
		t.Fatalf("hovering cost %d messages", total.Messages)
	}
	move(111, -5, "1,-1")
	move(91, -5, "1,-1")
	move(89, -5, "0,-1")
}

func TestAFixOutlastsAReload(t *testing.T) {
	n := draw(t, "a1-b1")
	config := &zone.Config{GPSD: "127.0.0.1:2947", Size: 0.01}
	n.configure("a1", config)
	n.contains(n.text("a1"), "zone default")
	_, err := n.Command(n.node("a1"), "zone", "move", map[string]any{"position": []float64{131.415, 31.835}})
	n.must(err)
	n.configure("a1", config)
	n.contains(n.text("a1"), "zone 13141,3183")
	for _, args := range []any{"north", map[string]any{"position": []float64{1}}, map[string]any{"position": []float64{1e300, 0}}} {
		if _, err := n.Command(n.node("a1"), "zone", "move", args); err == nil {
			t.Errorf("the position %v was taken", args)
		}
	}
}

func TestAnUnknownAddressIsUnreachable(t *testing.T) {
	n := draw(t, square)
	src, dst := n.Plan.Nodes[0].V4, netip.MustParseAddr("10.9.9.9")
	var probes []*sim.Probe
	for range 100 {
		probes = append(probes, n.SendAddr(0, src, dst))
	}
	n.Await(probes...)
	fates := map[sim.Fate]int{}
	for _, p := range probes {
		fates[p.Fate]++
	}
	if fates[sim.Unreachable] != heldPerDestination || fates["hold_queue_full"] != 100-heldPerDestination {
		t.Fatalf("the fates are %v", fates)
	}
	if p := n.send("s1", "10.9.9.9"); p.Fate != sim.Unreachable || p.Ended != p.Sent || n.status("s1").Counters["location_requests"] != 4 {
		t.Fatalf("a further packet ended as %q after %v, with counters %v", p.Fate, p.Ended-p.Sent, n.status("s1").Counters)
	}
	n.contains(n.explain("s1", "10.9.9.9"), "None of the 3 other zones within reach answered")
}

func TestAScanIsRateLimited(t *testing.T) {
	n := draw(t, square)
	n.expect("d1", "s1 s2 a1 a2 d1")
	addr := netip.MustParseAddr("10.9.0.0")
	var probes []*sim.Probe
	for range 5000 {
		addr = addr.Next()
		probes = append(probes, n.SendAddr(0, n.Plan.Nodes[0].V4, addr))
		n.RunFor(time.Millisecond)
	}
	if requests := n.status("s1").Counters["location_requests"]; requests > 301+5*100 {
		t.Fatalf("%d requests in 5 s", requests)
	}
	n.expect("d1", "s1 s2 a1 a2 d1")
	n.RunFor(time.Minute)
	for _, p := range probes {
		if p.Fate == sim.InFlight {
			t.Fatalf("a packet to %s is still held", p.Dst)
		}
	}
}

func TestAShortPrefixHidesNoLongerOne(t *testing.T) {
	n := draw(t, "s1-s2 s1-a1 a1-a2 s1-b1 s1-c1")
	n.announce("s2", "10.1.0.0/16")
	n.announce("a1", "10.1.2.0/24", "10.2.0.0/16")
	n.announce("b1", "10.1.2.3/32")
	n.settle()
	n.expect("10.1.9.9", "s1 s2")
	n.expect("10.1.2.9", "s1 a1")
	n.expect("10.1.2.3", "s1 b1")
	n.expect("10.1.2.3", "s2 s1 b1")
	n.expect("10.2.0.1", "s1 a1")

	n.announce("a2", "10.2.0.2/32")
	n.announce("c1", "10.2.0.1/32")
	n.RunFor(50 * time.Millisecond)
	n.expect("10.2.0.1", "s1 c1")
	n.expect("10.2.0.2", "s1 a1 a2")

	n.announce("b1")
	n.RunFor(50 * time.Millisecond)
	n.expect("10.1.2.3", "s1 a1")
}

func TestAPrefixThatChangesHandsIsFollowed(t *testing.T) {
	n := draw(t, "s1-a1 s1-b1")
	n.announce("a1", "10.5.0.1/32")
	n.settle()
	n.expect("10.5.0.1", "s1 a1")
	n.announce("a1")
	n.announce("b1", "10.5.0.1/32")
	n.settle()
	n.expect("10.5.0.1", "s1 a1 s1 b1")
	n.expect("10.5.0.1", "s1 b1")
}

func TestManyPrefixesTravelInPieces(t *testing.T) {
	n := draw(t, "s1-a1 a1-a2")
	var prefixes []string
	for i := range 8000 {
		prefixes = append(prefixes, fmt.Sprintf("fd00:6b:1:%x::/64", i))
	}
	n.announce("a2", prefixes...)
	n.settle()
	if n.count("piece") == 0 {
		t.Fatal("no message was long enough to be cut")
	}
	n.expect("fd00:6b:1:1f3f::1", "s1 a1 a2")
}

func TestParallelLinksAndCosts(t *testing.T) {
	n := draw(t, "s1-s2 s1-s2 s1-s2:20 s2-d1:30 s2-d1:5")
	e, _ := n.Router(0).Table.Lookup(n.Plan.Nodes[1].V4)
	if len(e.Via) != 2 || len(e.Backup) != 1 {
		t.Fatalf("the route is %+v, want two next hops and a backup", e.Route)
	}
	for _, c := range []struct {
		change func()
		cost   uint64
	}{{func() {}, 15}, {func() { n.SetCost(4, 40) }, 40}, {func() { n.Cut(3) }, 50}, {func() { n.Cut(0); n.Cut(1) }, 60}} {
		c.change()
		n.RunFor(5 * time.Millisecond)
		if p := n.send("s1", "d1"); p.Fate != sim.Delivered || p.Cost != c.cost {
			t.Fatalf("the packet ended as %q at cost %d, want cost %d", p.Fate, p.Cost, c.cost)
		}
	}
}

func TestAStoppingGatewayIsPassedOver(t *testing.T) {
	n := draw(t, "s1-d2 d2-d1 s1-d3:20 d3-d1")
	n.expect("d1", "s1 d2 d1")
	n.SetCost(n.link("s1", "d2"), proto.MaxCost)
	n.SetCost(n.link("d2", "d1"), proto.MaxCost)
	n.RunFor(5 * time.Millisecond)
	n.expect("d1", "s1 d3 d1")
}

// s1 does not know the cost from d1 to d2, so its own plan has the ways by a, c and f.
func TestADrainIsLeftOnAPathThatTheSourceWouldNotPlan(t *testing.T) {
	for name, wait := range map[string]time.Duration{"later": 5 * time.Second, "as the response travels": 50 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			p := sketch(t, "s1-b1 b1-e1 e1-d2 s1-a1 a1-d1 s1-c1 c1-d1:11 s1-f1 f1-d1:12 d1-d2:100")
			p.Links[0].Delay = 100 * time.Millisecond
			n := start(t, p, sim.Options{})
			first := n.Send(n.node("s1"), n.node("d2"))
			n.RunFor(wait)
			n.SetCost(n.link("b1", "e1"), proto.MaxCost)
			if n.Await(first); !slices.Contains(first.Path, n.node("e1")) {
				t.Fatalf("the first packet went by %v", n.names(first.Path))
			}
			n.RunFor(time.Second)
			n.send("s1", "d2")
			n.RunFor(time.Second)
			n.expect("d2", "s1 a1 d1 d2")
		})
	}
}

func TestPathsInUseAreRenewedAndOthersForgotten(t *testing.T) {
	n := draw(t, "s1-a1 a1-d1 a1-d2:50 d1-d2:30")
	n.expect("d2", "s1 a1 d1 d2")
	n.SetCost(n.link("a1", "d2"), 20) // No zone LSP shows this.
	n.RunFor(31 * time.Second)
	n.expect("d2", "s1 a1 d1 d2")
	n.RunFor(50 * time.Millisecond)
	n.expect("d2", "s1 a1 d2")
	n.ResetTraffic()
	n.RunFor(10 * time.Minute)
	if _, total := n.Traffic(); total.Messages > 0 || len(n.status("s1").Destinations) > 0 {
		t.Fatalf("an unused path cost %d messages, and left %v", total.Messages, n.status("s1").Destinations)
	}
}

// a1 and a2 learn of the cut later than s1, and still hold e's LSP when it heals.
func TestAForgottenLSPIsFetchedAgain(t *testing.T) {
	n := draw(t, "s1-a1 a1-a2 a2-d1 d1-e1")
	n.Cut(n.link("a2", "d1"))
	n.RunFor(50 * time.Second)
	n.must(n.Restart(n.node("s1")))
	n.Stop(n.node("a2"))
	n.must(n.Start(n.node("a2")))
	n.RunFor(20 * time.Second)
	n.Restore(n.link("a2", "d1"))
	n.settle()
	if n.count("want") == 0 {
		t.Error("no node had to ask")
	}
	n.expect("e1", "s1 a1 a2 d1 e1")
}

func TestADuplicateIDIsReported(t *testing.T) {
	p := sketch(t, "a1-a2 a2-a3")
	p.Nodes[2].ID = p.Nodes[0].ID
	var warnings []string
	n, err := sim.New(p, sim.Options{OnNote: func(_ int, _ *proto.Definition, note proto.Note) { warnings = append(warnings, note.Text) }})
	if err != nil {
		t.Fatal(err)
	}
	n.RunFor(10 * time.Second)
	if _, total := n.Traffic(); total.Messages > 1000 || !strings.Contains(strings.Join(warnings, "\n"), "this node's id") {
		t.Fatalf("%d messages, and the warnings %q", total.Messages, warnings)
	}
}

// The backup's response is lost, and no LSP tells of it.
func TestAMissingBackupIsAskedForAgain(t *testing.T) {
	n := draw(t, "s1-a1 a1-d1  s1-b1:20 b1-d1")
	n.Silence(n.link("b1", "s1"))
	n.expect("d1", "s1 a1 d1")
	n.expectPaths("s1", "none, active sad")
	n.Restore(n.link("b1", "s1"))
	n.settle()
	n.expect("d1", "s1 a1 d1")
	n.expectPaths("s1", "disjoint, active sad, ready sbd")
}

func TestALostDestinationLeavesNoRoute(t *testing.T) {
	n := draw(t, "s1-a1 a1-d1")
	n.expect("d1", "s1 a1 d1")
	n.Cut(n.link("a1", "d1"))
	n.settle()
	if e, _ := n.Router(0).Table.Lookup(n.Plan.Nodes[n.node("d1")].V4); !e.Catches() {
		t.Fatalf("the route %+v would outrank another protocol's", e.Route)
	}
	n.Restore(n.link("a1", "d1"))
	n.settle()
	if e, _ := n.Router(0).Table.Lookup(n.Plan.Nodes[n.node("d1")].V4); e.Catches() {
		t.Fatal("the path works again, and has no route")
	}
	n.expect("d1", "s1 a1 d1")
}

func TestExplain(t *testing.T) {
	n := draw(t, square+" s1-s3 s3-s2:5")
	addr := func(name string) string { return n.Plan.Nodes[n.node(name)].V4.String() }
	n.contains(n.explain("s1", addr("s1")), "This node announces")
	n.contains(n.explain("s1", addr("s2")), "by s2 on eth1, at cost 10.\nIf that loses its carrier, the kernel takes s3")
	n.contains(n.explain("s1", "192.0.2.1"), "outside the networks")
	n.contains(n.explain("s1", addr("d1")), "The next packet sends a location request to the 3 other zones")
	n.send("s1", "d1")
	n.settle()
	n.contains(n.explain("s1", addr("d1")), "in zone d; a disjoint backup is ready.\nThe main path s > a > d costs 40 and is active.")
}

// heldPerDestination is the figure that docs/zone.md gives.
const heldPerDestination = 64
