package spt

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/cidr"
	"keiro/proto"
)

var target = netip.MustParsePrefix("10.1.0.0/16")

const self = token(100)

// bench is node 100 with neighbours 1, 2 and 200, whose ports, ids and tokens are
// those numbers. Every link costs 10.
type bench struct {
	*node
	t      testing.TB
	now    proto.Time
	routes map[netip.Prefix]proto.Route
	sent   map[proto.Port][]string
	notes  []proto.Note
}

func newBench(t testing.TB) *bench {
	b := &bench{node: &node{}, t: t, now: time.Second, routes: map[netip.Prefix]proto.Route{}}
	b.do(proto.Start{Config: proto.Config{ID: 100, Name: "self", MaxPrefixes: 10}, Seed: uint64(self)})
	for i, port := range []proto.Port{1, 2, 200} {
		name := "abc"[i : i+1]
		b.do(proto.LinkUp{Neighbor: proto.Neighbor{Port: port, ID: proto.NodeID(port), Name: name, Interface: "to-" + name, Cost: 10}})
		b.do(proto.Message{Port: port, Data: encode(msgUp, port, entry{})})
	}
	return b
}

func (b *bench) do(ev proto.Event) {
	var out proto.Effects
	b.Handle(b.now, ev, &out)
	b.Handle(b.now, proto.Flush{}, &out)
	b.sent, b.notes = map[proto.Port][]string{}, append(b.notes, out.Notes...)
	for _, r := range out.Routes {
		if b.routes[r.Prefix] = r; len(r.Via) == 0 {
			delete(b.routes, r.Prefix)
		}
	}
	for _, m := range out.Messages {
		b.sent[m.Port] = append(b.sent[m.Port], strings.TrimSpace(Definition.Messages[m.Data[0]]+" "+describe(m.Data)))
	}
}

func (b *bench) tick() {
	b.now = b.Deadline()
	b.do(proto.Tick{})
}

func encode(kind byte, from proto.Port, e entry, prefixes ...netip.Prefix) []byte {
	var messages batch
	messages.open(kind, token(from), head{})
	for _, p := range prefixes {
		messages.add(kind, token(from), e, cidr.KeyOf(p))
	}
	return messages.end(nil)[0]
}

// through is a path from origin z over these tokens.
func through(tokens ...byte) path {
	p := newPath(9, "z")
	for _, t := range append([]byte{9}, tokens...) {
		p += path([]byte{7: t})
	}
	return p
}

func (b *bench) hear(kind byte, from proto.Port, e entry) {
	b.do(proto.Message{Port: from, Data: encode(kind, from, e, target)})
}

func (b *bench) wantRoute(cost uint64, via, backup []proto.Port) {
	b.t.Helper()
	if r := b.routes[target]; r.Cost != cost || !slices.Equal(r.Via, via) || !slices.Equal(r.Backup, backup) {
		b.t.Fatalf("the route is %+v, want cost %d via %v with backup %v", r, cost, via, backup)
	}
}

func (b *bench) wantSent(port proto.Port, want ...string) {
	b.t.Helper()
	if !slices.Equal(b.sent[port], want) {
		b.t.Fatalf("sent %q to %d, want %q", b.sent[port], port, want)
	}
}

func TestChangeGoesOnwardAndExistGoesBack(t *testing.T) {
	b := newBench(t)
	b.hear(msgChange, 2, entry{dist: 50, path: through()})
	b.wantSent(1, "CHANGE 10.1.0.0/16 at z, cost 60, 2 hops")
	b.wantSent(2) // It holds no entry that an EXIST would strike out.
	b.hear(msgChange, 1, entry{dist: 10, path: through()})
	b.wantRoute(20, []proto.Port{1}, nil)
	b.wantSent(1, "EXIST 10.1.0.0/16")
	b.wantSent(2, "CHANGE 10.1.0.0/16 at z, cost 20, 2 hops")
}

