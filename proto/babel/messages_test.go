package babel

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"keiro/proto"
)

const idTLV = "060a 0000 0102030405060708 "

func TestTheParserFollowsTheRFC(t *testing.T) {
	const id = "ROUTER_ID 01:02:03:04:05:06:07:08, "
	for _, c := range []struct{ name, body, want string }{
		{"padding and an unknown TLV", "00 01020000 6301ff", "PAD1, PADN, TLV_99"},
		{"an unknown sub-TLV", "0409 0000 0007 0190 5001ff", "HELLO seqno 7 interval 4s"},
		{"a mandatory sub-TLV", "0409 0000 0007 0190 d001ff", "HELLO"},
		{"a sub-TLV that is cut short", "0408 0000 0007 0190 5001", "HELLO (malformed)"},
		{"a default prefix", idTLV + "0810 0280 3000 0190 0001 0002 fd0000010002 080b 0200 3005 0190 0001 0002 03",
			id + "UPDATE fd00:1:2::/48 metric 2 seqno 1, UPDATE fd00:1:3::/48 metric 2 seqno 1"},
		{"a source-specific route still sets the default", idTLV + "0815 0280 3000 0190 0001 0002 fd0000010002 800310fd09 080b 0200 3005 0190 0001 0002 03",
			id + "UPDATE (ignored), UPDATE fd00:1:3::/48 metric 2 seqno 1"},
		{"a source-specific wildcard", "080f 0000 0000 0190 0000 ffff 800310fd09", "UPDATE (ignored)"},
		{"no default prefix", idTLV + "080b 0200 3005 0190 0001 0002 03", id + "UPDATE (malformed)"},
		{"each encoding has its own default", idTLV + "080d 0480 1800 0190 0001 0002 0a0102 080b 0100 1802 0190 0001 ffff 03",
			id + "UPDATE 10.1.2.0/24 metric 2 seqno 1, UPDATE (malformed)"},
		{"host bits", idTLV + "080d 0400 1400 0190 0001 0002 0a01ff", id + "UPDATE 10.1.240.0/20 metric 2 seqno 1"},
		{"IPv4 without a next hop", idTLV + "080d 0100 1800 0190 0001 0002 0a0102", id + "UPDATE (ignored)"},
		{"IPv4 with one", idTLV + "0706 0100 c0000201 080d 0100 1800 0190 0001 0002 0a0102", id + "NEXT_HOP 192.0.2.1, UPDATE 10.1.2.0/24 metric 2 seqno 1"},
		{"no router-id", "080d 0400 1800 0190 0001 0002 0a0102", "UPDATE (malformed)"},
		{"a router-id from the prefix", "080e 0440 2000 0190 0001 0002 0a010203", "UPDATE 10.1.2.3/32 metric 2 seqno 1"},
		{"a retraction needs neither", "080d 0100 1800 0190 0001 ffff 0a0102", "UPDATE 10.1.2.0/24 retracted"},
		{"a wildcard with a metric", idTLV + "080a 0000 0000 0190 0001 0002", id + "UPDATE (malformed)"},
		{"a prefix that is too long", idTLV + "080f 0400 2100 0190 0001 0002 0a01020304", id + "UPDATE (malformed)"},
		{"an unknown encoding", idTLV + "080b 0900 0800 0190 0001 0002 0a", id + "UPDATE (ignored)"},
		{"a seqno request with no hops left", "0a0f 0108 0001 0000 0102030405060708 0a", "SEQNO_REQUEST (malformed)"},
		{"a body that is cut short", "0406 0000 0007", "malformed"},
	} {
		if got := render(datagram(raw(c.body))); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	for seed := range uint64(20) {
		r, random := newRig(t), rand.New(rand.NewPCG(seed, 0))
		l := r.links[1]
		if seed%2 == 0 {
			l.Interface.IPv4 = netip.MustParseAddr("192.0.2.1")
		}
		r.out = &proto.Effects{}
		w := r.writer(l, group)
		var want, got []message
		for range 300 {
			bytes := make([]byte, 4+12*random.IntN(2))
			for i := range bytes {
				bytes[i] = byte(random.IntN(16) / 15)
			}
			addr, _ := netip.AddrFromSlice(bytes)
			m := message{prefix: netip.PrefixFrom(addr, random.IntN(addr.BitLen()+1)).Masked(), metric: infinite}
			if random.IntN(4) > 0 {
				m.origin, m.seqno, m.metric = routerID(1+random.IntN(2)), seqno(random.Uint32()), uint16(random.IntN(infinite))
			}
			w.ready()
			w.update(m.prefix, distance{m.origin, m.seqno, m.metric}, delivery{})
			want = append(want, m)
		}
		w.flush()
		for _, d := range r.out.Datagrams {
			body, _, _ := frame(d.Data)
			p := parser{nextV6: self}
			for tlv := range tlvs(body) {
				if m, v := p.parse(tlv); v != understood || len(d.Data) > 1500-udpOverIPv6 {
					t.Fatalf("seed %d: %d bytes of %s", seed, len(d.Data), render(d.Data))
				} else if m.kind == tlvUpdate {
					got = append(got, m)
				}
			}
		}
		for i, m := range want {
			if g := got[i]; g.prefix != m.prefix || g.origin != m.origin || g.seqno != m.seqno || g.metric != m.metric {
				t.Fatalf("seed %d: wrote %+v, and read %+v", seed, m, g)
			}
		}
	}
}
