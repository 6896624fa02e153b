package compact

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

// rig is one node whose neighbours are played by a test.
type rig struct {
	*node
	clock proto.Time
	last  proto.Effects
}

func (r *rig) do(events ...proto.Event) {
	r.last = proto.Effects{}
	for _, ev := range append(events, proto.Flush{}) {
		r.Handle(r.clock, ev, &r.last)
	}
}

func (r *rig) pass(d time.Duration) {
	r.clock += d
	r.do(proto.Tick{})
}

var (
	rigPlace = rootPlace(7).heavyChild(10)
	rigAddr  = netip.MustParseAddr("10.0.0.9")
)

// newRig has a parent on port 1, children on ports 2 and 3, and a shortcut on 4.
func newRig() *rig {
	r := &rig{node: newNode(), clock: time.Second}
	r.do(proto.Start{Config: proto.Config{ID: 9, Name: "rig", MaxPrefixes: 50, Announce: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("10.0.0.1/32")}}})
	at := []place{rootPlace(7), rigPlace.heavyChild(10), rigPlace.lightChild(0, 10), rootPlace(7).lightChild(0, 10)}
	for i, p := range at {
		port := proto.Port(i + 1)
		a := advert{Phase: attached, Tree: treeID{Root: 1, Rank: 3, Size: 5}, Distance: depth(p), Levels: levelBit(rigAddr, 32), Places: places{Current: p}}
		r.do(proto.LinkUp{Neighbor: proto.Neighbor{Port: port, ID: proto.NodeID(port), Name: "peer", Cost: 10}},
			proto.Message{Port: port, Data: encodeCost(10, r.Tree.Digest)}, proto.Message{Port: port, Data: a.encode()})
	}
	r.do(proto.Message{Port: 2, Data: summary{Weight: 1}.encode()}, proto.Message{Port: 3, Data: summary{Weight: 1}.encode()},
		proto.Message{Port: 1, Data: allKeys.encode()}, proto.Message{Port: 1, Data: grant{Place: rigPlace}.encode()})
	r.do(proto.Packet{Dst: rigAddr})
	return r
}

func sampleMessages() [][]byte {
	owner, prefix := address{Node: 2, Place: rigPlace.heavyChild(10)}, netip.PrefixFrom(rigAddr, 32)
	x := record{Branch: owner.Place, Inner: owner.Place, Outer: rootPlace(7), InnerName: "u", OuterName: "w"}
	scouting := func(l leg, f findings, trail ...stop) []byte {
		return (&scout{
			Leg: l, Findings: f, Addr: rigAddr, Serial: 1, Prefix: prefix, Asker: address{Node: 1, Place: rootPlace(7)}, Owner: owner,
			Refuser: "v", Trail: trail, Seen: []proto.NodeID{1, 5}, At: 1, To: address{Node: 9, Place: rigPlace}.label(),
		}).encode()
	}
	return [][]byte{
		scouting(seeking, 0, stop{1, 0}), scouting(seeking, strayed, stop{1, 0}, stop{9, 10}),
		scouting(returning, strayed|arrived, stop{1, 0}, stop{9, 10}, stop{3, 20}, stop{2, 30}), scouting(posted, backward),
		encodeCost(5, 77), (&advert{Phase: frozen, Places: places{Former: []place{rigPlace}}}).encode(), {msgAck},
		summary{Weight: 3, Rival: true}.encode(), {msgLeave}, grant{Place: owner.Place, RootName: "root"}.encode(),
		interval{5, 500}.encode(), encodePlace(msgPivot, owner.Place),
		x.encode(msgRecord), {msgRecall}, x.encode(msgCopy), {msgFetch}, x.encode(msgFetched),
		new(post).pack(1, nil, 1, entry{Prefix: prefix, Owner: owner}.encode()),
		query{Addr: rigAddr, Bits: 32, Asker: owner}.encode(),
		answer{Addr: rigAddr, Found: true, Prefix: prefix, Owner: owner}.encode(address{Node: 9, Place: rigPlace}.label()),
		encodeNotices([]notice{{Branch: owner.Place, Keys: allKeys, Prefix: prefix}}),
		encodeInside(address{Node: 9, Place: rigPlace}.label(), []netip.Prefix{prefix}),
		encodeInside(owner.label(), []netip.Prefix{prefix}),
		new(post).pack(1, nil, 1, []byte{introductionMark, 24, 10, 0, 0}),
	}
}

// check fails if the node has sent what its own kind would refuse.
func (r *rig) check(t *testing.T) {
	for _, m := range r.last.Messages {
		if r.Links.All.Get(m.Port) == nil || len(m.Data) > proto.MaxMessage || strings.HasSuffix(describe(m.Data), " malformed") {
			t.Fatalf("sent %x to port %d", m.Data, m.Port)
		}
	}
	if r.Deadline() <= r.clock {
		t.Fatalf("the deadline %v has passed", r.Deadline())
	}
}

