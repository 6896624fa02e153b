package zone

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"keiro/internal/ratelimit"
	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
)

// database holds the newest LSP of each origin, as it was sent.
type database struct {
	Records map[proto.NodeID]*record
	Bytes   int
	// Seq is the highest number that this node has given its own LSP.
	Seq         uint64
	Originating ratelimit.Limiter
	// Forgot is set once a record has been dropped, which neighbours assume
	// that this node still has.
	Forgot bool
}

type record struct {
	Data []byte
	// Lost says that the origin has been out of reach since Since.
	Lost  bool
	Since proto.Time
}

const (
	maxRecords       = 16384
	maxDatabaseBytes = 32 << 20
	// keepLost is how long the LSP of an unreachable origin is kept.
	keepLost = time.Minute
	// wantTime lets an LSP that is missing arrive by itself.
	wantTime = 50 * time.Millisecond
)

var errDatabaseFull = errors.New("the link-state database is full")

// head returns the stored LSP of an origin, or the zero value.
func (db *database) head(origin proto.NodeID) (h lspHead) {
	if r := db.Records[origin]; r != nil {
		h, _ = decodeHead(r.Data) // It was checked before it was stored.
	}
	return h
}

func (db *database) fits(origin proto.NodeID, data []byte) bool {
	if r := db.Records[origin]; r != nil {
		return db.Bytes-len(r.Data)+len(data) <= maxDatabaseBytes
	}
	return len(db.Records) < maxRecords && db.Bytes+len(data) <= maxDatabaseBytes
}

func (db *database) put(origin proto.NodeID, data []byte) {
	if db.Records == nil {
		db.Records = map[proto.NodeID]*record{}
	}
	if r := db.Records[origin]; r != nil {
		db.Bytes -= len(r.Data)
	}
	db.Records[origin] = &record{Data: data}
	db.Bytes += len(data)
}

// forget drops the records that were lost by the given time, and reports
// whether any lost later are left.
func (db *database) forget(by proto.Time) (more bool) {
	for origin, r := range db.Records {
		if r.Lost && r.Since <= by {
			db.Bytes -= len(r.Data)
			db.Forgot = true
			delete(db.Records, origin)
		} else if r.Lost {
			more = true
		}
	}
	return more
}

// mark notes which origins are out of reach, and reports whether any is.
func (db *database) mark(now proto.Time, reached map[proto.NodeID]int) (lost bool) {
	for origin, r := range db.Records {
		_, ok := reached[origin]
		if !ok && !r.Lost {
			r.Since = now
		}
		r.Lost, lost = !ok, lost || !ok
	}
	return lost
}

func (n *node) database(kind byte) *database {
	if kind == msgNodeLSP {
		return &n.Nodes
	}
	return &n.Zones
}

// inScope reports whether LSPs of a kind pass between this node and a peer.
func (n *node) inScope(kind byte, p *peer) bool {
	return kind == msgZoneLSP || kind == msgNodeLSP && p.Zone == n.Place.Zone
}

func (n *node) sendAll(port proto.Port, db *database) {
	for _, origin := range sorted.Keys(db.Records) {
		n.send(port, db.Records[origin].Data)
	}
}

func (n *node) onLSP(port proto.Port, from *peer, data []byte) error {
	kind := data[0]
	head, err := decodeHead(data)
	if err != nil || !n.inScope(kind, from) {
		return err
	}
	db := n.database(kind)
	// A restarted origin may use a number again, so the bodies break a tie.
	have := db.head(head.origin)
	if order := cmp.Or(cmp.Compare(head.seq, have.seq), bytes.Compare(head.body, have.body)); order <= 0 {
		if order < 0 {
			n.send(port, db.Records[head.origin].Data)
		}
		return nil
	}
	if ours, err := n.checkLSP(kind, head.body); !ours {
		return err
	}
	if !db.fits(head.origin, data) {
		if db.forget(n.now); !db.fits(head.origin, data) {
			return errDatabaseFull
		}
	}
	n.flood(head.origin, data, port)
	n.learned(kind, head.origin)
	return nil
}

// checkLSP reports whether a body is well formed and meant for this zone.
func (n *node) checkLSP(kind byte, body []byte) (bool, error) {
	if kind == msgZoneLSP {
		_, err := decodeZoneLSP(body)
		return err == nil, err
	}
	lsp, err := decodeNodeLSP(body)
	return err == nil && lsp.zone == n.Place.Zone, err
}

// flood stores an LSP and passes it on, over every port in scope but one.
func (n *node) flood(origin proto.NodeID, data []byte, except proto.Port) {
	kind := data[0]
	n.database(kind).put(origin, data)
	if kind == msgNodeLSP {
		n.Counters.NodeLSPs++
	} else {
		n.Counters.ZoneLSPs++
	}
	for _, port := range n.ports {
		if port != except && n.inScope(kind, n.Peers[port]) {
			n.send(port, data)
		}
	}
}

// learned acts on a new LSP. One with this node's own id dates from before a
// restart, and is outbid at once by the origination that finds it wrong.
func (n *node) learned(kind byte, origin proto.NodeID) {
	if kind == msgNodeLSP {
		n.outdate(outdatedInside)
		if origin == n.config.ID {
			n.soon(taskNodeLSP, 0)
		}
		return
	}
	n.outdate(outdatedAtlas)
	if n.Stage < stageRunning {
		// The network is running already, so there is nobody to wait for.
		n.Stage = stageNaming
		n.soon(taskStage, gatherTime)
	}
}

func (n *node) markUnreachable() {
	nodes, zones := n.Nodes.mark(n.now, n.inside.index), n.Zones.mark(n.now, n.atlas.index)
	if nodes || zones {
		n.soon(taskCollect, keepLost)
	}
	if n.Nodes.Forgot && len(n.inside.missing) > 0 || n.Zones.Forgot && len(n.atlas.missing) > 0 {
		n.soon(taskWant, wantTime)
	}
}

func (n *node) collect() {
	nodes, zones := n.Nodes.forget(n.now-keepLost), n.Zones.forget(n.now-keepLost)
	if nodes || zones {
		n.soon(taskCollect, keepLost)
	}
}

// askForMissing fetches LSPs that this node forgot during a partition. A
// neighbour that kept its copy sees nothing new in them, and floods nothing.
func (n *node) askForMissing() {
	n.want(msgNodeLSP, n.inside.missing)
	n.want(msgZoneLSP, n.atlas.missing)
}

func (n *node) want(kind byte, origins []proto.NodeID) {
	if len(origins) == 0 {
		return
	}
	origins = origins[:min(len(origins), maxRecords)]
	w := wire.Writer{msgWant, kind}
	w.Uint(uint64(len(origins)))
	for _, origin := range origins {
		w.Uint64(uint64(origin))
	}
	for _, port := range n.ports {
		if n.inScope(kind, n.Peers[port]) {
			n.send(port, w)
		}
	}
}

func (n *node) onWant(port proto.Port, from *peer, data []byte) error {
	r := wire.NewReader(data[1:])
	kind := r.Byte()
	wanted := map[proto.NodeID]bool{}
	for range r.Count(8) {
		wanted[readID(&r)] = true
	}
	if r.Err() != nil || !n.inScope(kind, from) {
		return r.Err()
	}
	for _, origin := range sorted.Keys(wanted) {
		if rec := n.database(kind).Records[origin]; rec != nil {
			n.send(port, rec.Data)
		}
	}
	return nil
}
