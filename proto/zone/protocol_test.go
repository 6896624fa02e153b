package zone

import (
	"errors"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/sorted"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// bench is node 1 of zone a, with node 2 of the same zone on port 1 and node 3
// of zone b on port 2.
type bench struct {
	*node
	effects proto.Effects
	clock   proto.Time
}

var (
	nearPrefix = netip.MustParsePrefix("10.0.0.2/32")
	farPrefix  = netip.MustParsePrefix("10.0.0.3/32")
)

func (b *bench) event(ev proto.Event) {
	b.Handle(b.clock, ev, &b.effects)
	b.Handle(b.clock, proto.Flush{}, &b.effects)
}

func (b *bench) pass(d time.Duration) {
	for end := b.clock + d; b.Deadline() <= end; {
		b.clock = max(b.clock, b.Deadline())
		b.event(proto.Tick{})
	}
}

func neighborLSP(seq uint64, prefixes ...netip.Prefix) []byte {
	lsp := nodeLSP{zone: "a", name: "two", links: []link{{1, 10}}, prefixes: prefixes, extended: true}
	return lspHead{2, seq, lsp.encode()}.encode(msgNodeLSP)
}

func benchMessages() [][]byte {
	far := zoneLSP{zone: "b", neighbors: []proto.NodeID{1}, turns: newCostTable([]uint64{10}),
		traits: traits{span: time.Millisecond, lists: lists{filters: []filter.Filter{filter.Of(&proto.Config{})}}}}
	ask := question{Round: 1, Goals: []goal{{Node: 2}, {Prefix: nearPrefix}}}
	q := query{prefix: nearPrefix, source: 3, part: 3, backups: 2, exits: []partCost{{1, 10}}}
	a := response{source: 1, serial: 1, prefix: farPrefix, owner: owner{ID: 3}, zones: []step{{"a", 1}, {"b", 3}}, offers: []offer{{gateway: 3}}}
	return [][]byte{
		neighborLSP(1, nearPrefix), lspHead{3, 1, far.encode()}.encode(msgZoneLSP),
		request{relays: 9, part: 1, query: q.encode()}.encode(), a.encode(),
		hello{"b", 3}.encode(), {msgWant, msgZoneLSP, 1, 0, 0, 0, 0, 0, 0, 0, 3}, append([]byte{msgPiece, 1}, neighborLSP(2)...),
		ask.encode(msgAsk), ask.encode(msgReady),
	}
}

func newBench() *bench {
	b := &bench{node: newNode(), clock: time.Second}
	b.event(proto.Start{Config: proto.Config{
		ID: 1, Name: "one", Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, MaxPrefixes: 10, Options: &Config{ID: "a"},
	}})
	b.event(proto.LinkUp{Neighbor: proto.Neighbor{Port: 1, ID: 2, Cost: 10}})
	b.event(proto.LinkUp{Neighbor: proto.Neighbor{Port: 2, ID: 3, Cost: 10}})
	b.event(proto.Message{Port: 1, Data: hello{"a", 1}.encode()})
	b.event(proto.Message{Port: 2, Data: hello{"b", 3}.encode()})
	for _, data := range benchMessages()[:2] {
		b.event(proto.Message{Port: 1, Data: data})
	}
	b.pass(time.Second)
	b.event(proto.Packet{Dst: farPrefix.Addr(), Data: []byte{1}})
	return b
}

func FuzzMessages(f *testing.F) {
	for _, first := range benchMessages() {
		f.Add(first, benchMessages()[2], true)
		f.Add(benchMessages()[3], first, false)
	}
	f.Fuzz(func(t *testing.T, first, second []byte, inside bool) {
		b := newBench()
		port := proto.Port(2)
		if inside {
			port = 1
		}
		for _, data := range [][]byte{first, second} {
			describe(data)
			b.event(proto.Message{Port: port, Data: data})
			b.Status().Text()
			b.Explain(farPrefix.Addr())
		}
		b.pass(time.Hour)
		if b.locator.hold.Len() > 0 || b.Deadline() != proto.Never {
			t.Fatal("the node has not come to rest")
		}
		for p := range b.routes.published {
			if !b.self.Accepts(p) {
				t.Fatalf("published %s", p)
			}
		}
	})
}

func TestAPacketThatCountsDownNeverTurnsBack(t *testing.T) {
	b := newBench()
	steer := func(in proto.Port, count int) proto.Verdict {
		l := b.tables.inside.labelTo(1)
		l.setCount(count)
		return b.Switch(in, l)
	}
	if v := steer(2, 3); v.Action != proto.Forward || v.Port != 1 {
		t.Errorf("on its way onward: %+v", v)
	}
	if v := steer(1, 3); v.Reason != reasonMapsDiffer {
		t.Errorf("coming from its next hop: %+v", v)
	}
	if v := steer(1, countFree); v.Action != proto.Forward || v.Port != 1 {
		t.Errorf("with no count: %+v", v)
	}
}

func TestADrainedLinkIsNotLeftForAPartThatLooksAlike(t *testing.T) {
	const part = proto.NodeID(3)
	alike := part + 1
	for tagPart(alike).high != tagPart(part).high {
		alike++
	}
	into := func(id proto.NodeID, cost uint64) *crossing {
		return &crossing{border: border{step: step{"b", id}}, total: cost, linkTag: tagLink(1, id), partTag: tagPart(id)}
	}
	sound, drained := into(alike, 10), into(part, proto.MaxCost)
	l := newLabel(nodeTag{}, nodeTag{}, []step{{"a", 1}, {"b", part}}, []proto.NodeID{1, part})
	if got := bestCrossing([]*crossing{sound, drained}, l, 1, drained.linkTag); got != drained {
		t.Errorf("the packet goes to %+v", got)
	}
}

func FuzzSwitch(f *testing.F) {
	b := newBench()
	for _, zones := range [][]step{{{"a", 1}, {"b", 3}}, {{"b", 3}, {"a", 1}}, {{"b", 3}, {"a", 1}, {"c", 4}}} {
		f.Add([]byte(newLabel(nodeTag{}, b.tables.inside.members[1].Tag, zones, nil)), byte(1))
	}
	f.Fuzz(func(t *testing.T, data []byte, in byte) {
		describeLabel(data)
		if v := b.Switch(proto.Port(in), slices.Clone(data)); v.Action == proto.Forward && b.peers.table.Get(v.Port) == nil {
			t.Fatalf("forwarded to port %d", v.Port)
		}
	})
}

func TestSwitchDoesNotAllocate(t *testing.T) {
	b := newBench()
	b.event(proto.Message{Port: 2, Data: benchMessages()[3]})
	route := b.routes.published[farPrefix]
	scratch := make([]byte, len(route.Label))
	allocations := testing.AllocsPerRun(10, func() {
		copy(scratch, route.Label)
		if v := b.Switch(proto.Local, scratch); v.Action != proto.Forward || v.Port != 2 {
			t.Fatalf("the verdict is %+v", v)
		}
	})
	if allocations > 0 {
		t.Fatalf("%g allocations", allocations)
	}
}

func TestPrefixesAreFilteredAndBounded(t *testing.T) {
	b := newBench()
	prefixes := []netip.Prefix{
		nearPrefix, netip.MustParsePrefix("10.0.1.0/23"), netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("0.0.0.0/0"),
	}
	b.event(proto.Message{Port: 1, Data: neighborLSP(2, prefixes...)})
	if got := sorted.Prefixes(b.routes.published); !slices.Equal(got, prefixes[:1]) {
		t.Fatalf("published %v", got)
	}
	for i := range 50 {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1, byte(i), 0}), 24))
	}
	b.event(proto.Message{Port: 1, Data: neighborLSP(3, prefixes...)})
	if _, kept := b.routes.published[nearPrefix]; len(b.routes.published) != 10 || !kept {
		t.Fatalf("published %v", sorted.Prefixes(b.routes.published))
	}
	config := b.self.Config
	config.Deny = []netip.Prefix{nearPrefix, farPrefix}
	b.event(proto.Reconfigure{Config: config})
	if _, kept := b.routes.published[nearPrefix]; kept || len(b.effects.Refused) != 1 {
		t.Fatalf("a denied prefix has a route, or its packet still waits: %v", sorted.Prefixes(b.routes.published))
	}
}