func FuzzMessages(f *testing.F) {
	samples := sampleMessages()
	for i, m := range samples {
		f.Add(m, samples[(i+5)%len(samples)], byte(0))
		f.Add(m, samples[(i+1)%len(samples)], byte(5))
	}
	f.Fuzz(func(t *testing.T, first, second []byte, ports byte) {
		r := newRig()
		for i, m := range [][]byte{first, second} {
			if len(m) > 0 && len(m) <= proto.MaxMessage {
				describe(m)
				r.do(proto.Message{Port: proto.Port(ports>>(2*i)&3 + 1), Data: m})
				r.check(t)
			}
		}
		r.Status().Text()
		r.Explain(rigAddr)
		r.Size()
		r.do(proto.LinkDown{Port: proto.Port(ports>>4&3 + 1)})
		for range 3 {
			r.pass(4 * time.Second)
			r.check(t)
		}
	})
}

func FuzzLabel(f *testing.F) {
	f.Add([]byte(address{Node: 2, Place: rigPlace.lightChild(0, 10)}.label()))
	detoured := address{Node: 5, Place: rootPlace(7).lightChild(2, 10)}.label()
	detoured.setRelay(10, rigPlace.heavyChild(10))
	detoured.raise(outOfBranch)
	f.Add([]byte(detoured))
	f.Add([]byte(address{Node: 5, Place: rigPlace}.labelBy(hops("").then(4).then(5))))
	f.Fuzz(func(t *testing.T, label []byte) {
		r := newRig()
		r.do(proto.LinkDown{Port: 1})
		describeLabel(label)
		before := slices.Clone(label)
		switch v := r.Switch(2, label); v.Action {
		case proto.Forward:
			if r.Links.All.Get(v.Port) == nil || header(label).stage() < header(before).stage() {
				t.Fatalf("%x went to port %d as %x", before, v.Port, label)
			}
		case proto.Deliver:
			if header(label).node() != r.config.ID {
				t.Fatalf("%x was delivered here", before)
			}
		case proto.Punt:
			r.do(proto.Packet{Dst: rigAddr, Label: label})
		}
	})
}

func TestTruncatedMessagesChangeNothing(t *testing.T) {
	for _, m := range sampleMessages() {
		if text := describe(m); !strings.HasPrefix(text, messageNames[m[0]]) || strings.Contains(text, "malformed") {
			t.Errorf("%x is described as %q", m, text)
		}
		for size := 1; size < len(m); size++ {
			r := newRig()
			before := r.Status().Text()
			r.do(proto.Message{Port: 1, Data: m[:size]})
			if whole := size == 2 && m[0] == msgRegister || (size == 2 || size == 3) && m[0] == msgCost; !whole && (len(r.last.Notes) != 1 || len(r.last.Messages) > 0 || r.Status().Text() != before) {
				t.Fatalf("%d bytes of %s led to %+v", size, describe(m), r.last)
			}
		}
	}
}

func TestSwitchDoesNotAllocate(t *testing.T) {
	r := newRig()
	r.do(proto.LinkDown{Port: 1})
	to, label := address{Node: 1, Place: rootPlace(7)}.label(), make([]byte, proto.MaxLabel)
	allocations := testing.AllocsPerRun(10, func() {
		h := header(label[:copy(label, to)])
		if v := r.Switch(2, h); v.Port != 4 || h.stage() != outOfBranch {
			t.Fatalf("got %+v and %s, want a detour by port 4", v, describeLabel(h))
		}
	})
	if allocations > 0 {
		t.Fatalf("%v allocations", allocations)
	}
}

func TestSilentNeighbourCannotHoldAFreeze(t *testing.T) {
	r := newRig()
	r.do(proto.LinkDown{Port: 1})
	r.pass(freezeLimit.base)
	if r.Tree.Up.Phase != attached || len(r.last.Notes) != 3 || !r.last.Notes[0].Warning {
		t.Fatalf("the node is %v, with notes %v", r.Tree.Up.Phase, r.last.Notes)
	}
}

func TestFloodOfNoticesIsMerged(t *testing.T) {
	r := newRig()
	var flood []proto.Event
	for port := range uint64(1000) {
		flood = append(flood, proto.Message{Port: 2, Data: encodeNotices([]notice{{Branch: rigPlace.lightChild(port, 1)}})})
	}
	r.do(flood...)
	r.check(t)
	if last := r.last.Messages[len(r.last.Messages)-1]; len(r.last.Messages) > 2 || last.Data[0] != msgNotice || last.Data[2] != 1 {
		t.Fatalf("%d messages went up, the last %x", len(r.last.Messages), last.Data)
	}
}

func TestDamagedSnapshotIsRefused(t *testing.T) {
	snapshot, err := newRig().Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	if newNode().Resume(0, proto.Config{}, snapshot[:len(snapshot)-9]) == nil {
		t.Fatal("half a snapshot was resumed")
	}
}
