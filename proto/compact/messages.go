package compact

import (
	"math"
	"net/netip"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// The message types.
const (
	msgCost byte = iota + 1
	msgAdvert
	msgAck
	msgSummary
	msgLeave
	msgGrant
	msgInterval
	msgPivot
	msgRecord
	msgRecall
	msgCopy
	msgFetch
	msgFetched
	msgRegister
	msgQuery
	msgAnswer
	msgNotice
	msgInside
	msgScout
)

var messageNames = map[byte]string{
	msgCost: "COST", msgAdvert: "ADVERT", msgAck: "ACK", msgSummary: "SUMMARY", msgLeave: "LEAVE",
	msgGrant: "GRANT", msgInterval: "INTERVAL", msgPivot: "PIVOT",
	msgRecord: "RECORD", msgRecall: "RECALL", msgCopy: "COPY", msgFetch: "FETCH", msgFetched: "FETCHED",
	msgRegister: "REGISTER", msgQuery: "QUERY", msgAnswer: "ANSWER", msgNotice: "NOTICE", msgInside: "INSIDE",
	msgScout: "SCOUT",
}

// maxWeight bounds every count of nodes or links.
const maxWeight = 1 << 28

// grant gives a child its place.
type grant struct {
	Place    place
	RootName string
}

// query asks for the longest prefix of Addr that has at most Bits.
type query struct {
	Addr netip.Addr
	Bits int
	// First is the replica asked first, and Tried the number that were unsure.
	First, Tried byte
	Asker        address
}

type answer struct {
	Addr            netip.Addr
	Found, Doubtful bool
	Prefix          netip.Prefix
	Owner           address
	Name            string
}

func start(kind byte) wire.Writer { return append(make(wire.Writer, 0, 48), kind) }

func readPlace(r *wire.Reader) place {
	p := place(r.Bytes())
	if !p.valid() {
		r.Fail()
	}
	return p
}

func readCount(r *wire.Reader) uint32 { return uint32(r.UintMax(maxWeight)) }

// writeTrip ends a message with a round trip, unless that is zero.
func writeTrip(w *wire.Writer, trip time.Duration) {
	if trip > 0 {
		w.Uint(uint64(trip / time.Millisecond))
	}
}

func readTrip(r *wire.Reader) time.Duration {
	if !r.More() {
		return 0
	}
	return time.Duration(min(r.Uint(), uint64(maxSpan/time.Millisecond))) * time.Millisecond
}

func (a address) write(w *wire.Writer) {
	w.Uint64(uint64(a.Node))
	w.Uint(uint64(a.Edition))
	w.String(string(a.Place))
}

func readAddress(r *wire.Reader) address {
	return address{Node: proto.NodeID(r.Uint64()), Edition: uint16(r.UintMax(1<<16 - 1)), Place: readPlace(r)}
}

// readsInside, among the flags after a COST, says that its sender knows INSIDE.
const readsInside = 1

func encodeCost(cost, digest uint32) []byte {
	w := wire.Writer{msgCost}
	w.Uint(uint64(cost))
	w.Byte(readsInside)
	w.Uint32(digest)
	return w
}

func decodeCost(r *wire.Reader) (cost uint32, flags byte, digest uint32) {
	if cost = max(uint32(r.UintMax(proto.MaxCost)), 1); r.More() {
		flags = r.Byte()
	}
	if r.More() {
		digest = r.Uint32()
	}
	return cost, flags, digest
}

func encodePlace(kind byte, p place) []byte {
	w := start(kind)
	w.String(string(p))
	return w
}

func (a *advert) encode() []byte {
	w := start(msgAdvert)
	w.Byte(byte(a.Phase))
	w.Uint64(uint64(a.Tree.Root))
	w.Uint(uint64(a.Tree.Rank))
	w.Uint(uint64(a.Tree.Size))
	w.Uint(a.Distance)
	w.Uint(uint64(a.Degree))
	w.Uint(uint64(a.Levels))
	w.String(string(a.Places.Current))
	w.Uint(uint64(len(a.Places.Former)))
	for _, p := range a.Places.Former {
		w.String(string(p))
	}
	writeTrip(&w, a.Span)
	return w
}

func decodeAdvert(r *wire.Reader) advert {
	a := advert{
		Phase:    phase(r.UintMax(uint64(frozen))),
		Tree:     treeID{Root: proto.NodeID(r.Uint64()), Rank: readCount(r), Size: readCount(r)},
		Distance: r.UintMax(maxDistance),
		Degree:   readCount(r),
		Levels:   levels(r.Uint()),
		Places:   places{Current: readPlace(r)},
	}
	for range r.UintMax(maxFormer) {
		a.Places.Former = append(a.Places.Former, readPlace(r))
	}
	a.Span = readTrip(r)
	return a
}

func (s summary) encode() []byte {
	w := append(make(wire.Writer, 0, 16), msgSummary)
	w.Uint(uint64(s.Weight))
	w.Uint(uint64(s.TopDegree))
	w.Uint(uint64(s.Levels))
	w.Bool(s.Rival)
	writeTrip(&w, s.Height)
	return w
}

func decodeSummary(r *wire.Reader) summary {
	return summary{Weight: readCount(r), TopDegree: readCount(r), Levels: levels(r.Uint()), Rival: r.Bool(), Height: readTrip(r)}
}

func (g grant) encode() []byte {
	w := wire.Writer(encodePlace(msgGrant, g.Place))
	w.String(g.RootName)
	return w
}

func decodeGrant(r *wire.Reader) grant {
	g := grant{Place: readPlace(r), RootName: r.Name()}
	if g.Place == "" {
		r.Fail()
	}
	return g
}

func (i interval) write(w *wire.Writer) {
	w.Uint(i.Low)
	w.Uint(i.size())
}

func (i interval) encode() []byte {
	w := append(make(wire.Writer, 0, 16), msgInterval)
	i.write(&w)
	return w
}

func decodeInterval(r *wire.Reader) interval {
	low := r.UintMax(allKeys.High)
	return interval{Low: low, High: low + r.UintMax(allKeys.High-low)}
}

func (x record) encode(kind byte) []byte {
	w := start(kind)
	for _, field := range []string{string(x.Branch), string(x.Inner), string(x.Outer), x.InnerName, x.OuterName} {
		w.String(field)
	}
	return w
}

func decodeRecord(r *wire.Reader) record {
	return record{Branch: readPlace(r), Inner: readPlace(r), Outer: readPlace(r), InnerName: r.Name(), OuterName: r.Name()}
}

func (e entry) encode() []byte {
	w := make(wire.Writer, 0, 64)
	w.Prefix(e.Prefix)
	e.Owner.write(&w)
	w.String(e.Name)
	w.Uint64(e.Serial)
	w.Bool(e.Introduced)
	return w
}

func decodeEntry(r *wire.Reader) entry {
	return entry{Prefix: r.Prefix(), Owner: readAddress(r), Name: r.Name(), Serial: r.Uint64(), Introduced: r.More() && r.Bool()}
}

// introductionMark starts an introduction where an entry would stand. No prefix
// starts so, which makes a holder that knows only entries pass over it.
const introductionMark = 0xff

// decodePrefixes reads prefixes up to the end.
func decodePrefixes(r *wire.Reader) (prefixes []netip.Prefix) {
	for r.More() {
		prefixes = append(prefixes, r.Prefix())
	}
	return prefixes
}

func encodeInside(to header, prefixes []netip.Prefix) []byte {
	w := start(msgInside)
	w.Bytes(to)
	w.Prefixes(prefixes)
	return w
}

func decodeInside(r *wire.Reader) (header, []netip.Prefix) {
	to, prefixes := readHeader(r), r.Prefixes()
	if len(prefixes) > maxEntry {
		r.Fail()
	}
	return to, prefixes
}

// readHeader returns a copy of a label, which steering rewrites.
func readHeader(r *wire.Reader) header {
	h := append(header(nil), r.Bytes()...)
	if !h.valid() || len(h) > proto.MaxLabel {
		r.Fail()
	}
	return h
}

// registration is an encoded entry or introduction on its way to a key.
type registration struct {
	key  uint32
	data []byte
}

func decodeRegistrations(r *wire.Reader) (waves uint8, all []registration) {
	waves = r.Byte()
	for r.More() {
		x := registration{key: r.Uint32(), data: r.Bytes()}
		if all = append(all, x); len(x.data) > maxEntry {
			r.Fail()
		}
	}
	return waves, all
}

func (q query) encode() []byte {
	w := start(msgQuery)
	w.Addr(q.Addr)
	w.Uint(uint64(q.Bits))
	w.Byte(q.First)
	w.Byte(q.Tried)
	q.Asker.write(&w)
	return w
}

func decodeQuery(r *wire.Reader) query {
	q := query{Addr: r.Addr()}
	q.Bits = int(r.UintMax(uint64(q.Addr.BitLen())))
	q.First, q.Tried = byte(r.UintMax(replicas-1)), byte(r.UintMax(replicas-1))
	if q.Asker = readAddress(r); q.Asker.Place == "" {
		r.Fail()
	}
	return q
}

func (a answer) encode(to header) []byte {
	w := append(make(wire.Writer, 0, 128), msgAnswer)
	w.Bytes(to)
	w.Addr(a.Addr)
	w.Bool(a.Found)
	if a.Found {
		w.Bool(a.Doubtful)
		w.Prefix(a.Prefix)
		a.Owner.write(&w)
		w.String(a.Name)
	}
	return w
}

func decodeAnswer(r *wire.Reader) (header, answer) {
	to := readHeader(r)
	a := answer{Addr: r.Addr(), Found: r.Bool()}
	if a.Found {
		a.Doubtful, a.Prefix, a.Owner, a.Name = r.Bool(), r.Prefix(), readAddress(r), r.Name()
	}
	if a.Found && (a.Owner.Place == "" || !a.Prefix.Contains(a.Addr)) {
		r.Fail()
	}
	return to, a
}

func encodeNotices(notices []notice) []byte {
	w := start(msgNotice)
	w.Uint(uint64(len(notices)))
	for _, x := range notices {
		w.Bool(x.All)
		w.String(string(x.Branch))
		x.Keys.write(&w)
		if w.Bool(x.Prefix.IsValid()); x.Prefix.IsValid() {
			w.Prefix(x.Prefix)
		}
	}
	return w
}

func decodeNotices(r *wire.Reader) (notices []notice) {
	for range r.UintMax(maxNotices) {
		x := notice{All: r.Bool(), Branch: readPlace(r), Keys: decodeInterval(r)}
		if r.Bool() {
			x.Prefix = r.Prefix()
		}
		notices = append(notices, x)
	}
	return notices
}

func (s *scout) encode() []byte {
	w := append(make(wire.Writer, 0, 128+12*len(s.Trail)+8*len(s.Seen)), msgScout, byte(s.Leg), byte(s.Findings))
	w.Addr(s.Addr)
	w.Uint(uint64(s.Serial))
	w.Prefix(s.Prefix)
	s.Asker.write(&w)
	s.Owner.write(&w)
	w.String(s.OwnerName)
	w.String(s.Refuser)
	w.Uint(uint64(len(s.Trail)))
	for _, x := range s.Trail {
		w.Uint64(uint64(x.Node))
		w.Uint(x.Cost)
	}
	switch s.Leg {
	case seeking:
		w.Uint(uint64(len(s.Seen)))
		for _, node := range s.Seen {
			w.Uint64(uint64(node))
		}
	case returning:
		w.Uint(uint64(s.At))
	case posted:
		w.Bytes(s.To)
	}
	return w
}

func decodeScout(r *wire.Reader) *scout {
	s := &scout{
		Leg: leg(r.UintMax(uint64(posted))), Findings: findings(r.Byte()), Addr: r.Addr(), Serial: uint32(r.UintMax(math.MaxUint32)),
		Prefix: r.Prefix(), Asker: readAddress(r), Owner: readAddress(r), OwnerName: r.Name(), Refuser: r.Name(),
	}
	for range r.UintMax(maxSeen) {
		s.Trail = append(s.Trail, stop{proto.NodeID(r.Uint64()), r.UintMax(maxDistance)})
	}
	switch s.Leg {
	case seeking:
		for range r.UintMax(maxSeen) {
			s.Seen = append(s.Seen, proto.NodeID(r.Uint64()))
		}
	case returning:
		s.At = int(r.UintMax(maxSeen))
	case posted:
		s.To = readHeader(r)
	}
	if s.Asker.Place == "" || s.Owner.Place == "" || s.Leg == seeking && len(s.Trail) > len(s.Seen) {
		r.Fail()
	}
	return s
}
