package router

import (
	"slices"
	"testing"
	"time"

	"keiro/proto"
)

func TestAFlowOnACachedRouteIsOfferedToPreferredProtocols(t *testing.T) {
	watcher := define(4, true)
	watcher.Watches = true
	h := newHost(second, watcher)
	route := proto.Route{Prefix: prefix("10.1.0.1/32"), Via: []proto.Port{1}, Cached: true}
	h.setRoute(Entry{Route: route, Protocol: watcher})

	var now proto.Time
	var offered []int
	h.Protocol(second.Number).(*puppet).react = func(ev proto.Event, out *proto.Effects) {
		p, ok := ev.(proto.Packet)
		if !ok {
			return
		}
		switch offered = append(offered, int(now/time.Second)); len(offered) {
		case 1:
			out.Drop(p, "busy")
		case 7:
			out.SetRoute(route)
			out.Forward(p)
		default:
			out.Unreachable(p)
		}
	}
	h.Protocol(watcher.Number).(*puppet).react = func(ev proto.Event, out *proto.Effects) {
		if p, ok := ev.(proto.Packet); ok {
			out.Unreachable(p)
		}
	}
	for ; now < 2*time.Minute; now += time.Second {
		h.Seen(now, proto.Seen{Src: addr("10.9.0.1"), Dst: addr("10.1.0.1")})
		h.Flush(now)
	}
	if want := []int{0, 1, 3, 7, 15, 31, 47}; !slices.Equal(offered, want) || len(h.fates) > 0 {
		t.Errorf("the flow was offered at %v s, want %v; the host saw %v", offered, want, h.fates)
	}
}
