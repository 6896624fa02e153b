package zone_test

import (
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto/zone"
)

// square has two ways from zone s to zone d, of which that by a is the cheaper.
const square = "s1-s2 s2-a1 a1-a2 a2-d1 d1-d2  s1-b1 b1-b2:50 b2-d2"

func TestNodeLSPsStayInTheirZone(t *testing.T) {
	n := draw(t, square)
	s := n.status("s1")
	if len(s.Members) != 2 || len(s.Zones) != 4 {
		t.Fatalf("s1 knows %d nodes and %d zones, want 2 and 4", len(s.Members), len(s.Zones))
	}
	if e, _ := n.Router(n.node("s1")).Table.Lookup(n.Plan.Nodes[n.node("s2")].V6); len(e.Via) != 1 || e.Label != nil {
		t.Fatalf("the route inside the zone is %+v, want a next hop", e)
	}
	if e, _ := n.Router(n.node("s1")).Table.Lookup(n.Plan.Nodes[n.node("a1")].V4); !e.Catches() {
		t.Fatalf("s1 has the route %+v into another zone, before any traffic", e)
	}
}

func TestZoneLSPsAreSentOnlyOnChange(t *testing.T) {
	n := draw(t, square+" a1-a3 a3-a2")
	n.ResetTraffic()
	n.RunFor(time.Hour)
	if _, total := n.Traffic(); total.Messages > 0 {
		t.Fatalf("%d messages in an hour without change", total.Messages)
	}
	n.Cut(n.link("a1", "a3"))
	n.settle()
	if n.count("node_lsp") == 0 || n.count("zone_lsp") > 0 {
		t.Fatalf("a change that no other zone can see cost %d node LSPs and %d zone LSPs", n.count("node_lsp"), n.count("zone_lsp"))
	}
	n.SetCost(n.link("a1", "a2"), 30)
	n.settle()
	if n.count("zone_lsp") == 0 {
		t.Fatal("a new cost across the zone sent no zone LSP")
	}
}

func TestCostsAcrossZonesOutweighTheirNumber(t *testing.T) {
	const links = "s1-a1 a1-a2 a2-a3 a3-a4 a4-d1  s1-b1 b1-c1 c1-d1"
	n := draw(t, links)
	n.expect("d1", "s1 b1 c1 d1")

	n = draw(t, links)
	n.configure("s1", &zone.Config{ID: "s", Mode: "zhls"})
	n.expect("d1", "s1 a1 a2 a3 a4 d1")
	n.expectPaths("s1", "none, active sad")
}

func TestTheNearestGatewayIsNotTheBest(t *testing.T) {
	const links = "s1-s2 s1-d1 s2-d4 d1-d2 d2-d3 d3-d4"
	n := draw(t, links)
	n.expect("d4", "s1 s2 d4")

	n = draw(t, links)
	n.configure("s1", &zone.Config{ID: "s", Mode: "xzhls"})
	n.expect("d4", "s1 d1 d2 d3 d4")
}

func TestBackupsShareNoZone(t *testing.T) {
	n := draw(t, "s1-a1 a1-d1  s1-b1:20 b1-d1  s1-c1:30 c1-d1  s1-e1:40 e1-d1  a1-b1 b1-c1")
	n.expect("d1", "s1 a1 d1")
	n.expectPaths("s1", "disjoint, active sad, ready sbd, ready scd")
}

// Taking away the shortest path, s a b d, leaves no other.
func TestADisjointPairIsFoundWhereTheShortestPathBlocksIt(t *testing.T) {
	n := draw(t, "s1-a1 a1-b1 b1-d1  a1-c1 c1-d1:20  s1-e1:30 e1-b1")
	n.expect("d1", "s1 a1 c1 d1")
	n.expectPaths("s1", "disjoint, active sacd, ready sebd")
}

func TestTheMostNearlyDisjointBackupIsKept(t *testing.T) {
	n := draw(t, "s1-a1 a1-m1 m1-c1 c1-d1  s1-b1:20 b1-m1 m1-e1:20 e1-d1")
	n.expect("d1", "s1 a1 m1 c1 d1")
	n.expectPaths("s1", "partial m, active samcd, ready sbmed")
	n.contains(n.text("s1"), "no disjoint backup; the nearest shares zone m")

	n = draw(t, "s1-a1 a1-d1")
	n.expect("d1", "s1 a1 d1")
	n.contains(n.text("s1"), "(no backup)")
}

