package zone

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

const (
	lspsPerSecond, lspBurst = 10, 10
	// maxTurnNeighbors bounds the table of costs, which grows as its square.
	maxTurnNeighbors = 128
)

// originator writes this node's LSP, and its part's if it is the leader.
type originator struct {
	self   *settings
	peers  *peers
	flood  *flooder
	tables *tables
	agenda *agenda
}

// ownLSP describes the node as it is now, which may be ahead of what it has sent.
func (o *originator) ownLSP() nodeLSP {
	zone := o.peers.place.Zone
	peers := make([]*peer, 0, len(o.peers.table))
	for _, p := range o.peers.table {
		if p.ID != o.self.ID && (p.Zone == zone || p.Leader != 0) {
			peers = append(peers, p)
		}
	}
	slices.SortStableFunc(peers, func(a, b *peer) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Cost, b.Cost))
	})
	name := o.self.Name
	lsp := nodeLSP{zone: zone, name: name[:min(len(name), wire.MaxName)], prefixes: o.self.Announce, extended: true, slowest: o.peers.slowest}
	if len(o.self.Allow)+len(o.self.Deny) > 0 || o.tables.prefixes.filtered {
		lsp.filter = filter.Of(&o.self.Config)
	}
	for _, p := range slices.CompactFunc(peers, func(a, b *peer) bool { return a.ID == b.ID }) {
		if k := (link{p.ID, uint64(p.Cost)}); p.Zone == zone {
			lsp.links = append(lsp.links, k)
		} else {
			lsp.borders = append(lsp.borders, border{k, step{p.Zone, p.Leader}})
		}
	}
	return lsp
}

func (o *originator) sendNodeLSP(t turn) {
	if len(o.peers.table) > 0 {
		lsp := o.ownLSP()
		o.originate(t, msgNodeLSP, taskNodeLSP, lsp.encode())
	}
}

// speaksForPart reports whether this node sends its part's zone LSP. A former
// leader withdraws nothing: its LSP stops counting when no neighbour lists it.
func (o *originator) speaksForPart() bool {
	return o.agenda.stage == stageRunning && o.tables.inside.leader() == o.self.ID && len(o.tables.inside.neighbors) > 0
}

// planZoneLSP sends a change of neighbours, prefixes, filters or drains at once,
// and lets a change of costs wait for more.
func (o *originator) planZoneLSP(t turn) {
	if !o.speaksForPart() {
		return
	}
	sent, _ := decodeZoneLSP(o.flood.zones.head(o.self.ID).body)
	same := sent.zone == o.tables.inside.zone && slices.Equal(sent.neighbors, o.tables.inside.neighbors) && slices.Equal(sent.prefixes, o.tables.prefixes.listed(o.tables.inside))
	switch {
	case same && !o.tables.inside.urgent(sent.traits):
		o.agenda.soon(t, taskZoneLSP, lazyTime)
	case len(o.tables.inside.missing) > 0:
		o.agenda.soon(t, taskZoneLSP, gatherTime) // The map is still arriving.
	default:
		o.agenda.soon(t, taskZoneLSP, 0)
	}
}

func (o *originator) sendZoneLSP(t turn) {
	if !o.speaksForPart() {
		return
	}
	lsp := zoneLSP{zone: o.tables.inside.zone, neighbors: o.tables.inside.neighbors, prefixes: o.tables.prefixes.listed(o.tables.inside), traits: o.tables.inside.traits}
	if o.self.options.mode() != modeZHLS && len(lsp.neighbors) <= maxTurnNeighbors {
		lsp.turns = newCostTable(o.tables.inside.turns())
	}
	o.originate(t, msgZoneLSP, taskZoneLSP, lsp.encode())
}

// originate floods a body, unless the network has it already.
func (o *originator) originate(t turn, kind byte, retry task, body []byte) {
	db := o.flood.database(kind)
	have := db.head(o.self.ID)
	if bytes.Equal(have.body, body) {
		return
	}
	if !db.Originating.Allow(t.now, lspsPerSecond, lspBurst) {
		o.agenda.soon(t, retry, time.Second/lspsPerSecond)
		if have.seq > db.Seq {
			t.Warnf("another node keeps sending LSPs with this node's id, %s; give each node its own", o.self.ID)
		}
		return
	}
	last := max(db.Seq, have.seq)
	data := lspHead{o.self.ID, last + 1, body}.encode(kind)
	switch {
	case last == math.MaxUint64:
		t.Warnf("cannot send a %s: another node has used up this node's sequence numbers", messageNames[kind])
	case len(data) > maxLong:
		t.Warnf("cannot send a %s of %d bytes, as the limit is %d; announce fewer prefixes", messageNames[kind], len(data), maxLong)
	default:
		db.Seq = last + 1
		o.flood.flood(t, o.self.ID, data, proto.Local)
	}
}
