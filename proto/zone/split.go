package zone

import (
	"net/netip"
	"slices"

	"keiro/internal/splitmix"
	"keiro/proto"
)

// A link at the highest cost is drained: it still works, but is about to go. Where
// only such links hold a part together, it splits ahead of time. The new parts
// then find their paths to each other while the old routes still carry traffic.

// findParts names the part of each member. A zone stays whole unless two pieces
// have a way out, and while it has a member that cannot split.
func (m *zoneMap) findParts(lsps []*nodeLSP) {
	lowest := m.members[0].ID
	for _, who := range m.members {
		lowest = min(lowest, who.ID)
	}
	ways := 0
	for i := range m.members {
		if m.extended && m.members[i].part == 0 && m.markPiece(i, lsps) {
			ways++
		}
	}
	if ways < 2 {
		for i := range m.members {
			m.members[i].part = lowest
		}
	}
}

// markPiece names the members that sound links join to one, and reports whether
// any of them has a sound link into another zone.
func (m *zoneMap) markPiece(first int, lsps []*nodeLSP) (wayOut bool) {
	piece, lowest := []int{first}, m.members[first].ID
	m.members[first].part = lowest
	for next := 0; next < len(piece); next++ {
		i := piece[next]
		lowest = min(lowest, m.members[i].ID)
		wayOut = wayOut || slices.ContainsFunc(lsps[i].borders, func(b border) bool { return b.cost < proto.MaxCost })
		for _, a := range m.arcs[i] {
			if to := &m.members[a.to]; to.part == 0 && a.cost < proto.MaxCost && lsps[a.to].costTo(m.members[i].ID) < proto.MaxCost {
				to.part, piece = lowest, append(piece, a.to)
			}
		}
	}
	for _, i := range piece {
		m.members[i].part = lowest
	}
	return wayOut
}

// drains returns a digest of the part's drained links, or zero if it has none. It
// tells the sources of traffic into the part that their paths may have to move.
func (m *zoneMap) drains(lsps []*nodeLSP) (digest uint32) {
	for i, lsp := range lsps {
		note := func(k link) {
			if k.cost == proto.MaxCost && m.members[i].part == m.leader() {
				digest += uint32(splitmix.Mix(splitmix.Mix(uint64(m.members[i].ID)) + uint64(k.peer)))
			}
		}
		for _, k := range lsp.links {
			note(k)
		}
		for _, b := range lsp.borders {
			note(b.link)
		}
	}
	return digest
}

// labelBeyond returns the label that leads over a drained link to a prefix that
// has split off, or nil. It serves until a lookup has found a lasting path.
func (t *tables) labelBeyond(p netip.Prefix) label {
	i, beyond := t.inside.beyond[p]
	if _, admitted := t.prefixes.far[p]; !beyond || !admitted {
		return nil
	}
	return t.inside.labelTo(i)
}
