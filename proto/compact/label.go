package compact

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"keiro/proto"
)

// address is all that a sender needs to reach a node.
type address struct {
	Node proto.NodeID
	// Edition changes when the node withdraws a prefix, so that it can tell
	// packets that were meant for what it no longer has.
	Edition uint16
	Place   place
}

// stage says how a packet is being steered. It only ever rises.
type stage byte

const (
	// byCurrent uses the places that nodes hold now.
	byCurrent stage = iota
	// byFormer also uses the places that nodes are about to give up.
	byFormer
	// intoBranch and outOfBranch go round a failed tree link by a relay.
	intoBranch
	outOfBranch
)

// The layout of a label. The destination's place is followed by room for a
// detour: the depth of the cut, the relay's length, and the relay.
const (
	atStage     = 0
	atNode      = 1
	atEdition   = 9
	atRemaining = 11
	atLength    = 15
	atPlace     = 16

	// mendedBit, beside the stage, marks a label that replaced another in flight.
	mendedBit = 0x80
	// hopsBit says that the room holds hops to follow first; see hops.go.
	hopsBit = 0x40
	// relayRoom is added to the destination's own length, as a relay tends to
	// be about as deep.
	relayRoom = 10
	// unbounded as the remaining distance promises nothing.
	unbounded = math.MaxUint32
)

// header is a view of a packet's label.
type header []byte

// label makes a header with the usual room for a relay.
func (a address) label() header {
	room := min(len(a.Place)+relayRoom, proto.MaxKernelLabel-atPlace-len(a.Place))
	h := make(header, atPlace+len(a.Place)+max(room, 0))
	binary.BigEndian.PutUint64(h[atNode:], uint64(a.Node))
	binary.BigEndian.PutUint16(h[atEdition:], a.Edition)
	h.promise(unbounded)
	h[atLength] = byte(len(a.Place))
	copy(h[atPlace:], a.Place)
	return h
}

// valid reports whether the other methods may be called.
func (h header) valid() bool {
	return len(h) > atLength && h.stage() <= outOfBranch &&
		h[atLength] > tagSize && h[atLength] <= maxPlace && atPlace+int(h[atLength]) <= len(h)
}

func (h header) stage() stage        { return stage(h[atStage] &^ (mendedBit | hopsBit)) }
func (h header) mended() bool        { return h[atStage]&mendedBit != 0 }
func (h header) node() proto.NodeID  { return proto.NodeID(binary.BigEndian.Uint64(h[atNode:])) }
func (h header) edition() uint16     { return binary.BigEndian.Uint16(h[atEdition:]) }
func (h header) destination() []byte { return h[atPlace : atPlace+int(h[atLength])] }
func (h header) room() []byte        { return h[atPlace+int(h[atLength]):] }

func (h header) address() address {
	return address{Node: h.node(), Edition: h.edition(), Place: place(h.destination())}
}

func (h header) mend() header {
	h[atStage] |= mendedBit
	return h
}

// promise records how far from its goal the packet's next hop is believed to be.
func (h header) promise(remaining uint64) {
	binary.BigEndian.PutUint32(h[atRemaining:], uint32(min(remaining, unbounded)))
}

// excused returns a copy that promises nothing.
func (h header) excused() header {
	h = slices.Clone(h)
	h.promise(unbounded)
	return h
}

// keeps reports whether a node this far from the goal keeps the promise.
func (h header) keeps(remaining uint64) bool {
	return min(remaining, unbounded) <= uint64(binary.BigEndian.Uint32(h[atRemaining:]))
}

// raise moves to a later stage, in which no promise has been made yet.
func (h header) raise(s stage) {
	h[atStage] = h[atStage]&mendedBit | byte(s)
	h.promise(unbounded)
}

// relay reads the detour. A malformed one reads as an empty relay.
func (h header) relay() (cut uint64, relay []byte) {
	room := h.room()
	cut, i := number(room, 0)
	if i >= len(room) || i+1+int(room[i]) > len(room) {
		return cut, nil
	}
	return cut, room[i+1 : i+1+int(room[i])]
}

// setRelay writes a detour, if there is room for it.
func (h header) setRelay(cut uint64, relay place) bool {
	var digits [binary.MaxVarintLen64]byte
	room, i := h.room(), binary.PutUvarint(digits[:], cut)
	if i+1+len(relay) > len(room) {
		return false
	}
	copy(room, digits[:i])
	room[i] = byte(len(relay))
	copy(room[i+1:], relay)
	return true
}

func describeLabel(label []byte) string {
	h := header(label)
	if !h.valid() {
		return "malformed label"
	}
	s := fmt.Sprintf("to %v at %v", h.node(), place(h.destination()))
	if h.hasHops() {
		return s + ", by listed hops round a filter"
	}
	switch h.stage() {
	case byFormer:
		s += ", by former labels"
	case intoBranch, outOfBranch:
		_, relay := h.relay()
		s += fmt.Sprintf(", on a detour by %v", place(relay))
	}
	return s
}
