package babel

import (
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/ratelimit"
	"keiro/internal/versioned"
	"keiro/proto"
)

// A node that came back with an old seqno under its old router-id would be
// ignored for minutes. So it stores a seqno that lies ahead of any it has used,
// and starts from there. With nothing stored, it takes a new router-id.
const (
	savedVersion = 1
	// lease is how far ahead the stored seqno lies. It is renewed at half of that.
	lease = 128
	// raisesPerSecond bounds what neighbours can do to the seqno, and to the disk.
	raisesPerSecond = 50
	// echoTime is how long after a start the last run's routes may still come back.
	echoTime = 10 * time.Second
)

type identity struct {
	Saved  saved
	Seqno  seqno
	Since  proto.Time
	Raises ratelimit.Limiter
}

// saved outlasts a crash.
type saved struct {
	Node proto.NodeID
	ID   routerID
	// Limit has not been used yet.
	Limit seqno
}

func (n *node) id() routerID { return n.Self.Saved.ID }

func (n *node) identify(node proto.NodeID, data []byte) {
	var last saved
	if len(data) > 0 {
		if err := versioned.Thaw(savedVersion, data, &last); err != nil {
			n.out.Warnf("taking a new router-id, as the stored one cannot be read: %v", err)
			last = saved{}
		}
	}
	if last.Node != node || !last.ID.valid() {
		// The first half lets an operator recognise the node.
		last = saved{Node: node, ID: routerID(uint64(node)>>32<<32 | 1 + n.random()%(1<<32-3))}
	}
	n.Self = identity{Saved: last, Seqno: last.Limit, Since: n.now}
	n.renewLease()
}

func (n *node) renewLease() {
	n.Self.Saved.Limit = n.Self.Seqno + lease
	data, _ := versioned.Freeze(savedVersion, &n.Self.Saved) // Three numbers always encode.
	n.out.Save(data)
}

// raiseSeqno adds one, which is the most that a request may (section 3.8.1.2).
func (n *node) raiseSeqno() bool {
	if !n.Self.Raises.Allow(n.now, raisesPerSecond, lease/4) {
		return false
	}
	if n.Self.Seqno++; n.Self.Saved.Limit-n.Self.Seqno <= lease/2 {
		n.renewLease()
	}
	return true
}

// heardOwnID takes an update that bears this node's router-id. For a prefix that
// was never ours, it comes from a machine that was cloned with its state.
func (n *node) heardOwnID(p netip.Prefix) {
	if d := n.byPrefix[p]; n.now < n.Self.Since+echoTime || d != nil && (d.Own || d.source(n.id()) != nil) {
		return
	}
	old := n.id()
	n.identify(n.Self.Saved.Node, nil)
	n.out.Warnf("another router announces %s under this node's router-id %s, so this node now takes %s; was its state directory copied?", p, old, n.id())
	for _, d := range n.Table {
		if d.Own {
			n.touch(d)
		}
	}
}

func (n *node) originate(announce []netip.Prefix) {
	for _, p := range announce {
		d := n.byPrefix[p]
		if d == nil {
			d = n.add(p)
		}
		if !d.Own {
			d.Own = true
			n.own++
			n.touch(d)
		}
	}
	for i := 0; n.own > len(announce) && i < len(n.Table); i++ {
		if d := n.Table[i]; d.Own && !cidr.Listed(d.Prefix, announce) {
			d.Own = false
			n.own--
			n.touch(d)
		}
	}
}