// Step 1 of the paper ignores such an entry, and so keeps the one it replaces.
func TestAnEntryThroughThisNodeReplacesTheOldOne(t *testing.T) {
	for kind, e := range map[byte]entry{msgChange: {dist: 30, path: through(byte(self))}, msgUp: {dist: 30, path: through(byte(self))}, msgExist: {}} {
		b := newBench(t)
		b.hear(msgChange, 1, entry{dist: 10, path: through()})
		b.hear(kind, 1, e)
		b.wantRoute(0, nil, nil)
	}
}

// Step 4 is silent when the distance is the same, which leaves S out of date.
func TestANewPathOfEqualDistanceIsAnnounced(t *testing.T) {
	b := newBench(t)
	b.hear(msgChange, 1, entry{dist: 10, path: through()})
	b.hear(msgChange, 1, entry{dist: 10, path: through(7)})
	b.wantSent(2, "CHANGE 10.1.0.0/16 at z, cost 20, 3 hops")
}

func TestOnlyANeighbourBelowTheFloorIsABackup(t *testing.T) {
	b := newBench(t)
	b.hear(msgChange, 1, entry{dist: 10, path: through()})
	b.hear(msgChange, 200, entry{dist: 20, path: through(7)})
	b.wantRoute(20, []proto.Port{1}, nil)
	b.hear(msgChange, 2, entry{dist: 20, path: through(7)})
	b.wantRoute(20, []proto.Port{1}, []proto.Port{2})
	want := []string{
		"z announces 10.1.0.0/16. The path is self > a > z, at cost 20.",
		"a on to-a offered it at cost 20, and is used.",
		"b on to-b lost: cost 30 against 20. It is the backup.",
		"c on to-c lost: cost 30 against 20. It is no nearer than this node, so as a backup it could loop.",
	}
	if got := b.Explain(target.Addr()); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}

	// The backup serves at once, and the other once the floor has risen.
	b.do(proto.LinkDown{Port: 1})
	b.wantRoute(30, []proto.Port{2}, nil)
	b.wantSent(200, "CHANGE 10.1.0.0/16 at z, cost 30, 3 hops, wants an ACK")
	b.hear(msgAck, 2, entry{})
	b.wantRoute(30, []proto.Port{2}, nil)
	b.hear(msgAck, 200, entry{})
	b.wantRoute(30, []proto.Port{2, 200}, nil)
}

func TestARisingCostKeepsTheRouteAndHoldsTheAck(t *testing.T) {
	b := newBench(t)
	b.hear(msgChange, 1, entry{dist: 10, path: through()})
	b.hear(msgChange, 1, entry{ask: true, dist: 90, path: through()})
	b.wantRoute(100, []proto.Port{1}, nil)
	b.wantSent(1)
	for _, port := range []proto.Port{2, 200} {
		b.hear(msgAck, port, entry{})
	}
	b.wantSent(1, "ACK 10.1.0.0/16")
}

// The next hop still delivers, and the other neighbour is not yet safe to use.
func TestANextHopWithAStalePathServesUntilTheFloorRises(t *testing.T) {
	for kind, e := range map[byte]entry{msgChange: {ask: true, dist: 70, path: through(byte(self))}, msgExist: {ask: true}} {
		b := newBench(t)
		b.hear(msgChange, 1, entry{dist: 10, path: through()})
		b.hear(msgChange, 200, entry{dist: 50, path: through(7)})
		b.hear(kind, 1, e)
		b.wantRoute(20+fadeCost, []proto.Port{1}, nil)
		b.wantSent(1)
		for _, port := range []proto.Port{2, 200} {
			b.hear(msgAck, port, entry{})
		}
		b.wantRoute(60, []proto.Port{200}, nil)
		if !slices.Contains(b.sent[1], "ACK 10.1.0.0/16") {
			t.Errorf("the former next hop got %q", b.sent[1])
		}
	}
}

