package zone

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// lspHead starts both kinds of LSP. Their bodies both start with the zone.
type lspHead struct {
	origin proto.NodeID
	seq    uint64
	body   []byte
}

func (h lspHead) encode(kind byte) []byte {
	w := append(make(wire.Writer, 0, 19+len(h.body)), kind)
	w.Uint64(uint64(h.origin))
	w.Uint(h.seq)
	return append(w, h.body...)
}

func decodeHead(data []byte) (lspHead, error) {
	r := wire.NewReader(data[1:])
	h := lspHead{origin: readID(&r), seq: r.Uint(), body: r.Rest()}
	return h, r.Err()
}

// nodeLSP lists a node's neighbours, by rising id and each with its cheapest link.
type nodeLSP struct {
	zone, name string
	links      []link
	borders    []border
	prefixes   []netip.Prefix
	// extended is false for a node of release 0.1.0, which sends nothing further,
	// and knows neither order nor splitting nor detours.
	extended bool
	// slowest is the longest round trip of the node's links.
	slowest time.Duration
	filter  filter.Filter
}

// maxTrip bounds a round trip, and so the timers that follow it.
const maxTrip = time.Minute

func writeTrip(w *wire.Writer, trip time.Duration) { w.Uint(uint64(trip.Milliseconds())) }

func readTrip(r *wire.Reader) time.Duration {
	return time.Duration(min(r.Uint(), uint64(maxTrip.Milliseconds()))) * time.Millisecond
}

// costTo returns the cost of the link to a member, or zero if there is none.
func (l *nodeLSP) costTo(id proto.NodeID) uint64 {
	if i, ok := slices.BinarySearchFunc(l.links, id, func(k link, id proto.NodeID) int { return cmp.Compare(k.peer, id) }); ok {
		return l.links[i].cost
	}
	return 0
}

type link struct {
	peer proto.NodeID
	cost uint64
}

// border is a link into another zone.
type border struct {
	link
	step
}

func (l *nodeLSP) encode() []byte {
	var w wire.Writer
	w.String(l.zone)
	w.String(l.name)
	w.Uint(uint64(len(l.links)))
	for _, k := range l.links {
		k.write(&w)
	}
	w.Uint(uint64(len(l.borders)))
	for _, b := range l.borders {
		b.write(&w)
		w.String(b.Zone)
		w.Uint64(uint64(b.Part))
	}
	if w.Prefixes(l.prefixes); l.extended {
		writeTrip(&w, l.slowest)
		w.String(string(l.filter))
	}
	return w
}

func decodeNodeLSP(body []byte) (nodeLSP, error) {
	r := wire.NewReader(body)
	l := nodeLSP{zone: readZone(&r), name: r.Name()}
	l.links = make([]link, r.Count(9))
	for i := range l.links {
		if l.links[i] = readLink(&r); i > 0 && l.links[i].peer <= l.links[i-1].peer {
			r.Fail()
		}
	}
	l.borders = make([]border, r.Count(19))
	for i := range l.borders {
		l.borders[i] = border{readLink(&r), step{readZone(&r), readID(&r)}}
	}
	if l.prefixes = r.Prefixes(); r.More() {
		l.extended, l.slowest, l.filter = true, readTrip(&r), filter.Filter(r.Bytes())
	}
	return l, r.Err()
}

func (k link) write(w *wire.Writer) {
	w.Uint64(uint64(k.peer))
	w.Uint(k.cost)
}

func readLink(r *wire.Reader) link {
	k := link{readID(r), r.UintMax(proto.MaxCost)}
	if k.cost == 0 {
		r.Fail()
	}
	return k
}
