package circuit_test

import (
	"fmt"
	"testing"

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
			for _, route = range out.Routes {
				t.Logf("protect %v: %+v", protect, route)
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
		holds := p.(interface{ Holds(proto.Port) bool }).Holds(1)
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