// The packet comes back before any LSP could have told the source which link broke.
func TestAReturnedPacketSwitchesToTheBackup(t *testing.T) {
	n := draw(t, "s1-a3 a3-a2 a2-a1 a1-a4 a4-a5 a5-d1  s1-b1:90 b1-d1")
	n.expect("d1", "s1 a3 a2 a1 a4 a5 d1")
	n.expectPaths("s1", "disjoint, active sad, ready sbd")
	n.ResetTraffic()
	p := n.Send(n.node("s1"), n.node("d1"))
	n.RunFor(2 * time.Millisecond)
	n.Cut(n.link("a5", "d1"))
	n.Await(p)
	if c := n.status("s1").Counters; p.Fate != sim.Delivered || c["returned_packets"] != 1 || c["switches_to_backup"] != 1 || n.count("location_request") > 0 {
		t.Fatalf("the packet ended as %q after %d requests, with counters %v", p.Fate, n.count("location_request"), c)
	}
	n.expect("d1", "s1 b1 d1")

	n.Restore(n.link("a5", "d1"))
	n.settle()
	n.send("s1", "d1")
	n.settle()
	n.expect("d1", "s1 a3 a2 a1 a4 a5 d1")
}

func TestAZoneLSPSwitchesAnIdleFlow(t *testing.T) {
	n := draw(t, square)
	n.expect("d1", "s1 s2 a1 a2 d1")
	n.Cut(n.link("a1", "a2"))
	n.expectPaths("s1", "none, broken sad, active sbd")
	n.expect("d1", "s1 b1 b2 d2 d1")
}

func TestAZoneMendsWhatItCan(t *testing.T) {
	n := draw(t, square+" a1-a3 a3-a2 a3-d1:15")
	n.expect("d1", "s1 s2 a1 a2 d1")
	n.Cut(n.link("a1", "a2"))
	n.RunFor(10 * time.Millisecond)
	n.expect("d1", "s1 s2 a1 a3 a2 d1")
	n.Cut(n.link("a2", "d1"))
	n.RunFor(10 * time.Millisecond)
	n.expect("d1", "s1 s2 a1 a3 d1")
	if c := n.status("s1").Counters; c["switches_to_backup"] > 0 || c["location_requests"] != 1 {
		t.Fatalf("the source took part in the repair: %v", c)
	}
}

// Zone a is in two parts, and the one that s borders on does not lead to d.
func TestASplitZoneCountsAsTwo(t *testing.T) {
	n := draw(t, "s1-a1 a2-d1  s1-b1 b1-c1 c1-d1  x1-y1")
	n.expect("d1", "s1 b1 c1 d1")
	n.expect("a2", "a1 s1 b1 c1 d1 a2")
	if p := n.send("s1", "x1"); p.Fate != sim.Unreachable {
		t.Fatalf("a packet to another island ended as %q", p.Fate)
	}
	n.AddLink(n.node("a1"), n.node("a2"), 1)
	n.settle()
	n.expect("a2", "a1 a2")
	n.send("s1", "d1")
	n.settle()
	n.expect("d1", "s1 a1 a2 d1")
}

// By the costs that each knows, s1 is best left toward b and b1 toward s: zone
// LSPs give the cheapest pair of gateways, which is not where these two stand.
func TestThePathInTheLabelCannotLoop(t *testing.T) {
	n := draw(t, "s1-b1 s1-s2:100 s2-b2 b1-b2:100 s2-d1 b2-d1")
	for _, pair := range [][2]string{{"s1", "b"}, {"b1", "s"}} {
		p := n.send(pair[0], "d1")
		for _, d := range n.status(pair[0]).Destinations {
			if len(d.Paths) != 2 || p.Fate != sim.Delivered || p.Cost != 110 {
				t.Fatalf("from %s: %+v by %+v", pair[0], p, d)
			}
		}
	}
}
