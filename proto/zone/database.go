package zone

import (
	"errors"
	"time"

	"keiro/internal/ratelimit"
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

// clear drops every record, but goes on numbering this node's own.
func (db *database) clear() { *db = database{Seq: db.Seq, Originating: db.Originating} }