func TestANeighborCannotFillTheMemory(t *testing.T) {
	b := newBench()
	lsp := zoneLSP{zone: "x"}
	for id := range proto.NodeID(maxRecords + 100) {
		b.Handle(b.clock, proto.Message{Port: 2, Data: lspHead{100 + id, 1, lsp.encode()}.encode(msgZoneLSP)}, &proto.Effects{})
	}
	piece := append([]byte{msgPiece, 0, msgNodeLSP}, make([]byte, 50000)...)
	for range 200 {
		b.Handle(b.clock, proto.Message{Port: 2, Data: piece}, &proto.Effects{})
	}
	if len(b.flood.zones.Records) > maxRecords || len(b.peers.table.Get(2).Pieces) > maxLong {
		t.Fatalf("%d records and %d bytes in pieces", len(b.flood.zones.Records), len(b.peers.table.Get(2).Pieces))
	}
	b.event(proto.Flush{})
	b.pass(time.Hour)
	if len(b.flood.zones.Records) != 2 {
		t.Fatalf("%d records are left, want those of the two parts", len(b.flood.zones.Records))
	}
}

func TestConfigErrorsNameTheKey(t *testing.T) {
	for key, configs := range map[string][]Config{
		"id":       {{ID: "a\n"}, {ID: strings.Repeat("a", 256)}, {ID: "a", Position: []float64{0, 0}}},
		"position": {{Position: []float64{1}}, {Position: []float64{}}, {Position: []float64{math.NaN(), 0}}, {Position: []float64{0, 1e30}}},
		"size":     {{Size: -1}, {Size: math.NaN()}, {Size: math.Inf(1)}},
		"margin":   {{Margin: new(-1.0)}, {Margin: new(101.0)}},
		"gpsd":     {{GPSD: "2947", Size: 1}, {GPSD: "localhost:2947"}},
		"mode":     {{Mode: "zhsl"}},
		"backups":  {{Backups: new(5)}, {Backups: new(-1)}},
	} {
		for _, c := range configs {
			if blamed, ok := errors.AsType[*proto.ConfigError](c.Validate()); !ok || blamed.Key != key {
				t.Errorf("%+v: got %v, want an error about %s", c, c.Validate(), key)
			}
		}
	}
}
