package demand_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
)

func TestHeldPacketsLeaveInOrder(t *testing.T) {
	n := start(t, draw("m-x x-a a-b b-c"), sim.Options{Seed: 1}, "m")
	var probes []*sim.Probe
	for range 20 {
		probes = append(probes, n.Send(n.node("a"), n.node("c")))
		n.RunFor(300 * time.Microsecond)
	}
	n.Await(probes...)
	for i, p := range probes {
		if p.Fate != sim.Delivered || i > 0 && p.Ended < probes[i-1].Ended {
			t.Fatalf("packet %d ended as %q at %v", i, p.Fate, p.Ended)
		}
	}
	n.expectSent(map[string]int{"query": 2, "answer": 2, "setup": 2})
}

func TestIPv6AndPrefixes(t *testing.T) {
	n := start(t, draw("a-b b-c"), sim.Options{Seed: 1}, "a")
	n.announce("c", "10.7.0.0/16", "fd00:6b:7::/48")
	src6 := n.Plan.Nodes[n.node("a")].V6
	for _, dst := range []string{"fd00:6b:7::1", "fd00:6b:7:9::1"} {
		if got := n.send("a", src6, ip(dst)); got != "a b c" {
			t.Errorf("a packet to %s went %q", dst, got)
		}
	}
	n.expectTo("a", ip("10.7.0.1"), "a b c")
	n.expectTo("a", ip("10.7.200.9"), "a b c")
	n.expectSent(map[string]int{"setup": 4})
}

func TestAShortPrefixHidesNoLongerOne(t *testing.T) {
	n := start(t, draw("a-b b-wide b-narrow b-narrowest"), sim.Options{Seed: 1}, "b")
	n.announce("wide", "10.7.0.0/16")
	n.expectTo("a", ip("10.7.5.1"), "a b wide")
	n.announce("narrow", "10.7.5.0/24")
	n.announce("narrowest", "10.7.5.9/32")
	n.RunFor(5 * time.Minute)
	for _, from := range []string{"a", "wide", "narrow"} {
		for dst, to := range map[string]string{"10.7.9.1": "wide", "10.7.5.1": "narrow", "10.7.5.200": "narrow", "10.7.5.9": "narrowest"} {
			if from != to {
				n.expectTo(from, ip(dst), from+" b "+to)
			}
		}
	}
	n.Stop(n.node("narrow"))
	n.settle()
	n.expectTo("a", ip("10.7.5.1"), "a b wide")
	n.expectTo("wide", ip("10.7.5.1"), "wide")
}

func TestAPrefixWithTwoOwnersGoesToTheNearer(t *testing.T) {
	n := start(t, draw("x-a a-b b-c c-y"), sim.Options{Seed: 1}, "b")
	n.announce("x", "10.7.0.0/24")
	n.announce("y", "10.7.0.0/24")
	n.expectTo("a", ip("10.7.0.1"), "a x")
	n.expectTo("c", ip("10.7.0.1"), "c y")
	n.Stop(n.node("x"))
	n.settle()
	n.expectTo("a", ip("10.7.0.1"), "a b c y")
}

func TestANodeMayAnnounceMoreThanFitsOneMessage(t *testing.T) {
	n := start(t, draw("m-a a-b"), sim.Options{Seed: 1}, "m")
	var prefixes []string
	for i := range 9000 {
		prefixes = append(prefixes, fmt.Sprintf("fd00:6b:1::%x/128", i))
	}
	n.announce("b", prefixes...)
	if got := n.status("m").Topology.Prefixes; got != 9006 {
		t.Errorf("the manager knows %d prefixes, want 9006", got)
	}
}

func TestANegativeAnswerEndsWhenThePrefixAppears(t *testing.T) {
	n := start(t, draw("a-b b-c"), sim.Options{Seed: 1}, "b")
	n.expectTo("a", ip("10.7.0.1"), "a (unreachable)")
	if why := n.why("a", ip("10.7.0.1")); !strings.Contains(why, "no reachable node announces anything in") {
		t.Error(why)
	}
	n.announce("c", "10.7.0.0/24")
	n.expectTo("a", ip("10.7.0.1"), "a b c")
}

func TestASweepCostsFewQueriesAndSparesOtherFlows(t *testing.T) {
	n := start(t, draw("a-b b-c c-m"), sim.Options{Seed: 1}, "m")
	n.announce("a", "10.1.0.0/24")
	var other *sim.Probe
	for i := range 1 << 16 {
		n.SendAddr(n.node("a"), ip("10.1.0.66"), netip.AddrFrom4([4]byte{10, 255, byte(i >> 8), byte(i)}).Next().Next().Next().Next())
		if i == 1000 {
			other = n.Send(n.node("a"), n.node("b"))
		}
		if i%2048 == 2047 {
			if lookups := n.status("a").Lookups; lookups > 257 {
				t.Fatalf("%d lookups are under way", lookups)
			}
			n.RunFor(10 * time.Millisecond)
		}
	}
	n.settle()
	if s := n.status("a"); other.Fate != sim.Delivered || s.Counters.Queries > 400 || len(s.Absent) > 32 || s.Lookups > 0 {
		t.Errorf("the other flow's packet ended as %q, and the node says %+v", other.Fate, s)
	}
}

