package bypass

import (
	"fmt"
	"math"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	msgHello = iota + 1
	msgCrossed
	msgAsk
	msgTell
	msgSetup
	msgAccept
	msgTear
)

var messageNames = map[byte]string{
	msgHello: "HELLO", msgCrossed: "CROSSED", msgAsk: "ASK", msgTell: "TELL", msgSetup: "SETUP", msgAccept: "ACCEPT", msgTear: "TEAR",
}

// probeMark opens a probe, and tells it from a datagram of the link layer.
const probeMark = 'p'

// hello is all that a neighbour needs to know. It is sent again when it changes.
type hello struct {
	// Hop is the sender's name for the link, and Tag its name for the interface.
	Hop uint16
	Tag uint32
	// Class grows with the sender's number of links.
	Class uint8
	// Crossed means that the sender's probe has crossed the link.
	Crossed bool
	// Verdict is that of the sender's last search for this link.
	Verdict verdict
	// Drained means that the link has failed, and the sender is done with its bypass.
	Drained bool
}

func (m hello) encode() []byte {
	w := wire.Writer{msgHello}
	w.Uint(uint64(m.Hop))
	w.Uint32(m.Tag)
	w.Byte(m.Class)
	w.Bool(m.Crossed)
	w.Byte(byte(m.Verdict))
	w.Bool(m.Drained)
	return w
}

func readHello(r *wire.Reader) hello {
	return hello{Hop: readHop(r), Tag: r.Uint32(), Class: r.Byte(), Crossed: r.Bool(), Verdict: verdict(r.Byte()), Drained: r.Bool()}
}

func readHop(r *wire.Reader) uint16 {
	hop := uint16(r.UintMax(math.MaxUint16))
	if hop == 0 {
		r.Fail()
	}
	return hop
}

func readCost(r *wire.Reader) uint32 { return max(uint32(r.UintMax(proto.MaxCost)), 1) }

// readList reads a count of at most limit, and that many items.
func readList[T any](r *wire.Reader, limit int, item func(*wire.Reader) T) []T {
	all := make([]T, r.UintMax(uint64(limit)))
	for i := range all {
		all[i] = item(r)
	}
	return all
}

// probe travels under a label, and comes back as CROSSED. Path is zero for a
// probe of the link itself.
type probe struct {
	Link uint64
	Path pathID
	Sent proto.Time
}

func (m probe) encode(kind byte) []byte {
	w := wire.Writer{kind}
	w.Uint64(m.Link)
	w.Uint64(uint64(m.Path))
	w.Uint(uint64(m.Sent))
	return w
}

func readProbe(r *wire.Reader) probe {
	return probe{Link: r.Uint64(), Path: pathID(r.Uint64()), Sent: proto.Time(r.UintMax(math.MaxInt64))}
}

// question goes out along Route as ASK, and comes back as TELL.
type question struct {
	Serial uint64
	Asker  proto.NodeID
	// Place is the asker's name for the node that it asks, and Skip how many of that
	// node's links it knows.
	Place, Skip int
	Route       []linkID
	At          int
	Records     []record
}

// record is a page of one node's links.
type record struct {
	Node proto.NodeID
	More bool
	Arcs []arc
}

type arc struct {
	To   proto.NodeID
	Link linkID
	// LAN is zero for a link with two ends.
	LAN, Cost uint32
}

func (m *question) encode(kind byte) []byte {
	w := wire.Writer{kind}
	w.Uint64(m.Serial)
	w.Uint64(uint64(m.Asker))
	w.Uint(uint64(m.Place))
	w.Uint(uint64(m.Skip))
	w.Uint(uint64(len(m.Route)))
	for _, link := range m.Route {
		w.Uint32(uint32(link))
	}
	w.Uint(uint64(m.At))
	w.Uint(uint64(len(m.Records)))
	for _, r := range m.Records {
		w.Uint64(uint64(r.Node))
		w.Bool(r.More)
		w.Uint(uint64(len(r.Arcs)))
		for _, a := range r.Arcs {
			w.Uint64(uint64(a.To))
			w.Uint32(uint32(a.Link))
			w.Uint(uint64(a.LAN))
			w.Uint(uint64(a.Cost))
		}
	}
	return w
}

func readQuestion(r *wire.Reader) question {
	m := question{Serial: r.Uint64(), Asker: proto.NodeID(r.Uint64()), Place: int(r.UintMax(1 << 30)), Skip: int(r.UintMax(1 << 30))}
	m.Route = readList(r, MaxHops, func(r *wire.Reader) linkID { return linkID(r.Uint32()) })
	m.At = int(r.UintMax(uint64(len(m.Route))))
	m.Records = readList(r, maxRecords, func(r *wire.Reader) record {
		return record{Node: proto.NodeID(r.Uint64()), More: r.Bool(), Arcs: readList(r, pageSize, readArc)}
	})
	// Only the last node of a chain has more than two links.
	for i, record := range m.Records {
		if i < len(m.Records)-1 && len(record.Arcs) > 2 {
			r.Fail()
		}
	}
	return m
}