func TestANeighbourThatNeverAnswersIsGivenUpOn(t *testing.T) {
	b := newBench(t)
	b.hear(msgChange, 1, entry{dist: 10, path: through()})
	b.hear(msgChange, 200, entry{dist: 50, path: through()})
	b.do(proto.LinkDown{Port: 1})
	b.hear(msgAck, 200, entry{})
	b.wantRoute(0, nil, nil)
	b.tick()
	b.tick()
	b.wantRoute(60, []proto.Port{200}, nil)
	if len(b.notes) != 1 || !strings.HasPrefix(b.notes[0].Text, "b has not acknowledged") {
		t.Fatalf("notes: %v", b.notes)
	}
}

func TestBadPrefixesAreRefusedAndTheRestKept(t *testing.T) {
	b := newBench(t)
	prefixes := []netip.Prefix{target}
	for _, bad := range []string{"10.1.2.3/31", "0.0.0.0/0", "::/0", "127.0.0.0/8", "224.0.0.0/4", "fe80::/64", "::ffff:10.0.0.0/120"} {
		prefixes = append(prefixes, netip.MustParsePrefix(bad))
	}
	b.do(proto.Message{Port: 1, Data: encode(msgChange, 1, entry{dist: 1, path: through()}, prefixes...)})
	b.wantSent(2, "CHANGE 10.1.0.0/16 at z, cost 11, 2 hops")
	if len(b.routes) != 1 || len(b.notes) != 1 || !strings.Contains(b.notes[0].Text, "host bits") {
		t.Fatalf("routes %v, notes %v", b.routes, b.notes)
	}
}

func TestThePrefixLimitHoldsAndRecovers(t *testing.T) {
	b := newBench(t)
	var many []netip.Prefix
	for i := range 50 {
		many = append(many, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 2, byte(i), 0}), 24))
	}
	b.do(proto.Message{Port: 1, Data: encode(msgChange, 1, entry{dist: 1, path: through()}, many...)})
	if len(b.routes) != 10 || len(b.notes) != 1 {
		t.Fatalf("%d routes, notes %v", len(b.routes), b.notes)
	}
	more := b.config
	more.MaxPrefixes = 100
	b.do(proto.Reconfigure{Config: more})
	b.tick()
	b.wantSent(1, "REFRESH")
}

// The bytes of format 1 are promised to later releases.
func TestWireFormat(t *testing.T) {
	want := "\x02\x21\x01\x1a" + "\x00\x00\x00\x00\x00\x00\x00\x09\x01z" + "\x00\x00\x00\x00\x00\x00\x00\x09\x00\x00\x00\x00\x00\x00\x00\x01" + "\x0a\x03\x10\x0a\x01"
	if got := encode(msgChange, 1, entry{ask: true, dist: 10, path: through()}, target); string(got) != want {
		t.Fatalf("got  %q\nwant %q", got, want)
	}
}

func FuzzMessages(f *testing.F) {
	for kind := range byte(msgLinks + 1) {
		f.Add(encode(msgChange, 1, entry{dist: 5, path: through(3)}, target), encode(kind, 2, entry{ask: true, dist: 50, path: through()}, target))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		b := newBench(t)
		for i, data := range [][]byte{first, second, first, second} {
			if len(data) > 0 {
				describe(data)
				b.do(proto.Message{Port: proto.Port(1 + i/3), Data: data})
			}
		}
		b.tick()
		b.Explain(target.Addr())
		if _, err := json.Marshal(b.Status()); err != nil || b.Status().Text() == "" {
			t.Fatal(err)
		}
		for p := range b.routes {
			if !b.config.Accepts(p) || len(b.routes) > b.config.MaxPrefixes {
				t.Fatalf("routes: %v", b.routes)
			}
		}
		for _, port := range []proto.Port{1, 2, 200} {
			b.do(proto.LinkDown{Port: port})
		}
		if len(b.routes) > 0 || b.table.learned != 0 {
			t.Fatalf("%d routes and %d rows outlive every link", len(b.routes), b.table.learned)
		}
	})
}
