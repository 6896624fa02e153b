package zone

import (
	"math/bits"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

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
	traits
}

// traits is the end of a zone LSP, which is left out while it says nothing.
type traits struct {
	// span estimates the round trip across the part and out of it.
	span time.Duration
	// drained is a digest of its drained links.
	drained uint32
	lists   lists
}

// urgent reports whether others must hear at once how t differs from old.
func (t traits) urgent(old traits) bool {
	return t.drained != old.drained || t.lists.all != old.lists.all || !slices.Equal(t.lists.filters, old.lists.filters)
}

func (t traits) write(w *wire.Writer) {
	if t.span == 0 && !t.urgent(traits{}) {
		return
	}
	writeTrip(w, t.span)
	w.Uint(uint64(t.drained))
	w.Bool(t.lists.all)
	w.Uint(uint64(len(t.lists.filters)))
	for _, f := range t.lists.filters {
		w.String(string(f))
	}
}

func readTraits(r *wire.Reader) (t traits) {
	if !r.More() {
		return t
	}
	t = traits{span: readTrip(r), drained: uint32(r.Uint()), lists: lists{all: r.Bool()}}
	for range r.UintMax(maxPartFilters) {
		t.lists.filters = append(t.lists.filters, filter.Filter(r.Bytes()))
	}
	return t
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
	w = append(w, l.turns.data...)
	l.write(&w)
	return w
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
	l.traits = readTraits(&r)
	return l, r.Err()
}
