package demand

import (
	"math"
	"net/netip"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// The message types. The first four are the paper's (section 3.3).
const (
	kindQuery byte = iota + 1
	kindAnswer
	kindSetup
	kindDelete
	kindOffer
	kindRetract
	kindRetracted
	kindRelease
	kindReport
	kindReceipt
	kindNotice
	kindCheck
	kindVerdict
	kindScout
	kindMove
)

var messageNames = map[byte]string{
	kindQuery: "query", kindAnswer: "answer", kindSetup: "setup", kindDelete: "delete",
	kindOffer: "offer", kindRetract: "retract", kindRetracted: "retracted", kindRelease: "release",
	kindReport: "report", kindReceipt: "receipt",
	kindNotice: "notice", kindCheck: "check", kindVerdict: "verdict", kindScout: "scout", kindMove: "move",
}

const (
	// maxHops bounds a path, far beyond any hop limit.
	maxHops     = 1024
	maxPathCost = maxHops * proto.MaxCost
)

// flow is the body of a query and of a delete.
type flow struct{ src, dst netip.Addr }

func (f flow) write(w *wire.Writer) {
	w.Addr(f.src)
	w.Addr(f.dst)
}

func decodeFlow(body []byte) (flow, bool) {
	r := wire.NewReader(body)
	f := flow{src: r.Addr(), dst: r.Addr()}
	return f, r.Err() == nil
}

// hop is one step of a path: a node's port, and who should be behind it.
type hop struct {
	port proto.Port
	to   proto.NodeID
	cost uint32
}

// path leads from a node to the owner of prefix.
type path struct {
	prefix netip.Prefix
	owner  string
	hops   []hop
}

func (p path) cost() (sum uint64) {
	for _, h := range p.hops {
		sum += uint64(h.cost)
	}
	return sum
}

func (p path) write(w *wire.Writer) {
	w.Prefix(p.prefix)
	w.String(p.owner)
	w.Uint(uint64(len(p.hops)))
	for _, h := range p.hops {
		w.Uint(uint64(h.port))
		w.Uint64(uint64(h.to))
		w.Uint(uint64(h.cost))
	}
}

func readPath(r *wire.Reader) path {
	p := path{prefix: readMasked(r), owner: r.Name()}
	count := r.Count(10)
	if count > maxHops {
		r.Fail()
		return p
	}
	p.hops = make([]hop, count)
	for i := range p.hops {
		p.hops[i] = hop{port: readPort(r), to: proto.NodeID(r.Uint64()), cost: uint32(r.UintMax(proto.MaxCost))}
	}
	return p
}

// answer is a path answer, or a no-such-node answer if its path has no hops.
type answer struct {
	dst netip.Addr
	path
	// back is the asker's prefix that holds the source, if the path in reverse
	// is a shortest way there.
	back netip.Prefix
}

func (m answer) write(w *wire.Writer) {
	w.Addr(m.dst)
	m.path.write(w)
	writeOptional(w, m.back)
}

func decodeAnswer(body []byte) (answer, bool) {
	r := wire.NewReader(body)
	m := answer{dst: r.Addr(), path: readPath(&r), back: readOptional(&r)}
	return m, r.Err() == nil && m.prefix.Contains(m.dst)
}

// setup carries the rest of a path.
type setup struct {
	stamp stamp
	path
	back  netip.Prefix
	asker string
	// travelled is the cost from the asker.
	travelled uint64
}

func (m setup) encode() []byte {
	w := wire.Writer{kindSetup}
	m.stamp.write(&w)
	m.write(&w)
	writeOptional(&w, m.back)
	w.String(m.asker)
	w.Uint(m.travelled)
	return w
}

func decodeSetup(body []byte) (setup, bool) {
	r := wire.NewReader(body)
	m := setup{stamp: readStamp(&r), path: readPath(&r), back: readOptional(&r), asker: r.Name(), travelled: r.UintMax(maxPathCost)}
	return m, r.Err() == nil
}

// encodeOffer adds the round trip to the manager, in microseconds.
func encodeOffer(offer rank, trip time.Duration) []byte {
	w := wire.Writer{kindOffer}
	w.Uint64(uint64(offer.Manager))
	w.Uint64(offer.Term)
	w.Uint(uint64(offer.Depth))
	w.String(offer.Name)
	w.Uint(uint64(trip.Microseconds()))
	return w
}

// decodeOffer guesses a round trip that the offer leaves out from that of its link.
func decodeOffer(body []byte, link time.Duration) (offer rank, trip time.Duration, ok bool) {
	r := wire.NewReader(body)
	offer = rank{Manager: proto.NodeID(r.Uint64()), Term: r.Uint64(), Depth: uint32(r.UintMax(maxDepth)), Name: r.Name()}
	if trip = time.Duration(offer.Depth) * link; r.More() {
		trip = time.Duration(min(r.Uint(), uint64(maxTrip.Microseconds()))) * time.Microsecond
	}
	return offer, min(trip, maxTrip), r.Err() == nil && offer.attached()
}

func (s stamp) write(w *wire.Writer) {
	w.Uint64(s.Term)
	w.Uint(s.Version)
	w.Bool(s.Uneven)
}

func readStamp(r *wire.Reader) stamp {
	return stamp{Term: r.Uint64(), Version: r.Uint(), Uneven: r.Bool()}
}

func readPort(r *wire.Reader) proto.Port { return proto.Port(r.UintMax(math.MaxUint32)) }

func readMasked(r *wire.Reader) netip.Prefix {
	p := r.Prefix()
	if p != p.Masked() {
		r.Fail()
	}
	return p
}

func writeOptional(w *wire.Writer, p netip.Prefix) {
	if w.Bool(p.IsValid()); p.IsValid() {
		w.Prefix(p)
	}
}

func readOptional(r *wire.Reader) netip.Prefix {
	if r.Bool() {
		return readMasked(r)
	}
	return netip.Prefix{}
}
