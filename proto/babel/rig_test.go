package babel

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

// rig is one node with two interfaces, whose neighbours the test plays.
type rig struct {
	*node
	t      testing.TB
	clock  proto.Time
	routes map[netip.Prefix]proto.Route
	sent   []proto.Datagram
	notes  []string
	saved  []byte
	hellos map[proto.Gateway]uint16
}

var (
	self  = netip.MustParseAddr("fe80::1")
	left  = proto.Gateway{Interface: 1, Addr: netip.MustParseAddr("fe80::a")}
	right = proto.Gateway{Interface: 2, Addr: netip.MustParseAddr("fe80::b")}
	far   = netip.MustParsePrefix("fd00:1::/48")
	own   = netip.MustParsePrefix("10.0.0.1/32")
)

func newRig(t testing.TB, edits ...func(*proto.Config)) *rig {
	r := &rig{node: &node{}, t: t, clock: time.Second, routes: map[netip.Prefix]proto.Route{}, hellos: map[proto.Gateway]uint16{}}
	config := proto.Config{ID: 1 << 40, Announce: []netip.Prefix{own}, MaxPrefixes: 100, MaxNeighbors: 10, Options: defaults()}
	for _, edit := range edits {
		edit(&config)
	}
	r.do(proto.Start{Config: config, Seed: 1},
		proto.InterfaceUp{Interface: proto.Interface{Index: 1, Name: "eth1", Addr: self, MTU: 1500}},
		proto.InterfaceUp{Interface: proto.Interface{Index: 2, Name: "eth2", Addr: self, MTU: 1500}})
	return r
}

// do runs one batch.
func (r *rig) do(events ...proto.Event) {
	var out proto.Effects
	for _, ev := range append(events, proto.Flush{}) {
		r.Handle(r.clock, ev, &out)
	}
	for _, route := range out.Routes {
		if r.routes[route.Prefix] = route; route.Gateways == nil && !route.Unreachable {
			delete(r.routes, route.Prefix)
		}
	}
	for _, note := range out.Notes {
		r.notes = append(r.notes, note.Text)
	}
	if r.sent = append(r.sent, out.Datagrams...); out.Saved != nil {
		r.saved = out.Saved
	}
}

func (r *rig) wait(d time.Duration) {
	end := r.clock + d
	for r.Deadline() <= end {
		r.clock = max(r.clock, r.Deadline())
		if r.do(proto.Tick{}); r.Deadline() <= r.clock {
			r.t.Fatalf("the deadline stays at %v", r.Deadline())
		}
	}
	r.clock = end
}

func datagram(tlvs ...[]byte) []byte {
	body := slices.Concat(tlvs...)
	return slices.Concat([]byte{magic, version}, words(uint16(len(body))), body)
}

func (r *rig) hear(from proto.Gateway, tlvs ...[]byte) {
	r.do(proto.Datagram{Interface: from.Interface, From: from.Addr, To: group, Data: datagram(tlvs...)})
}

// meet brings neighbours up at cost 96, with promises that last for minutes.
func (r *rig) meet(neighbors ...proto.Gateway) *rig {
	for _, nb := range neighbors {
		r.hellos[nb]++
		r.hear(nb, helloTLV(r.hellos[nb], 60000), ihuTLV(self, 96, 60000))
	}
	r.wait(time.Second)
	r.said()
	return r
}

func raw(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

const someone routerID = 0x0102030405060708

func update(p netip.Prefix, origin routerID, s seqno, metric uint16) []byte {
	ae, bits, octets := encodePrefix(p)
	if ae == aeIPv4 {
		ae = aeV4ViaV6
	}
	return appendTLV(appendRouterID(nil, origin), tlvUpdate, []byte{ae, 0, bits, 0}, words(1600, uint16(s), metric), octets)
}

// render puts a datagram on one line.
func render(data []byte) string {
	var parts []string
	details := strings.Split(describe(data), "\n")
	for tlv := range split(data) {
		parts = append(parts, strings.TrimSpace(cmp.Or(tlvNames[tlv[0]], fmt.Sprint("TLV_", tlv[0]))+" "+details[len(parts)]))
	}
	return cmp.Or(strings.Join(parts, ", "), "malformed")
}

// said returns and forgets what the node has sent, a line for each datagram.
func (r *rig) said() string {
	var lines []string
	for _, d := range r.sent {
		lines = append(lines, r.links[d.Interface].Interface.Name+" "+d.To.String()+": "+render(d.Data))
	}
	r.sent = nil
	return strings.Join(lines, "\n")
}

// wantSaid checks for each text, or for its absence if it begins with "!".
func (r *rig) wantSaid(texts ...string) {
	r.t.Helper()
	said := r.said()
	for _, text := range texts {
		if text, absent := strings.CutPrefix(text, "!"); strings.Contains(said, text) == absent {
			r.t.Fatalf("wanted %q (absent: %t) in:\n%s", text, absent, said)
		}
	}
}

func (r *rig) wantRoute(p netip.Prefix, via, backup proto.Gateway) {
	r.t.Helper()
	if g := r.routes[p].Gateways; g == nil || *g != (proto.Gateways{Via: via, Backup: backup}) {
		r.t.Fatalf("the route to %s is %+v, by %+v", p, r.routes[p], g)
	}
}

// acknowledge answers every request for an acknowledgment that is open.
func (r *rig) acknowledge(from proto.Gateway) {
	for _, receipt := range slices.Clone(r.links[from.Interface].Receipts) {
		r.hear(from, appendTLV(nil, tlvAck, words(receipt.Opaque)))
	}
}
