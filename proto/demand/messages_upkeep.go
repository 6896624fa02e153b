package demand

import (
	"net/netip"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// This file encodes the messages that keep the manager and the routes current.

const (
	// A part of a report holds this many links and as many prefixes, which fits maxBody.
	perPart  = 750
	maxParts = 4096
	// filterPerPart is the share of the filter that fits beside them.
	filterPerPart = 2048
	// perCheck bounds the routes of one check, and so the manager's work for it.
	perCheck  = 256
	maxSerial = 1 << 62
)

// edition identifies one report of a node. It is the body of a receipt.
type edition struct {
	// Boot is drawn afresh at each cold start, when Serial begins again.
	Boot   uint64
	Serial uint64
}

func (e edition) write(w *wire.Writer) {
	w.Uint64(e.Boot)
	w.Uint(e.Serial)
}

func readEdition(r *wire.Reader) edition {
	return edition{Boot: r.Uint64(), Serial: r.UintMax(maxSerial)}
}

func decodeReceipt(body []byte) (edition, bool) {
	r := wire.NewReader(body)
	e := readEdition(&r)
	return e, r.Err() == nil
}

// link is one end of an adjacency, as its node reports it.
type link struct {
	To   proto.NodeID
	ID   uint64
	Port proto.Port
	Cost uint32
}

// report is what a node says of itself, or one part of that.
type report struct {
	Edition     edition
	Part, Parts int
	Name        string
	Links       []link
	Prefixes    []netip.Prefix
	// Extended is false for a node of release 0.1.0, which tells no filter, and
	// knows neither moves nor more than one notice of enclaves.
	Extended bool
	Filter   filter.Filter
}

func (m report) encode() []byte {
	var w wire.Writer
	m.Edition.write(&w)
	w.Uint(uint64(m.Part))
	w.Uint(uint64(m.Parts))
	w.String(m.Name)
	w.Uint(uint64(len(m.Links)))
	for _, l := range m.Links {
		w.Uint64(uint64(l.To))
		w.Uint64(l.ID)
		w.Uint(uint64(l.Port))
		w.Uint(uint64(l.Cost))
	}
	if w.Prefixes(m.Prefixes); m.Extended {
		w.String(string(m.Filter))
	}
	return w
}

func decodeReport(body []byte) (report, bool) {
	r := wire.NewReader(body)
	m := report{Edition: readEdition(&r), Part: int(r.UintMax(maxParts)), Parts: int(r.UintMax(maxParts)), Name: r.Name()}
	m.Links = make([]link, r.Count(18))
	for i := range m.Links {
		m.Links[i] = link{To: proto.NodeID(r.Uint64()), ID: r.Uint64(), Port: readPort(&r), Cost: max(uint32(r.UintMax(proto.MaxCost)), 1)}
	}
	if m.Prefixes = r.Prefixes(); r.More() {
		m.Extended, m.Filter = true, filter.Filter(r.Bytes())
	}
	return m, r.Err() == nil && m.Part < m.Parts
}

// claim is a route as it is put to the manager. Port is Local for one that
// went down with its link.
type claim struct {
	Prefix netip.Prefix
	Port   proto.Port
}

// check asks for a ruling on each claim. With none, it says that the node has
// no routes as of version.
type check struct {
	serial  uint64
	version uint64
	claims  []claim
}

func (m check) encode() []byte {
	var w wire.Writer
	w.Uint(m.serial)
	w.Uint(m.version)
	w.Uint(uint64(len(m.claims)))
	for _, c := range m.claims {
		w.Prefix(c.Prefix)
		w.Uint(uint64(c.Port))
	}
	return w
}

func decodeCheck(body []byte) (check, bool) {
	r := wire.NewReader(body)
	m := check{serial: r.Uint(), version: r.Uint()}
	m.claims = make([]claim, r.Count(2))
	for i := range m.claims {
		m.claims[i] = claim{Prefix: readMasked(&r), Port: readPort(&r)}
	}
	return m, r.Err() == nil && len(m.claims) <= perCheck
}

// The kinds of ruling.
const (
	// ruleLater: the topology is incomplete, and a notice will follow.
	ruleLater byte = iota
	ruleKeep
	ruleMove
	ruleDrop
)

type ruling struct {
	kind byte
	cost uint64 // with ruleKeep
	path path   // with ruleMove
	// ordered says that every node of the path can take part in a move.
	ordered bool
	// gone says that a dropped prefix cannot be reached, rather than that it is divided.
	gone bool
}

func (m ruling) write(w *wire.Writer) {
	var record wire.Writer
	switch m.kind {
	case ruleKeep:
		record.Uint(m.cost)
	case ruleMove:
		m.path.write(&record)
		record.Bool(m.ordered)
	case ruleDrop:
		record.Bool(m.gone)
	}
	w.Byte(m.kind)
	w.Bytes(record)
}

// verdict rules on the first claims of a check, as many as fit.
type verdict struct {
	serial  uint64
	rulings []ruling
}

func decodeVerdict(body []byte) (verdict, bool) {
	r := wire.NewReader(body)
	m := verdict{serial: r.Uint()}
	for range r.UintMax(perCheck) {
		next := ruling{kind: r.Byte()}
		record := wire.NewReader(r.Bytes())
		switch next.kind {
		case ruleKeep:
			next.cost = record.UintMax(maxPathCost)
		case ruleMove:
			next.path = readPath(&record)
			next.ordered = record.More() && record.Bool()
		case ruleDrop:
			next.gone = record.More() && record.Bool()
		}
		if record.Err() != nil {
			return m, false
		}
		m.rulings = append(m.rulings, next)
	}
	return m, r.Err() == nil
}
