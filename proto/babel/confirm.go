package babel

import (
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// Triggered updates ask for acknowledgments, and are sent again without them
// (section 3.3). That mends a loss long before the next full update, and it ends
// the hold time of a retraction within a round trip.
const (
	// ackInterval is the time that a neighbour is given to answer.
	ackInterval = 100 * time.Millisecond
	// ackTimeout is the least wait for the answer. On a long link it is two round trips.
	ackTimeout = 300 * time.Millisecond
	maxTrip    = 20 * time.Second
	maxResends = 3
	// On a link with more than fewNeighbors, only urgent updates are confirmed.
	fewNeighbors = 8
	maxReceipts  = 1024
)

// delivery is how an update is sent.
type delivery struct {
	Confirm bool
	// Resends counts the times that it went unanswered.
	Resends uint8
}

// receipt is a datagram that some neighbours have not acknowledged yet.
type receipt struct {
	Opaque      uint16
	Prefixes    []netip.Prefix
	Waiting     []proto.Port
	Resends     uint8
	Sent, Until proto.Time
}

// ackClock learns a link's round trip from acknowledgments, which every
// implementation sends, whereas few send timestamps.
type ackClock struct {
	Trip time.Duration
	// Overdue is a datagram that was given up, and OverdueSent when it left, or zero. On
	// a long link its answer still comes.
	Overdue     uint16
	OverdueSent proto.Time
}

// observe follows a longer trip at once, and a shorter one slowly.
func (c *ackClock) observe(trip time.Duration) {
	trip = min(trip, maxTrip)
	c.Trip, c.OverdueSent = max(trip, (3*c.Trip+trip)/4), 0
}

func (c *ackClock) giveUp(now proto.Time, r *receipt) {
	if c.OverdueSent == 0 || now > c.OverdueSent+maxTrip {
		c.Overdue, c.OverdueSent = r.Opaque, r.Sent
	}
}

func (l *link) listeners() (ports []proto.Port) {
	for _, nb := range l.neighbors {
		if nb.up() {
			ports = append(ports, nb.Port)
		}
	}
	return ports
}

// trigger queues an update, if anyone is there to hear it.
func (n *node) trigger(l *link, d *destination, urgent bool) {
	if len(l.neighbors) > 0 {
		n.enqueue(l, d, delivery{Confirm: urgent || len(l.neighbors) <= fewNeighbors})
	}
}

func (n *node) enqueue(l *link, d *destination, how delivery) {
	old, queued := l.Queued[d.Prefix]
	if !queued {
		l.Queue = append(l.Queue, d.Prefix)
	}
	if old.Confirm {
		how = delivery{true, min(how.Resends, old.Resends)}
	} else if how.Confirm {
		d.Unacked++
	}
	if l.Queued == nil {
		l.Queued = map[netip.Prefix]delivery{}
	}
	l.Queued[d.Prefix] = how
	n.wake(l)
}

// delivered ends the wait for one update, which the neighbours have heard or not.
func (n *node) delivered(p netip.Prefix, heard bool) {
	d := n.byPrefix[p]
	d.Unheard = d.Unheard || !heard
	if d.Unacked--; d.Unacked == 0 && !d.reachable() {
		n.touch(d)
	}
}

// await returns the request for an acknowledgment of a datagram, or nil if none
// is waited for.
func (n *node) await(l *link, r *receipt) []byte {
	if r.Waiting = l.listeners(); len(r.Waiting) == 0 || len(l.Receipts) >= maxReceipts {
		for _, p := range r.Prefixes {
			n.delivered(p, len(r.Waiting) == 0)
		}
		return nil
	}
	l.LastOpaque++
	r.Opaque, r.Sent, r.Until = l.LastOpaque, n.now, n.now+max(ackTimeout<<r.Resends, 2*l.Acks.Trip)
	l.Receipts = append(l.Receipts, r)
	n.timers.By(task{checkReceipts, l.Interface.Index}, r.Until)
	return appendTLV(nil, tlvAckRequest, words(0, r.Opaque, centiseconds(ackInterval)))
}

func (n *node) hearAck(nb *neighbor, opaque uint16) {
	l := nb.link
	i := slices.IndexFunc(l.Receipts, func(r *receipt) bool { return r.Opaque == opaque })
	if i < 0 {
		if l.Acks.OverdueSent != 0 && opaque == l.Acks.Overdue {
			l.Acks.observe(n.now - l.Acks.OverdueSent)
		}
		return
	}
	r := l.Receipts[i]
	if r.Waiting = slices.DeleteFunc(r.Waiting, func(port proto.Port) bool { return port == nb.Port }); len(r.Waiting) == 0 {
		l.Receipts = slices.Delete(l.Receipts, i, i+1)
		l.Acks.observe(n.now - r.Sent)
		for _, p := range r.Prefixes {
			n.delivered(p, true)
		}
	}
}

// checkReceipts sends again what a neighbour that is still up has not acknowledged.
func (n *node) checkReceipts(l *link) {
	l.Receipts = slices.DeleteFunc(l.Receipts, func(r *receipt) bool {
		if n.now < r.Until {
			n.timers.By(task{checkReceipts, l.Interface.Index}, r.Until)
			return false
		}
		missing := slices.ContainsFunc(r.Waiting, func(port proto.Port) bool {
			nb := n.Neighbors.Get(port)
			return nb != nil && nb.up()
		})
		l.Acks.giveUp(n.now, r)
		again := missing && r.Resends < maxResends
		for _, p := range r.Prefixes {
			if again {
				n.enqueue(l, n.byPrefix[p], delivery{true, r.Resends + 1})
			}
			n.delivered(p, again || !missing)
		}
		return true
	})
}