// The paper believes every source address.
func TestAForgedSourceMovesNoRoute(t *testing.T) {
	n := start(t, draw("a-b b-victim b-forger"), sim.Options{Seed: 1}, "b")
	n.announce("victim", "10.7.0.0/24")
	n.expectTo("a", ip("10.7.0.1"), "a b victim")
	n.expect("forger", "a", "forger b a")
	n.send("forger", ip("10.7.0.1"), n.addr("a"))
	n.expectTo("a", ip("10.7.0.1"), "a b victim")

	// A source with no route yet is believed, until the first packet to it.
	n.settle()
	n.send("forger", n.addr("victim"), n.addr("a"))
	n.expectRoute("b", n.addr("victim"), "forger learned")
	n.expect("a", "victim", "a b forger b victim")
	n.expect("a", "victim", "a b victim")
}

func TestForgedSourcesFillOnlyTheirShare(t *testing.T) {
	n := start(t, draw("forger-b b-a"), sim.Options{Seed: 1}, "b")
	n.expect("forger", "a", "forger b a")
	for i := range 20000 {
		n.SendAddr(n.node("forger"), netip.AddrFrom4([4]byte{10, 9, byte(i >> 8), byte(i)}), n.addr("a"))
		n.RunFor(time.Millisecond)
	}
	if routes := len(n.status("b").Routes); routes > 1024+2 {
		t.Errorf("b has %d routes", routes)
	}
	n.expect("a", "forger", "a b forger")
}

// mislead makes each node believe that addr lies behind the next, round a loop.
func (n *network) mislead(addr netip.Addr, loop ...string) {
	for i, name := range loop {
		for port := proto.Port(1); ; port++ {
			if peer, _, _ := n.Peer(n.node(name), port); peer == n.node(loop[(i+1)%len(loop)]) {
				n.Router(n.node(name)).Seen(n.Now(), proto.Seen{Src: addr, Dst: n.addr(name), In: port})
				break
			}
		}
	}
}

func loopNetwork(t *testing.T) *network {
	n := start(t, draw("a-b b-c c-d d-a a-z a-m"), sim.Options{Seed: 1}, "m")
	n.expect("a", "b", "a b")
	n.expect("c", "d", "c d")
	n.settle()
	return n
}

func TestAContradictionIsHeldAndCorrected(t *testing.T) {
	n := loopNetwork(t)
	n.mislead(n.addr("z"), "a", "b")
	n.expect("a", "z", "a b a z")
	if got := n.status("b").Counters.Contradictions; got != 1 {
		t.Errorf("b counts %d contradictions", got)
	}
}

// The paper's "in equals out" sees no loop of more than two nodes.
func TestALongLoopIsCaught(t *testing.T) {
	for _, managed := range []bool{true, false} {
		n := loopNetwork(t)
		if !managed {
			n.Stop(n.node("m"))
			n.settle()
		}
		n.mislead(n.addr("z"), "a", "b", "c", "d")
		if n.Loop(n.addr("z")) == nil {
			t.Fatal("no loop was made")
		}
		n.flow(n.node("a"), n.addr("z"), 5*time.Second)
		if loop := n.Loop(n.addr("z")); loop != nil {
			t.Errorf("with a manager: %v; the loop %v lasts", managed, loop)
		}
		if managed {
			n.expect("a", "z", "a z")
		}
	}
}

// The paper takes the way back for a way there.
func TestUnevenCostsGiveEachDirectionItsOwnPath(t *testing.T) {
	n := start(t, draw("a-lan b-lan a-c c-b"), sim.Options{Seed: 1}, "c")
	n.SetCost(n.link("b", "lan"), 50)
	n.settle()
	n.expect("a", "b", "a b")
	n.expect("b", "a", "b c a")
}

// The paper refuses a node that is not on the source's route, and the packet is lost.
func TestANodeOffThePathGetsAPathToo(t *testing.T) {
	n := start(t, draw("a-b b-c a-x x-b"), sim.Options{Seed: 1}, "b")
	if got := n.send("x", n.addr("a"), n.addr("c")); got != "x b c" {
		t.Errorf("the packet went %q", got)
	}
}

func TestWhySaysHowARouteWasLearned(t *testing.T) {
	n := start(t, draw("a-b b-c"), sim.Options{Seed: 1}, "c")
	n.announce("a", "10.1.0.1/32")
	expect := func(node string, addr netip.Addr, want string) {
		t.Helper()
		if got := n.why(node, addr); !strings.Contains(got, want) {
			t.Errorf("%s says %q of %v, want %q", node, got, addr, want)
		}
	}
	expect("a", n.addr("c"), "will make this node ask the manager, c")
	n.expect("a", "c", "a b c")
	n.send("a", ip("10.1.0.1"), n.addr("c"))
	expect("a", n.addr("c"), "queried the manager, which answered with a path to c of cost 20")
	expect("b", n.addr("c"), "A setup from a passed through")
	expect("c", n.addr("a"), "the way back, of cost 20")
	expect("c", ip("10.1.0.1"), "learned from the source address")
	expect("c", ip("192.0.2.1"), "outside the networks")
	n.flow(n.node("c"), ip("10.1.0.1"), 5*time.Second)
	expect("c", ip("10.1.0.1"), "the manager has confirmed it, at cost 20")
}
