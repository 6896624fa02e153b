package hold

import (
	"net/netip"
	"testing"

	"keiro/proto"
)

func TestHoldKeepsOrderWithinItsBounds(t *testing.T) {
	var h Queue
	var out proto.Effects
	dst := netip.MustParseAddr("10.0.0.0")
	for i := range MaxPerDestination + 1 {
		if first := h.Add(proto.Packet{Dst: dst, Data: []byte{byte(i)}}, &out); first != (i == 0) {
			t.Fatalf("packet %d: first is %v", i, first)
		}
	}
	for other, i := dst.Next(), 0; i < MaxDestinations; other, i = other.Next(), i+1 {
		h.Add(proto.Packet{Dst: other}, &out)
	}
	held := h.Take(dst)
	if len(out.Dropped) != 2 || len(held) != MaxPerDestination || held[5].Data[0] != 5 || h.Has(dst) || h.bytes != 0 {
		t.Fatalf("dropped %d, held %d, %d bytes left", len(out.Dropped), len(held), h.bytes)
	}
}
