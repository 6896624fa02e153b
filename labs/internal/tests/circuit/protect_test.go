package circuit_test

import (
	"fmt"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

// An end whose one link fails and is bypassed, as its host would tell it.
func TestOnlyAProtectedCircuitTakesTheBypass(t *testing.T) {
	for _, protect := range []bool{false, true} {
		p := boot(fmt.Appendf(nil, `{"format":1,"routes":[{"id":1,"links":["eth1"],"carry":["10.0.0.0/8"],"protect":%v}]}`, protect))
		var route proto.Route
		do := func(events ...proto.Event) (out proto.Effects) {
			for _, ev := range append(events, proto.Flush{}) {
				p.Handle(0, ev, &out)
			}
			if len(out.Routes) > 0 {
				route = out.Routes[len(out.Routes)-1]
			}
			return out
		}
		ma := proto.Message{Port: 1, Data: []byte("\x01\x04\x01\x01\x01z")}
		do(proto.LinkUp{Neighbor: proto.Neighbor{Port: 1, Interface: "eth1", Cost: 1}}, ma)
		wantText(t, p.(proto.Namer).NameRoute(route), "circuit 1 to z")
		if v := p.(proto.Switch).Switch(proto.Local, route.Label); v.Action != proto.Forward || v.Pinned == protect {
			t.Fatalf("protect %v: the verdict is %+v", protect, v)
		}

		do(proto.LinkBypass{Port: 1, Active: true}, proto.LinkCost{Port: 1, Cost: proto.MaxCost})
		holds := p.(proto.Holder).Holds(1)
		if steers := route.Label != nil; steers != protect || holds != protect {
			t.Fatalf("protect %v: steers %v, holds the port %v", protect, steers, holds)
		}
		wantText(t, p.Status().Text(), map[bool]string{true: "(bypassed)", false: "link down"}[protect])

		out := do(proto.LinkBypass{Port: 1}, proto.LinkCost{Port: 1, Cost: 1})
		if disturbed := len(out.Messages)+len(out.Routes) > 0; disturbed == protect {
			t.Fatalf("protect %v: the link's return caused %+v", protect, out)
		}
		if do(ma); route.Label == nil {
			t.Fatalf("protect %v: no route after the link's return", protect)
		}
		if do(proto.LinkCost{Port: 1, Cost: proto.MaxCost}); route.Label != nil {
			t.Fatalf("protect %v: the circuit stays on a link that is being drained", protect)
		}
	}
}

// The bypass outlasts the few seconds for which other protocols need it.
func TestProtectedCircuitLivesOnWhileItsLinkIsDown(t *testing.T) {
	p := labtest.Delayed(planOf(t, "a b; b c; c z; b x; x c;"), 10*time.Millisecond)
	n := start(t, p, sim.Options{Seed: 1, Bypass: true})
	for name, r := range n.along(1, "a b c z") {
		r.Protect = true
		n.add(name, r)
	}
	n.pin(2, 0, "b c")
	n.wantPath("a", "z", "a b c z")
	n.wantPath("b", "c", "b c")

	n.Cut(n.link("b", "c"))
	for range 30 {
		if got := n.path(n.Send(n.node("b"), n.node("c"))); got == "b x c" {
			t.Fatal("a pinned circuit left its path")
		}
		if got := n.path(n.Send(n.node("a"), n.node("z"))); got != "a b x c z" {
			t.Fatalf("at %v: %s", n.Now(), got)
		}
		n.RunFor(time.Second)
	}
	n.wantState(2, "inactive", "b", "c")
	if got, _ := n.test("a", 1); got != "a b c z" {
		t.Error(got)
	}

	if lost := n.lossDuring("a", "z", func() { n.Restore(n.link("b", "c")) }); lost > 0 {
		t.Errorf("%d packets were lost as the link returned", lost)
	}
	n.wantPath("a", "z", "a b c z")
	n.wantPath("b", "c", "b c")

	n.Cut(n.link("b", "c"))
	n.Cut(n.link("b", "x"))
	n.wantState(1, "inactive", "a", "z")
}
