package demand

import (
	"encoding/binary"
	"math"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	maxTrail = 24000
	maxBody  = 35000
	// maxWaiting bounds the messages that a detached node keeps for its next parent.
	maxWaiting = 128
)

// envelope is a message between a node and the manager.
type envelope struct {
	kind byte
	// trail lists the ports that lead to node, the nearest first. Each relay
	// adds one on the way up, and takes it off on the way down.
	trail []byte
	node  proto.NodeID
	body  []byte
}

func (e envelope) encode() []byte {
	w := append(make(wire.Writer, 0, 12+len(e.trail)+len(e.body)), e.kind)
	w.Bytes(e.trail)
	w.Uint64(uint64(e.node))
	return append(w, e.body...)
}

func decodeEnvelope(data []byte) (envelope, bool) {
	r := wire.NewReader(data)
	e := envelope{kind: r.Byte(), trail: r.Bytes(), node: proto.NodeID(r.Uint64()), body: r.Rest()}
	return e, r.Err() == nil && len(e.trail) <= maxTrail && len(e.body) <= maxBody
}

// tellManager sends a message of this node's own.
func (n *node) tellManager(kind byte, body []byte) {
	n.climb(envelope{kind: kind, node: n.config.ID, body: body})
}

func (n *node) relayUp(data []byte, from proto.Port) {
	if e, ok := decodeEnvelope(data); ok {
		e.trail = append(binary.AppendUvarint(nil, uint64(from)), e.trail...)
		n.climb(e)
	}
}

func (n *node) climb(e envelope) {
	switch {
	case n.Manager != nil:
		n.inbox = append(n.inbox, e)
	case n.Tree.Rank.attached():
		n.out.Send(n.Tree.Parent, e.encode())
	case !n.unmanaged() && len(n.waiting) < maxWaiting:
		n.waiting = append(n.waiting, e.encode())
	}
}

func (n *node) sendWaiting() {
	if !n.Tree.Rank.attached() {
		return
	}
	for _, data := range n.waiting {
		if e, ok := decodeEnvelope(data); ok {
			n.climb(e)
		}
	}
	n.waiting = nil
}

// reply answers the sender of request.
func (n *node) reply(request envelope, kind byte, body []byte) {
	n.descend(envelope{kind: kind, trail: request.trail, node: request.node, body: body})
}

func (n *node) relayDown(data []byte) {
	if e, ok := decodeEnvelope(data); ok {
		n.descend(e)
	}
}

// descend drops a message whose trail has broken; its request is repeated.
func (n *node) descend(e envelope) {
	if len(e.trail) == 0 {
		if e.node == n.config.ID {
			n.open(e)
		}
		return
	}
	port, size := binary.Uvarint(e.trail)
	if size > 0 && port <= math.MaxUint32 && n.port(proto.Port(port)) != nil {
		e.trail = e.trail[size:]
		n.out.Send(proto.Port(port), e.encode())
	}
}

// open acts on a message that has arrived.
func (n *node) open(e envelope) {
	switch e.kind {
	case kindReport, kindQuery, kindCheck:
		n.serve(e)
		return
	}
	r := wire.NewReader(e.body)
	s := readStamp(&r)
	if r.Err() != nil || s.Term != n.Latest.Term {
		return
	}
	switch body := r.Rest(); e.kind {
	case kindReceipt:
		if m, ok := decodeReceipt(body); ok {
			n.receipted(m)
		}
	case kindAnswer:
		if m, ok := decodeAnswer(body); ok {
			n.answered(s, m)
		}
	case kindNotice:
		if enclaves, ok := decodeEnclaves(body); ok {
			n.noticed(s, enclaves)
		}
	case kindVerdict:
		if m, ok := decodeVerdict(body); ok {
			n.judged(s, m)
		}
	}
}

// current takes note of a stamp, and reports whether no newer one is known.
func (n *node) current(s stamp) bool {
	if s.Term != n.Latest.Term || s.Version < n.Latest.Version {
		return false
	}
	n.Latest = s
	return true
}

// retryAt is when to repeat a request that has been sent tries times. Links are
// reliable, so a request is lost only together with a link or a node.
func (n *node) retryAt(tries int) proto.Time {
	first := 100*time.Millisecond + time.Duration(n.Tree.Last.Depth)*20*time.Millisecond
	return n.now + first<<min(max(tries-1, 0), 5)
}
