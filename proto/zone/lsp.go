package zone

import (
	"math/bits"
	"net/netip"

	"keiro/internal/wire"
	"keiro/proto"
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
	w.Prefixes(l.prefixes)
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
	l.prefixes = r.Prefixes()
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

// zoneLSP describes a part to the rest of the network.
type zoneLSP struct {
	zone string
	// neighbors holds the adjacent parts, by rising id.
	neighbors []proto.NodeID
	// prefixes holds what a longest match elsewhere depends on; see listed.
	prefixes []netip.Prefix
	// turns is the paper's Hopcount (3.1), or empty: a row for each neighbour
	// to come from, with the least cost across the part and into each other.
	turns costTable
}

// costTable holds big-endian numbers of one width. Every node has every part's,
// so they are read where they lie in the LSP.
type costTable struct {
	width int
	data  []byte
}

const maxCostWidth = 5

func newCostTable(costs []uint64) (t costTable) {
	for _, cost := range costs {
		t.width = max(t.width, (bits.Len64(cost)+7)/8)
	}
	for _, cost := range costs {
		for shift := 8 * (t.width - 1); shift >= 0; shift -= 8 {
			t.data = append(t.data, byte(cost>>shift))
		}
	}
	return t
}

func (t costTable) at(i int) (cost uint64) {
	for _, b := range t.data[i*t.width:][:t.width] {
		cost = cost<<8 | uint64(b)
	}
	return min(cost, maxPathCost)
}

func (l *zoneLSP) encode() []byte {
	var w wire.Writer
	w.String(l.zone)
	w.Uint(uint64(len(l.neighbors)))
	for _, id := range l.neighbors {
		w.Uint64(uint64(id))
	}
	w.Prefixes(l.prefixes)
	w.Uint(uint64(l.turns.width))
	return append(w, l.turns.data...)
}

func decodeZoneLSP(body []byte) (zoneLSP, error) {
	r := wire.NewReader(body)
	l := zoneLSP{zone: readZone(&r)}
	l.neighbors = make([]proto.NodeID, r.Count(8))
	for i := range l.neighbors {
		if l.neighbors[i] = readID(&r); i > 0 && l.neighbors[i] <= l.neighbors[i-1] {
			r.Fail()
		}
	}
	l.prefixes = r.Prefixes()
	l.turns.width = int(r.UintMax(maxCostWidth))
	if l.turns.width > 0 && len(l.neighbors) > maxTurnNeighbors {
		return l, wire.ErrMalformed
	}
	l.turns.data = r.Take(l.turns.width * len(l.neighbors) * len(l.neighbors))
	return l, r.Err()
}
