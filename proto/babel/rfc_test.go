package babel

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

var none proto.Gateway

func TestALinkNeedsHellosAndAnIHU(t *testing.T) {
	r := newRig(t)
	r.wantSaid("HELLO seqno", "UPDATE all retracted")
	r.hear(left, helloTLV(1, 100), update(far, someone, 1, 10), ihuTLV(right.Addr, 5, 300))
	if r.wantSaid("IHU cost 96"); len(r.routes) != 0 {
		t.Fatal("it routes by a neighbour that has heard only another")
	}
	r.hear(left, ihuTLV(self, 50, 300))
	if r.wantSaid("fe80::a: ROUTE_REQUEST all", "UPDATE 10.0.0.1/32 metric 0"); r.routes[far].Cost != 60 {
		t.Fatalf("%+v", r.routes)
	}
	r.hear(left, helloTLV(2, 100))
	r.wait(2400 * time.Millisecond)
	r.wantRoute(far, left, none)
	if r.wait(200 * time.Millisecond); len(r.routes) != 0 {
		t.Fatal("two missed hellos leave the link up")
	}
	if r.wait(16 * time.Second); len(r.Neighbors) != 0 {
		t.Fatal("a silent neighbour is kept")
	}
}

func TestHellosKeepPaceWithASlowNeighbourButNotWithAPause(t *testing.T) {
	r := newRig(t, func(c *proto.Config) { c.Liveness = 100 * time.Millisecond })
	r.hear(left, helloTLV(1, 400))
	r.hear(right, helloTLV(1, 10))
	r.hear(right, helloTLV(2, 600))
	if slow, quick := r.helloInterval(r.links[1]), r.helloInterval(r.links[2]); slow != 3500*time.Millisecond || quick != 100*time.Millisecond {
		t.Errorf("%v and %v", slow, quick)
	}
}

func TestAWirelessCostIsETX(t *testing.T) {
	r := newRig(t, func(c *proto.Config) { c.Options.(*Config).Wireless = []string{"eth*"} })
	for s := range uint16(40) {
		r.hear(left, helloTLV(2*s, 400), ihuTLV(self, 512, 1200), update(far, someone, 1, 0))
	}
	// Half are lost each way. A wireless link hears its own routes again.
	if r.wantSaid("eth1 ff02::1:6: ROUTER_ID 01:02:03:04:05:06:07:08, UPDATE fd00:1::/48"); r.routes[far].Cost != 1024 || r.Neighbors[0].RxCost != 512 {
		t.Errorf("%+v\n%+v", r.routes[far], r.Neighbors[0])
	}
}

func TestOnlyAFeasibleRouteIsUsedAndStarvationAsksForASeqno(t *testing.T) {
	r := newRig(t).meet(left, right)
	r.hear(left, update(far, someone, 0xffff, 10))
	r.wantSaid("eth2 ff02::1:6: ROUTER_ID 01:02:03:04:05:06:07:08, UPDATE fd00:1::/48 metric 106", "!eth1")
	r.hear(right, update(far, someone, 0xffff, 105))
	r.wantRoute(far, left, right)
	r.hear(right, update(far, someone, 0xffff, 106))
	r.wantRoute(far, left, none)

	r.hear(left, update(far, someone, 0, infinite))
	if r.wantSaid("fe80::b: SEQNO_REQUEST fd00:1::/48 seqno 0", "fd00:1::/48 retracted"); !r.routes[far].Unreachable {
		t.Fatalf("%+v", r.routes[far])
	}
	if r.wait(10 * time.Second); strings.Count(r.said(), "SEQNO_REQUEST") != maxTries-1 {
		t.Fatal("the request is not repeated a few times")
	}
	r.hear(right, update(far, someone, 0xffff, 106))
	r.wantSaid("SEQNO_REQUEST")
	r.hear(right, update(far, someone, 0, 106))
	r.wantRoute(far, right, none)
}

func TestARouteThatGetsWorseCarriesOnWhileASeqnoIsFetched(t *testing.T) {
	r := newRig(t).meet(left, right)
	r.hear(left, update(far, someone, 1, 10))
	r.hear(left, update(far, someone, 1, 900))
	r.wantSaid("fe80::a: SEQNO_REQUEST fd00:1::/48 seqno 2", "!retracted")
	r.wantRoute(far, left, none)
	if r.wait(5 * time.Second); r.routes[far].Gateways != nil {
		t.Fatal("it keeps the route though no seqno comes")
	}
}

func TestAnOriginThatLostItsSeqnoIsWalkedBackUp(t *testing.T) {
	r := newRig(t).meet(left)
	r.hear(left, update(far, someone, 20, 0))
	for s := range seqno(20) {
		r.hear(left, update(far, someone, s, 0))
		r.wantSaid("SEQNO_REQUEST fd00:1::/48 seqno 20")
	}
	r.hear(left, update(far, someone, 20, 0))
	r.wantRoute(far, left, none)
}

