package zone

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	lspsPerSecond, lspBurst = 10, 10
	// maxTurnNeighbors bounds the table of costs, which grows as its square.
	maxTurnNeighbors = 128
)

// ownLSP describes the node as it is now, which may be ahead of what it has sent.
func (n *node) ownLSP() nodeLSP {
	peers := make([]*peer, 0, len(n.ports))
	for _, port := range n.ports {
		if p := n.Peers[port]; p.ID != n.config.ID && (p.Zone == n.Place.Zone || p.Leader != 0) {
			peers = append(peers, p)
		}
	}
	slices.SortStableFunc(peers, func(a, b *peer) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Cost, b.Cost))
	})
	name := n.config.Name
	lsp := nodeLSP{zone: n.Place.Zone, name: name[:min(len(name), wire.MaxName)], prefixes: n.config.Announce}
	for _, p := range slices.CompactFunc(peers, func(a, b *peer) bool { return a.ID == b.ID }) {
		if k := (link{p.ID, uint64(p.Cost)}); p.Zone == n.Place.Zone {
			lsp.links = append(lsp.links, k)
		} else {
			lsp.borders = append(lsp.borders, border{k, step{p.Zone, p.Leader}})
		}
	}
	return lsp
}

func (n *node) originateNodeLSP() {
	if len(n.ports) > 0 {
		lsp := n.ownLSP()
		n.originate(msgNodeLSP, taskNodeLSP, lsp.encode())
	}
}

// speaksForPart reports whether this node sends its part's zone LSP. A former
// leader withdraws nothing: its LSP stops counting when no neighbour lists it.
func (n *node) speaksForPart() bool {
	return n.Stage == stageRunning && n.inside.leader() == n.config.ID && len(n.inside.neighbors) > 0
}

// planZoneLSP sends a change of neighbours or prefixes at once, and lets a
// change of costs wait for more.
func (n *node) planZoneLSP() {
	if !n.speaksForPart() {
		return
	}
	sent, _ := decodeZoneLSP(n.Zones.head(n.config.ID).body)
	same := sent.zone == n.Place.Zone && slices.Equal(sent.neighbors, n.inside.neighbors) && slices.Equal(sent.prefixes, n.listed())
	switch {
	case same:
		n.soon(taskZoneLSP, lazyTime)
	case len(n.inside.missing) > 0:
		n.soon(taskZoneLSP, gatherTime) // The map is still arriving.
	default:
		n.soon(taskZoneLSP, 0)
	}
}

func (n *node) originateZoneLSP() {
	if !n.speaksForPart() {
		return
	}
	lsp := zoneLSP{zone: n.Place.Zone, neighbors: n.inside.neighbors, prefixes: n.listed()}
	if n.options.mode() != modeZHLS && len(lsp.neighbors) <= maxTurnNeighbors {
		lsp.turns = newCostTable(n.inside.turns())
	}
	n.originate(msgZoneLSP, taskZoneLSP, lsp.encode())
}

// originate floods a body, unless the network has it already.
func (n *node) originate(kind byte, retry task, body []byte) {
	db := n.database(kind)
	have := db.head(n.config.ID)
	if bytes.Equal(have.body, body) {
		return
	}
	if !db.Originating.Allow(n.now, lspsPerSecond, lspBurst) {
		n.soon(retry, time.Second/lspsPerSecond)
		if have.seq > db.Seq {
			n.out.Warnf("another node keeps sending LSPs with this node's id, %s; give each node its own", n.config.ID)
		}
		return
	}
	last := max(db.Seq, have.seq)
	data := lspHead{n.config.ID, last + 1, body}.encode(kind)
	switch {
	case last == math.MaxUint64:
		n.out.Warnf("cannot send a %s: another node has used up this node's sequence numbers", messageNames[kind])
	case len(data) > maxLong:
		n.out.Warnf("cannot send a %s of %d bytes, as the limit is %d; announce fewer prefixes", messageNames[kind], len(data), maxLong)
	default:
		db.Seq = last + 1
		n.flood(n.config.ID, data, proto.Local)
	}
}

// turns returns the least cost from each neighbouring part's gateways into each
// other neighbouring part.
func (m *zoneMap) turns() []uint64 {
	turns := make([]uint64, 0, len(m.neighbors)*len(m.neighbors))
	for _, from := range m.neighbors {
		reach := m.newReach()
		for _, c := range m.crossings[from] {
			reach.seed(c.gateway, 0, 0)
		}
		reach.spread(m.arcs)
		for _, to := range m.neighbors {
			turns = append(turns, m.costInto(to, reach.cost))
		}
	}
	return turns
}

// costInto is the least cost of entering a part, given that of reaching each member.
func (m *zoneMap) costInto(part proto.NodeID, cost []uint64) uint64 {
	least := uint64(maxPathCost)
	for _, c := range m.crossings[part] {
		least = min(least, cost[c.gateway]+c.cost)
	}
	return least
}
