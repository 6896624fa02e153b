package babel

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

// wantBounded checks every table against its limit, and that all that was sent is well formed.
func (r *rig) wantBounded() {
	r.t.Helper()
	unacked := map[netip.Prefix]int{}
	for _, l := range r.Links {
		for p, how := range l.Queued {
			if how.Confirm {
				unacked[p]++
			}
		}
		for _, receipt := range l.Receipts {
			for _, p := range receipt.Prefixes {
				unacked[p]++
			}
		}
		if len(l.Queue) > 2*len(r.Table) || len(l.Receipts) > maxReceipts {
			r.t.Fatalf("%d updates and %d receipts wait", len(l.Queue), len(l.Receipts))
		}
	}
	for _, d := range r.Table {
		if len(d.Routes) > maxRoutes || len(d.Sources) > maxSources || d.Unacked != unacked[d.Prefix] || !d.Own && !r.config.Accepts(d.Prefix) {
			r.t.Fatalf("%+v", d)
		}
	}
	if len(r.Table) > r.config.MaxPrefixes+1 || len(r.Neighbors) > r.config.MaxNeighbors || len(r.strangers) > maxStrangers ||
		r.reviews.Len() > len(r.Table) || r.timers.Len() > 4*len(r.Neighbors)+6 {
		r.t.Fatalf("%d prefixes, %d neighbours, %d strangers, %d and %d timers", len(r.Table), len(r.Neighbors), len(r.strangers), r.reviews.Len(), r.timers.Len())
	}
	if said := r.said(); strings.Contains(said, "malformed") {
		r.t.Fatal(said)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(update(far, someone, 1, 10), update(far, someone, 1, 300), seqnoRequestTLV(far, someone, 2, 5))
	f.Add(slices.Concat(helloTLV(99, 1, 7), ihuTLV(self, 1, 1, 8, 9)), retractAllTLV(1), routeRequestTLV(own))
	f.Add(raw(idTLV+"0706 0100 c0000201 080d 0180 1800 0190 0001 0002 0a0102"), raw("0206 0000 0001 0001 03020001"), raw("1202abcd 1302abcd 110400000001"))
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		r := newRig(t, func(c *proto.Config) {
			if c.MaxPrefixes = 3; len(first)%2 == 1 {
				c.Keys, c.Options.(*Config).AcceptUnauthenticated = [][]byte{{1}}, true
			}
		}).meet(left, right)
		r.links[1].Interface.AutoCost = true
		for i, body := range [][]byte{first, second, third, first} {
			_ = render(body)
			r.hear([]proto.Gateway{left, right}[i%2], body)
			r.wait(time.Duration(len(body)) * 10 * time.Millisecond)
			r.wantBounded()
		}
		_, _, _ = r.Status().Text(), r.Explain(far.Addr()), r.Size()
		r.wait(20 * time.Second)
		r.wantBounded()
	})
}

func TestAChattyNeighbourCannotGrowTheTables(t *testing.T) {
	r := newRig(t, func(c *proto.Config) { c.MaxNeighbors = 30 }).meet(left, right)
	first, sent := r.Self.Seqno, 0
	for i := range 20000 {
		sender := proto.Gateway{Interface: 1, Addr: netip.AddrFrom16([16]byte{0xfe, 0x80, 13: 1, 14: byte(i % 500 >> 8), 15: byte(i % 500)})}
		p := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}), 32)
		r.hear(sender, helloTLV(uint16(i/500), 60000), ihuTLV(self, 96, 60000), update(far, someone, 1, 500))
		r.hear(left, update(far, routerID(1+i), 1, 1), update(p, someone, 1, 1), routeRequestTLV(netip.Prefix{}), seqnoRequestTLV(own, r.id(), r.Self.Seqno+1, 1))
		r.wait(100 * time.Microsecond)
		if i%100 == 0 {
			sent += len(r.sent)
			r.wantBounded()
		}
	}
	// Two seconds have passed.
	if raised := r.Self.Seqno - first; raised > 2*raisesPerSecond+lease || sent > 2*2*datagramsPerSecond+500 || len(r.notes) > 100 {
		t.Errorf("the seqno rose by %d, with %d datagrams and %d notes", raised, sent, len(r.notes))
	}
	r.do(proto.InterfaceDown{Index: 1})
	r.sent = nil
	if r.wait(5 * time.Minute); len(r.Table) != 1 || len(r.routes) != 0 {
		t.Errorf("%d prefixes and %d routes are left", len(r.Table), len(r.routes))
	}
}