func readArc(r *wire.Reader) arc {
	return arc{To: proto.NodeID(r.Uint64()), Link: linkID(r.Uint32()), LAN: uint32(r.UintMax(math.MaxUint32)), Cost: readCost(r)}
}

// setup goes round Cycle, whose last link is the protected one. On that link it
// is an ACCEPT.
type setup struct {
	ID pathID
	// Adopted means that the cycle was taken from another SETUP, and so is no news.
	Adopted bool
	Cycle   []step
	Trail   []visit
}

type step struct {
	Link linkID
	Cost uint32
}

// visit is a node on a cycle, with its hops toward the node before and the next.
type visit struct {
	Back, On uint16
	Name     string
}

func (m *setup) cost() (sum uint64) {
	for _, s := range m.Cycle[:len(m.Cycle)-1] {
		sum += uint64(s.Cost)
	}
	return sum
}

func (m *setup) encode() []byte {
	w := wire.Writer{msgSetup}
	w.Uint64(uint64(m.ID))
	w.Bool(m.Adopted)
	w.Uint(uint64(len(m.Cycle)))
	for _, s := range m.Cycle {
		w.Uint32(uint32(s.Link))
		w.Uint(uint64(s.Cost))
	}
	return appendTrail(w, m.Trail)
}

func readSetup(r *wire.Reader) setup {
	m := setup{ID: pathID(r.Uint64()), Adopted: r.Bool()}
	m.Cycle = readList(r, MaxHops+1, func(r *wire.Reader) step { return step{Link: linkID(r.Uint32()), Cost: readCost(r)} })
	if m.Trail = readTrail(r); m.ID == 0 || len(m.Trail) == 0 || len(m.Trail) >= len(m.Cycle) {
		r.Fail()
	}
	return m
}

func encodeAccept(id pathID, trail []visit) []byte {
	w := wire.Writer{msgAccept}
	w.Uint64(uint64(id))
	return appendTrail(w, trail)
}

func appendTrail(w wire.Writer, trail []visit) []byte {
	w.Uint(uint64(len(trail)))
	for _, v := range trail {
		w.Uint(uint64(v.Back))
		w.Uint(uint64(v.On))
		w.String(v.Name)
	}
	return w
}

func readTrail(r *wire.Reader) []visit {
	return readList(r, MaxHops+1, func(r *wire.Reader) visit { return visit{Back: readHop(r), On: readHop(r), Name: r.Name()} })
}

// tear ends a bypass. From one of its ends it has the hops, and so also passes
// nodes that do not remember the bypass.
type tear struct {
	ID   pathID
	Why  tearReason
	Hops []uint16
}

func (m tear) encode() []byte {
	w := wire.Writer{msgTear}
	w.Uint64(uint64(m.ID))
	w.Byte(byte(m.Why))
	w.Uint(uint64(len(m.Hops)))
	for _, hop := range m.Hops {
		w.Uint(uint64(hop))
	}
	return w
}

func readTear(r *wire.Reader) tear {
	return tear{ID: pathID(r.Uint64()), Why: tearReason(r.Byte()), Hops: readList(r, MaxHops, readHop)}
}

func describe(message []byte) (text string) {
	r := wire.NewReader(message)
	switch r.Byte() {
	case msgHello:
		m := readHello(&r)
		text = fmt.Sprintf("hop %d, class %d, probe crossed: %t", m.Hop, m.Class, m.Crossed)
	case msgCrossed, probeMark:
		text = "of the link"
		if m := readProbe(&r); m.Path != 0 {
			text = fmt.Sprintf("of bypass %016x", uint64(m.Path))
		}
	case msgAsk, msgTell:
		m := readQuestion(&r)
		text = fmt.Sprintf("for %s, %d of %d links out, with %d records", m.Asker, m.At, len(m.Route), len(m.Records))
	case msgSetup:
		if m := readSetup(&r); r.Err() == nil {
			text = fmt.Sprintf("bypass %016x from %s, link %d of %d", uint64(m.ID), m.Trail[0].Name, len(m.Trail), len(m.Cycle)-1)
		}
	case msgAccept:
		text = fmt.Sprintf("bypass %016x", r.Uint64())
	case msgTear:
		m := readTear(&r)
		text = fmt.Sprintf("bypass %016x: %s", uint64(m.ID), m.Why)
	}
	if r.Err() != nil {
		return "malformed"
	}
	return text
}
