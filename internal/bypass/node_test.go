package bypass

import (
	"slices"
	"testing"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// rig is one node, whose neighbours the test plays. Link i is at port i.
type rig struct {
	*Node
	now  proto.Time
	ways map[proto.Port]Way
	sent []proto.Message
	held bool
}

func (r *rig) Protect(port proto.Port, way Way, _ time.Duration) { r.ways[port] = way }
func (r *rig) Unprotect(port proto.Port, _ string)               { delete(r.ways, port) }
func (r *rig) Probe(Way, []byte)                                 {}
func (r *rig) Lag() time.Duration                                { return 0 }
func (r *rig) Spoke(proto.Port) proto.Time                       { return 0 }
func (r *rig) Held(proto.Port) bool                              { return r.held }

func newRig(links int) *rig {
	r := &rig{Node: Definition.New().(*Node), now: time.Second, ways: map[proto.Port]Way{}}
	r.do(proto.Start{Config: proto.Config{ID: 1, Name: "me", Options: Options{Host: r, Users: r}}})
	for i := 1; i <= links; i++ {
		port := proto.Port(i)
		r.do(proto.LinkUp{Neighbor: proto.Neighbor{Port: port, ID: proto.NodeID(100 + i), Interface: string(rune('a' + i)), Cost: 10, Link: uint64(i)}})
		r.hear(port, hello{Hop: 7, Tag: 7, Class: 9, Crossed: true}.encode())
		r.hear(port, probe{Link: uint64(i)}.encode(msgCrossed))
	}
	return r
}

// do leaves in sent what the event made the node send.
func (r *rig) do(ev proto.Event) {
	var out proto.Effects
	r.Handle(r.now, ev, &out)
	r.Handle(r.now, proto.Flush{}, &out)
	r.sent = out.Messages
}

func (r *rig) hear(port proto.Port, data []byte) { r.do(proto.Message{Port: port, Data: data}) }

func (r *rig) wait(d time.Duration) {
	r.now += d
	r.do(proto.Tick{})
}

func (r *rig) count(port proto.Port, kind byte) int {
	return len(slices.DeleteFunc(slices.Clone(r.sent), func(m proto.Message) bool { return m.Port != port || m.Data[0] != kind }))
}

// arriving is a SETUP that comes in on link 1, with these links left of its cycle.
func arriving(id pathID, rest ...linkID) []byte {
	m := setup{ID: id, Adopted: true, Cycle: []step{{1, 10}}, Trail: []visit{{Back: 5, On: 6, Name: "x"}}}
	for _, link := range rest {
		m.Cycle = append(m.Cycle, step{link, 10})
	}
	return m.encode()
}

func TestABypassCountsOnlyOnceProbesHaveCrossedBothWays(t *testing.T) {
	theirs := proto.Packet{In: 2, Data: probe{Link: 2, Path: 9}.encode(probeMark)}
	ours := proto.Message{Port: 2, Data: probe{Link: 2, Path: 9}.encode(msgCrossed)}
	forged := proto.Packet{In: 2, Data: probe{Link: 3, Path: 9}.encode(probeMark)}
	for _, events := range [][]proto.Event{{theirs, ours}, {ours, forged, theirs}} {
		r := newRig(2)
		r.hear(1, arriving(9, 2))
		for _, ev := range events {
			if len(r.ways) > 0 {
				t.Fatalf("protected before %+v", ev)
			}
			r.do(ev)
		}
		if way := r.ways[2]; way.First != 1 || !slices.Equal(way.Hops, []uint16{5}) {
			t.Errorf("the way is %+v", way)
		}
		if r.do(proto.LinkDown{Port: 1}); len(r.ways) > 0 || r.count(2, msgTear) != 1 {
			t.Errorf("with its first link gone the ways are %v, and it sent %v", r.ways, r.sent)
		}
	}
}

func TestADrainEndsOnlyWhenBothEndsAreDone(t *testing.T) {
	for _, holder := range []string{"this end", "the far end"} {
		r := newRig(2)
		r.hear(1, arriving(9, 2))
		r.do(proto.Packet{In: 2, Data: probe{Link: 2, Path: 9}.encode(probeMark)})
		r.hear(2, probe{Link: 2, Path: 9}.encode(msgCrossed))
		r.do(proto.LinkBypass{Port: 2, Active: true})
		r.held = holder == "this end"
		r.hear(2, hello{Hop: 7, Drained: r.held}.encode())
		for range 10 {
			r.wait(time.Second)
		}
		if !r.ways[2].Exists() {
			t.Errorf("it closed while %s held it", holder)
		}
		r.held = false
		r.hear(2, hello{Hop: 7, Drained: true}.encode())
		if r.wait(time.Second); r.ways[2].Exists() {
			t.Errorf("it stays open after %s has let go", holder)
		}
	}
}

func TestANeighbourCannotGrowTheState(t *testing.T) {
	r := newRig(2)
	for id := range pathID(2000) {
		r.hear(1, arriving(2*id+1, 2, 77))
		r.hear(1, arriving(2*id+2, 2))
	}
	if len(r.Crossings) != r.maxCrossings() || len(r.byPath) != maxPaths {
		t.Errorf("%d crossings and %d paths", len(r.Crossings), len(r.byPath))
	}
	// An end's TEAR passes a node that does not remember the bypass.
	r.now += time.Second
	if r.hear(1, tear{ID: 3999, Hops: []uint16{2}}.encode()); r.count(2, msgTear) != 1 {
		t.Errorf("it sent %v", r.sent)
	}
	if r.do(proto.LinkDown{Port: 2}); len(r.Crossings) != 0 || len(r.byPath) != 0 || r.count(1, msgTear) != 256+2*32+maxPaths {
		t.Errorf("%d crossings and %d paths are left, after %d TEARs", len(r.Crossings), len(r.byPath), r.count(1, msgTear))
	}
}

func TestAHubAnswersInPages(t *testing.T) {
	r := newRig(100)
	seen := map[linkID]bool{}
	for more := true; more; {
		r.hear(1, (&question{Asker: 101, Skip: len(seen), Route: []linkID{1}, At: 1}).encode(msgAsk))
		reader := wire.NewReader(r.sent[0].Data[1:])
		page := readQuestion(&reader).Records[0]
		for _, a := range page.Arcs {
			seen[a.Link] = true
		}
		if more = page.More; len(page.Arcs) > pageSize || more && len(page.Arcs) == 0 {
			t.Fatalf("a page of %d links", len(page.Arcs))
		}
	}
	if len(seen) != 100 {
		t.Errorf("told of %d links", len(seen))
	}
}

// FuzzMessages gives a node in mid-search two messages, and takes it through a
// restart and the loss of its links. Nothing may be left.
func FuzzMessages(f *testing.F) {
	searching := func() *rig {
		r := newRig(3)
		r.wait(time.Second)
		return r
	}
	reader := wire.NewReader(searching().sent[0].Data[1:])
	answer := readQuestion(&reader)
	answer.At, answer.Records = 0, []record{{Node: 100 + proto.NodeID(answer.Route[0]), Arcs: []arc{{To: 101, Link: 8, Cost: 1}, {To: 102, Link: 9, Cost: 1}}}}
	seeds := [][]byte{
		hello{Hop: 1}.encode(), probe{Link: 1, Path: 9}.encode(msgCrossed), probe{Link: 1, Path: 9}.encode(probeMark), answer.encode(msgTell),
		(&question{Route: []linkID{1, 2}, At: 1}).encode(msgAsk), arriving(9, 2), arriving(9, 2, 5),
		encodeAccept(9, []visit{{1, 2, "a"}, {3, 4, "b"}}), tear{ID: 9, Why: tearBlocked, Hops: []uint16{2}}.encode(),
	}
	for _, first := range seeds {
		for _, second := range seeds {
			f.Add(first, second, true)
		}
	}
	f.Fuzz(func(t *testing.T, first, second []byte, samePort bool) {
		r := searching()
		for i, data := range [][]byte{first, second} {
			port := proto.Port(1)
			if !samePort {
				port += proto.Port(i)
			}
			describe(data)
			if r.do(proto.Packet{In: port, Data: data}); len(data) > 0 {
				r.hear(port, data)
			}
			for _, m := range r.sent {
				if len(m.Data) > proto.MaxMessage {
					t.Fatalf("sent %d bytes", len(m.Data))
				}
			}
		}
		snapshot, err := r.Snapshot()
		if r.Node = Definition.New().(*Node); err == nil {
			err = r.Resume(r.now, proto.Config{ID: 1, Options: Options{Host: r, Users: r}}, snapshot)
		}
		if err != nil {
			t.Fatal(err)
		}
		for port := range proto.Port(3) {
			r.Protection(port + 1)
			r.wait(time.Second)
			r.do(proto.LinkDown{Port: port + 1})
		}
		r.wait(time.Hour)
		if len(r.ways)+len(r.Crossings)+len(r.byPath)+r.Timers.Len() > 0 {
			t.Fatalf("left: %v, %v, %v, %v", r.ways, r.Crossings, r.byPath, r.Timers.Heap)
		}
	})
}
