package zone

import (
	"bytes"
	"cmp"
	"time"

	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
)

// wantTime lets an LSP that is missing arrive by itself.
const wantTime = 50 * time.Millisecond

// flooder keeps the LSPs of both kinds, and keeps the neighbours' copies alike.
type flooder struct {
	nodes, zones database

	peers  *peers
	place  *place
	agenda *agenda
	counts *counters
}

func (f *flooder) database(kind byte) *database {
	if kind == msgNodeLSP {
		return &f.nodes
	}
	return &f.zones
}

// inScope reports whether LSPs of a kind pass between this node and a peer.
func (f *flooder) inScope(kind byte, p *peer) bool {
	return kind == msgZoneLSP || kind == msgNodeLSP && p.Zone == f.place.Zone
}

func (f *flooder) sendAll(t turn, port proto.Port, kind byte) {
	db := f.database(kind)
	for _, origin := range sorted.Keys(db.Records) {
		f.peers.send(t, port, db.Records[origin].Data)
	}
}

// onLSP returns the origin of an LSP that was new, or else zero.
func (f *flooder) onLSP(t turn, from *peer, data []byte) (proto.NodeID, error) {
	kind := data[0]
	head, err := decodeHead(data)
	if err != nil || !f.inScope(kind, from) {
		return 0, err
	}
	db := f.database(kind)
	// A restarted origin may use a number again, so the bodies break a tie.
	have := db.head(head.origin)
	if order := cmp.Or(cmp.Compare(head.seq, have.seq), bytes.Compare(head.body, have.body)); order <= 0 {
		if order < 0 {
			f.peers.send(t, from.Port, db.Records[head.origin].Data)
		}
		return 0, nil
	}
	if ours, err := f.checkLSP(kind, head.body); !ours {
		return 0, err
	}
	if !db.fits(head.origin, data) {
		if db.forget(t.now); !db.fits(head.origin, data) {
			return 0, errDatabaseFull
		}
	}
	f.flood(t, head.origin, data, from.Port)
	return head.origin, nil
}

// checkLSP reports whether a body is well formed and meant for this zone.
func (f *flooder) checkLSP(kind byte, body []byte) (bool, error) {
	if kind == msgZoneLSP {
		_, err := decodeZoneLSP(body)
		return err == nil, err
	}
	lsp, err := decodeNodeLSP(body)
	return err == nil && lsp.zone == f.place.Zone, err
}

// flood stores an LSP and passes it on, over every port in scope but one.
func (f *flooder) flood(t turn, origin proto.NodeID, data []byte, except proto.Port) {
	kind := data[0]
	f.database(kind).put(origin, data)
	if kind == msgNodeLSP {
		f.counts.NodeLSPs++
	} else {
		f.counts.ZoneLSPs++
	}
	for _, p := range f.peers.table {
		if p.Port != except && f.inScope(kind, p) {
			f.peers.send(t, p.Port, data)
		}
	}
}

func (f *flooder) markUnreachable(t turn, m *tables) {
	nodes, zones := f.nodes.mark(t.now, m.inside.index), f.zones.mark(t.now, m.atlas.index)
	if nodes || zones {
		f.agenda.soon(t, taskCollect, keepLost)
	}
	if f.nodes.Forgot && len(m.inside.missing) > 0 || f.zones.Forgot && len(m.atlas.missing) > 0 {
		f.agenda.soon(t, taskWant, wantTime+f.peers.slowest)
	}
}

func (f *flooder) collect(t turn) {
	nodes, zones := f.nodes.forget(t.now-keepLost), f.zones.forget(t.now-keepLost)
	if nodes || zones {
		f.agenda.soon(t, taskCollect, keepLost)
	}
}

// askForMissing fetches LSPs that this node forgot during a partition. A
// neighbour that kept its copy sees nothing new in them, and floods nothing.
func (f *flooder) askForMissing(t turn, m *tables) {
	f.want(t, msgNodeLSP, m.inside.missing)
	f.want(t, msgZoneLSP, m.atlas.missing)
}

func (f *flooder) want(t turn, kind byte, origins []proto.NodeID) {
	if len(origins) == 0 {
		return
	}
	origins = origins[:min(len(origins), maxRecords)]
	w := wire.Writer{msgWant, kind}
	w.Uint(uint64(len(origins)))
	for _, origin := range origins {
		w.Uint64(uint64(origin))
	}
	for _, p := range f.peers.table {
		if f.inScope(kind, p) {
			f.peers.send(t, p.Port, w)
		}
	}
}

func (f *flooder) onWant(t turn, from *peer, data []byte) error {
	r := wire.NewReader(data[1:])
	kind := r.Byte()
	wanted := map[proto.NodeID]bool{}
	for range r.Count(8) {
		wanted[readID(&r)] = true
	}
	if r.Err() != nil || !f.inScope(kind, from) {
		return r.Err()
	}
	for _, origin := range sorted.Keys(wanted) {
		if rec := f.database(kind).Records[origin]; rec != nil {
			f.peers.send(t, from.Port, rec.Data)
		}
	}
	return nil
}
