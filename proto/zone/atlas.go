package zone

import (
	"slices"
	"time"

	"keiro/internal/splitmix"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// atlas is the zone-level map: the parts that this node can reach.
type atlas struct {
	// parts starts with this node's own, and is in breadth-first order.
	parts []part
	index map[proto.NodeID]int
	// slots counts the neighbours of all parts together.
	slots int
	// digest changes when parts or their adjacencies do.
	digest uint64
	// drains changes when any part's drained links do.
	drains uint64
	// missing holds the parts that another lists and that have no LSP here.
	missing []proto.NodeID
	// trip estimates the round trip to the furthest part.
	trip time.Duration
	// tree and plans are filled on first use.
	tree  []byte
	plans map[planKey]plan
}

type part struct {
	zoneLSP
	id  proto.NodeID
	tag uint16
	// edges holds the adjacencies that both parts list.
	edges []edge
	// firstSlot numbers this part's neighbours among those of all parts.
	firstSlot int
	parent    int
	// trip adds up the spans from the first part to this one.
	trip time.Duration
	// decoded holds its filters, once they are needed.
	decoded []*filter.Lists
}

// edge leads to another part. Each end has a slot, which is its place in the
// other's list of neighbours.
type edge struct {
	to, out, in int
}

func newAtlas(inside *zoneMap, zone string, db *database) *atlas {
	a := &atlas{index: map[proto.NodeID]int{}}
	a.add(inside.leader(), zoneLSP{zone: zone, neighbors: inside.neighbors, traits: inside.traits}, -1)
	for i := 0; i < len(a.parts); i++ { //nolint:intrange // The loop adds parts.
		id := a.parts[i].id
		a.digest = splitmix.Mix(a.digest ^ uint64(id) ^ uint64(a.parts[i].tag))
		for out, other := range a.parts[i].neighbors {
			j, known := a.index[other]
			if !known {
				lsp, err := decodeZoneLSP(db.head(other).body)
				if err != nil {
					a.missing = append(a.missing, other)
				}
				if err != nil || !slices.Contains(lsp.neighbors, id) {
					continue
				}
				j = len(a.parts)
				a.add(other, lsp, i)
			}
			if in, ok := slices.BinarySearch(a.parts[j].neighbors, id); ok && j != i {
				a.parts[i].edges = append(a.parts[i].edges, edge{j, out, in})
				a.digest = splitmix.Mix(a.digest + uint64(j))
			}
		}
	}
	return a
}

func (a *atlas) add(id proto.NodeID, lsp zoneLSP, parent int) {
	// A part that tells no span has fast links, or a leader that cannot tell.
	trip := lsp.span
	if parent >= 0 {
		trip = min(trip+a.parts[parent].trip, maxTrip)
	}
	a.index[id], a.trip = len(a.parts), max(a.trip, trip)
	a.parts = append(a.parts, part{zoneLSP: lsp, id: id, tag: tagZone(lsp.zone), firstSlot: a.slots, parent: parent, trip: trip})
	a.slots += len(lsp.neighbors)
	a.drains += uint64(lsp.drained)
}

// drainsAlong returns a digest of the drained links in a path's parts.
func (a *atlas) drainsAlong(zones []step) (digest uint64) {
	for _, s := range zones {
		if i, ok := a.index[s.Part]; ok {
			digest += uint64(a.parts[i].drained)
		}
	}
	return digest
}

// branches encodes the tree along which a location request visits every part.
func (a *atlas) branches() []byte {
	if a.tree != nil {
		return a.tree
	}
	below := make([]wire.Writer, len(a.parts))
	for i := len(a.parts) - 1; i > 0; i-- {
		w := &below[a.parts[i].parent]
		w.Uint64(uint64(a.parts[i].id))
		w.Bytes(below[i])
		below[i] = nil
	}
	a.tree = below[0]
	return a.tree
}

// carries reports whether a label's zones still follow one another from here.
// It goes by zone and not by part, as labels outlive a change of leader.
func (a *atlas) carries(l label) bool {
	at := []int{0}
	for i := 1; i < l.zones() && len(at) > 0; i++ {
		var next []int
		for _, from := range at {
			for _, e := range a.parts[from].edges {
				if a.parts[e.to].tag == l.zone(i) && !slices.Contains(next, e.to) {
					next = append(next, e.to)
				}
			}
		}
		at = next
	}
	return len(at) > 0
}

// shows reports whether a path still starts here and passes the very parts that it names.
func (a *atlas) shows(zones []step) bool {
	at := 0
	for _, s := range zones[1:] {
		next, ok := a.index[s.Part]
		if !ok || a.parts[next].zone != s.Zone || !slices.ContainsFunc(a.parts[at].edges, func(e edge) bool { return e.to == next }) {
			return false
		}
		at = next
	}
	return true
}

func (a *atlas) steps(path []int) []step {
	steps := make([]step, len(path))
	for i, p := range path {
		steps[i] = step{a.parts[p].zone, a.parts[p].id}
	}
	return steps
}