func TestSeqnoRequests(t *testing.T) {
	r := newRig(t).meet(left, right)
	r.hear(left, update(far, someone, 5, 10))
	r.said()
	r.hear(right, seqnoRequestTLV(far, someone, 5, 9))
	r.wantSaid("UPDATE fd00:1::/48 metric 106 seqno 5", "!SEQNO_REQUEST")
	r.hear(right, seqnoRequestTLV(far, someone, 6, 1))
	r.wantSaid("!eth")
	r.hear(right, seqnoRequestTLV(far, someone, 6, 9))
	r.wantSaid("eth1 fe80::a: SEQNO_REQUEST fd00:1::/48 seqno 6")
	r.hear(right, seqnoRequestTLV(far, someone, 6, 9))
	r.wantSaid("!eth")
	r.hear(left, update(far, someone, 6, 10))
	r.wantSaid("UPDATE fd00:1::/48 metric 106 seqno 6")
	r.hear(left, update(far, someone, 7, 10))
	r.wantSaid("!eth")
	r.hear(right, seqnoRequestTLV(own, r.id(), 500, 9))
	r.wantSaid("UPDATE 10.0.0.1/32 metric 0 seqno 1,")
}

func TestRouteRequestsAndAcknowledgments(t *testing.T) {
	r := newRig(t).meet(left)
	r.hear(left, routeRequestTLV(far), routeRequestTLV(own), raw("0206 0000 04d2 0001"))
	r.wantSaid("fe80::a: ROUTER_ID "+r.id().String()+", UPDATE fd00:1::/48 retracted, ACK 1234", "UPDATE 10.0.0.1/32 metric 0")
	r.hear(left, update(far, someone, 1, 10))
	r.wait(41 * time.Second)
	r.wantSaid("fe80::a: ROUTE_REQUEST fd00:1::/48")
	r.wantRoute(far, left, none)
	if r.wait(16 * time.Second); r.routes[far].Gateways != nil {
		t.Fatal("the route outlives 3.5 intervals")
	}
}

func TestAHoldEndsWithTheAcknowledgmentsOrWithTheRoutesLife(t *testing.T) {
	for _, answers := range []bool{true, false} {
		r := newRig(t).meet(left, right)
		r.hear(left, update(far, someone, 1, 10))
		r.hear(left, retractAllTLV(1600))
		if r.acknowledge(left); !r.routes[far].Unreachable {
			t.Fatal("the prefix is not held")
		}
		if answers {
			r.acknowledge(right)
		}
		if r.wait(55 * time.Second); r.routes[far].Unreachable == answers {
			t.Fatalf("answered: %t, and the route is %+v", answers, r.routes[far])
		}
		if r.wait(2 * time.Second); len(r.routes) != 0 {
			t.Fatal("the hold does not end")
		}
	}
}

func TestARetractionThatALinksOutageSwallowedIsMadeGood(t *testing.T) {
	r := newRig(t).meet(left, right)
	other := netip.MustParsePrefix("fd00:2::/48")
	r.hear(left, update(far, someone, 1, 10))
	r.hear(right, update(other, someone, 1, 10), ihuTLV(self, infinite, 60000))
	r.hear(left, update(far, someone, 0, infinite))
	r.acknowledge(left)
	r.wait(5 * time.Second)
	r.said()
	r.hear(right, ihuTLV(self, 96, 60000))
	r.wantSaid("UPDATE fd00:1::/48 retracted")
	r.wait(catchUpTime)
	r.wantSaid("fe80::b: ROUTE_REQUEST fd00:2::/48")
}

func TestADefaultRouteNeedsConsent(t *testing.T) {
	everything := netip.MustParsePrefix("::/0")
	r := newRig(t).meet(left)
	r.hear(left, update(everything, someone, 1, 0), update(netip.MustParsePrefix("ff00::/8"), someone, 1, 0))
	if len(r.routes) != 0 || !strings.Contains(strings.Join(r.Explain(far.Addr()), " "), "2 updates were refused") {
		t.Fatal(r.routes, r.Explain(far.Addr()))
	}
	config := r.config
	config.Allow = []netip.Prefix{everything}
	r.do(proto.Reconfigure{Config: config})
	r.wantSaid("ROUTE_REQUEST all")
	r.hear(left, update(everything, someone, 1, 0))
	r.wantRoute(everything, left, none)
}

