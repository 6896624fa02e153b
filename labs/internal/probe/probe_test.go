package probe

import (
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

func TestLossWeighsProbesByTheTimeTheyStoodFor(t *testing.T) {
	var r record
	// The sender stalled for 5 ms after probe 2.
	for _, at := range []time.Duration{0, 1, 2, 7, 8, 9, 10, 11} {
		r.probes = append(r.probes, sent{at: at * time.Millisecond})
	}
	for _, seq := range []uint64{0, 1, 6, 4, 6, 1 << 63} {
		r.arrive(seq)
	}
	want := Loss{Sent: 8, Lost: 4, Duplicated: 1, Reordered: 1, Millis: 8, LongestMillis: 6}
	if got := r.loss(); got != want {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func TestFlowingNeedsAnUnbrokenRunOfNewProbes(t *testing.T) {
	r := record{probes: make([]sent, 3*steady)}
	for seq := range uint64(2*steady + 1) {
		if seq != steady {
			r.arrive(seq)
		}
		if want := seq == 2*steady; r.flowing(1) != want {
			t.Fatalf("after probe %d, flowing is %v", seq, !want)
		}
	}
}

func FuzzParse(f *testing.F) {
	quote4 := append([]byte{0: 0x45, 9: 17, 19: 0}, "udp head"...)
	quote6 := append([]byte{0: 0x60, 6: 17, 39: 0}, "udp head"...)
	for want, m := range map[kind]icmp.Message{
		timeExceeded:    {Type: ipv4.ICMPTypeTimeExceeded, Body: &icmp.TimeExceeded{Data: quote4}},
		portUnreachable: {Type: ipv6.ICMPTypeDestinationUnreachable, Code: 4, Body: &icmp.DstUnreach{Data: quote6}},
		unreachable:     {Type: ipv6.ICMPTypeDestinationUnreachable, Code: 3, Body: &icmp.DstUnreach{Data: quote6}},
		tooBig:          {Type: ipv6.ICMPTypePacketTooBig, Body: &icmp.PacketTooBig{MTU: 1300, Data: quote6}},
	} {
		data, err := m.Marshal(nil)
		v6 := m.Type.Protocol() == 58
		if got, ok := parse(data, v6); err != nil || !ok || got.kind != want || got.protocol != 17 || string(got.head[:]) != "udp head" {
			f.Errorf("%v parses as %+v", m.Type, got)
		}
		f.Add(data, v6)
	}
	f.Fuzz(func(t *testing.T, data []byte, v6 bool) {
		if m, ok := parse(data, v6); ok && m.kind == other {
			t.Errorf("%x was accepted without a kind", data)
		}
	})
}
