package compact

import (
	"testing"

	"keiro/proto"
)

func TestAFailedAddressIsNotTriedAgainBackward(t *testing.T) {
	for in, want := range map[proto.Port]int{1: 1, 2: 0} {
		r := newRig()
		h := address{Node: 1, Place: rootPlace(7)}.label()
		h.raise(byFormer)
		h.promise(1)
		r.do(proto.Packet{Dst: rigAddr, In: in, Label: h})
		if held := len(r.Transit.held.Take(rigAddr)); held != want {
			t.Errorf("%d packets from port %d wait; the way on is port 1", held, in)
		}
	}
}

// A packet that is excused and turns back could meet one retiring place after another.
func TestARetiredPlaceExcusesOnlyPacketsThatGoOnward(t *testing.T) {
	r := newRig()
	r.do(proto.Message{Port: 1, Data: grant{Place: rootPlace(7).lightChild(2, 10)}.encode()})
	if r.pass(grace.base); len(r.Labelling.Places.Former) != 1 {
		t.Fatal("a place retired before those below it")
	}
	if r.pass(overstay.base); len(r.Labelling.Places.Former) != 0 {
		t.Fatal("neighbours can keep a place alive for ever")
	}
	goesOn := func(in proto.Port) bool {
		h := address{Node: 1, Place: rootPlace(7)}.label().mend()
		h.raise(byFormer)
		h.promise(1)
		r.do(proto.Packet{Dst: rigAddr, In: in, Label: h})
		return len(r.Transit.held.Take(rigAddr)) == 0
	}
	if !goesOn(2) {
		t.Error("a packet from a child waits on its way to the parent")
	}
	if goesOn(1) {
		t.Error("a packet went back to the parent")
	}
	if r.pass(newsTime.base); goesOn(2) {
		t.Error("a packet was excused after every neighbour had heard")
	}
}