func TestAColdStartContinuesTheStoredSeqnoAndACloneTakesANewID(t *testing.T) {
	r := newRig(t).meet(left)
	for range 300 {
		r.hear(left, seqnoRequestTLV(own, r.id(), r.Self.Seqno+1, 1))
		r.wait(30 * time.Millisecond)
	}
	start := func(saved []byte) *node {
		n := &node{}
		n.Handle(r.clock, proto.Start{Config: r.config, Seed: 99, Saved: saved}, &proto.Effects{})
		return n
	}
	if n := start(r.saved); r.Self.Seqno != 300 || n.id() != r.id() || !n.Self.Seqno.after(300) {
		t.Errorf("%+v follows %+v", n.Self, r.Self)
	}
	if start(nil).id() == r.id() || start([]byte("damaged")).id() == r.id() {
		t.Error("a router-id is used again without its seqno")
	}
	old := r.id()
	r.wait(echoTime)
	r.hear(left, update(own, old, 300, 50))
	if r.id() != old {
		t.Fatal("an echo is taken for a clone")
	}
	r.hear(left, update(far, old, 1, 50))
	if r.id() == old || !slices.ContainsFunc(r.notes, func(note string) bool { return strings.Contains(note, "copied") }) {
		t.Errorf("%s, after %q", r.id(), r.notes)
	}
}

func TestARetractionHasARouterIDAndANextHop(t *testing.T) {
	r := newRig(t).meet(left)
	r.do(proto.InterfaceUp{Interface: proto.Interface{Index: 1, Name: "eth1", Addr: self, IPv4: netip.MustParseAddr("192.0.2.1")}})
	config := r.config
	config.Announce = nil
	r.do(proto.Reconfigure{Config: config})
	r.wantSaid("NEXT_HOP 192.0.2.1, ROUTER_ID " + r.id().String() + ", UPDATE 10.0.0.1/32 retracted")
}

func TestListedNeighboursGetHellosByUnicast(t *testing.T) {
	r := newRig(t)
	r.said()
	r.do(proto.InterfaceUp{Interface: proto.Interface{Index: 3, Name: "wg0", Addr: self, Neighbors: []netip.Addr{left.Addr, right.Addr}}})
	r.wantSaid("wg0 fe80::a: HELLO", "wg0 fe80::b: HELLO", "!ff02")
}

func TestIPv4RoutesAreRetractedWithTheirNextHop(t *testing.T) {
	r := newRig(t).meet(left)
	r.do(proto.InterfaceUp{Interface: proto.Interface{Index: 1, Name: "eth1", Addr: self, IPv4: netip.MustParseAddr("192.0.2.1")}})
	r.wait(time.Second)
	r.wantSaid("NEXT_HOP 192.0.2.1", "!retracted")
	r.do(proto.InterfaceUp{Interface: proto.Interface{Index: 1, Name: "eth1", Addr: self}})
	r.wantSaid("NEXT_HOP 192.0.2.1, ROUTER_ID " + r.id().String() + ", UPDATE 10.0.0.1/32 retracted, UPDATE 10.0.0.1/32 metric 0")
	r.wait(usualUpdate)
	r.wantSaid("UPDATE 10.0.0.1/32 metric 0", "!retracted", "!NEXT_HOP")
}

func TestResendsAndAStopFollowTheRoundTrip(t *testing.T) {
	const trip = 700 * time.Millisecond
	r := newRig(t).meet(left, right)
	r.wait(maxTrip + 5*time.Second)
	before, copies := r.Lag(), 0
	for i := range uint16(3) {
		r.said()
		r.hear(left, update(far, someone+routerID(i), 1, 10))
		first := r.links[right.Interface].LastOpaque
		r.wait(trip)
		r.hear(right, appendTLV(nil, tlvAck, words(first)))
		r.acknowledge(right)
		copies = strings.Count(r.said(), "UPDATE fd00:1::/48 metric")
		r.wait(time.Second)
	}
	if copies != 1 || r.Lag() < before+3*trip {
		t.Errorf("the last update went out %d times, and the lag went from %v to %v", copies, before, r.Lag())
	}
}

func TestAnUnansweredRequestIsAskedOnceMoreByOtherWays(t *testing.T) {
	for _, c := range []struct {
		hops     uint8
		answered bool
		want     int
	}{{127, false, 1}, {127, true, 0}, {detourHops, false, 0}} {
		r := newRig(t).meet(left, right)
		// Its hellos are a second apart, as far as the gaps have shown.
		r.byAddr[left].Hellos[missMulticast].Pace = time.Second
		r.hear(left, update(far, someone, 1, 10))
		r.hear(right, seqnoRequestTLV(far, someone, 2, c.hops))
		r.wait(4 * time.Second)
		r.wantSaid("fe80::a: SEQNO_REQUEST", "!fe80::b: SEQNO_REQUEST")
		if c.answered {
			r.hear(left, update(far, someone, 2, 10))
		}
		r.wait(30 * time.Second)
		if said := r.said(); strings.Count(said, "SEQNO_REQUEST") != c.want || strings.Count(said, "fe80::b: SEQNO_REQUEST") != c.want {
			t.Errorf("%+v:\n%s", c, said)
		}
	}
}
