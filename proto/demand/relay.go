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

// reply returns the envelope of an answer to e.
func (e envelope) reply(kind byte, body []byte) envelope {
	return envelope{kind: kind, trail: e.trail, node: e.node, body: body}
}

func decodeEnvelope(data []byte) (envelope, bool) {
	r := wire.NewReader(data)
	e := envelope{kind: r.Byte(), trail: r.Bytes(), node: proto.NodeID(r.Uint64()), body: r.Rest()}
	return e, r.Err() == nil && len(e.trail) <= maxTrail && len(e.body) <= maxBody
}

// uplink is what the parts of a node know of the way to the manager.
type uplink interface {
	// tell sends a message of this node's own.
	tell(t turn, kind byte, body []byte)
	reachable() bool
	// unmanaged reports whether the node has given up waiting for a manager.
	unmanaged(now proto.Time) bool
	// trip is the round trip to the manager.
	trip() time.Duration
	// timeout is when to repeat a request that has been sent tries times.
	timeout(tries int) time.Duration
}

// courier carries envelopes up the tree, and down their trails.
type courier struct {
	// waiting holds what must climb the tree while the node has no parent.
	waiting [][]byte
	// inbox holds what has reached the manager, and what it says to its own node.
	inbox []envelope

	self  *settings
	ports *ports
	tree  *tree
}

func (c *courier) tell(t turn, kind byte, body []byte) {
	c.climb(t, envelope{kind: kind, node: c.self.ID, body: body})
}

func (c *courier) reachable() bool { return c.tree.Rank.attached() }

func (c *courier) unmanaged(now proto.Time) bool { return c.tree.unmanaged(now) }

func (c *courier) trip() time.Duration { return c.tree.Trip }

// timeout can be generous. Links are reliable, so a request is lost only
// together with a link or a node.
func (c *courier) timeout(tries int) time.Duration {
	first := 100*time.Millisecond + time.Duration(c.tree.Last.Depth)*20*time.Millisecond
	return first<<min(max(tries-1, 0), 5) + c.trip()*3/2
}

func (c *courier) relayUp(t turn, data []byte, from proto.Port) {
	if e, ok := decodeEnvelope(data); ok {
		e.trail = append(binary.AppendUvarint(nil, uint64(from)), e.trail...)
		c.climb(t, e)
	}
}

func (c *courier) climb(t turn, e envelope) {
	switch {
	case c.tree.leads():
		c.inbox = append(c.inbox, e)
	case c.reachable():
		t.Send(c.tree.Parent, e.encode())
	case !c.unmanaged(t.now) && len(c.waiting) < maxWaiting:
		c.waiting = append(c.waiting, e.encode())
	}
}

func (c *courier) sendWaiting(t turn) {
	if !c.reachable() {
		return
	}
	for _, data := range c.waiting {
		if e, ok := decodeEnvelope(data); ok {
			c.climb(t, e)
		}
	}
	c.waiting = nil
}

// collect empties the inbox.
func (c *courier) collect() (inbox []envelope) {
	inbox, c.inbox = c.inbox, nil
	return inbox
}

// deliver sends a message of the manager's.
func (c *courier) deliver(t turn, e envelope) {
	if c.descend(t, e) {
		c.inbox = append(c.inbox, e)
	}
}

// relayDown passes a message on, or returns it if it is for this node.
func (c *courier) relayDown(t turn, data []byte) (e envelope, mine bool) {
	e, ok := decodeEnvelope(data)
	return e, ok && c.descend(t, e)
}

// descend drops a message whose trail has broken; its request is repeated.
func (c *courier) descend(t turn, e envelope) (mine bool) {
	if len(e.trail) == 0 {
		return e.node == c.self.ID
	}
	port, size := binary.Uvarint(e.trail)
	if size > 0 && port <= math.MaxUint32 && c.ports.Get(proto.Port(port)) != nil {
		e.trail = e.trail[size:]
		t.Send(proto.Port(port), e.encode())
	}
	return false
}
