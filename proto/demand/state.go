package demand

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/ratelimit"
	"keiro/internal/splitmix"
	"keiro/internal/timer"
	"keiro/proto"
)

// node is one router. The fields of state are exported for its snapshot.
type node struct {
	state
	config proto.Config
	// candidate and idle are the "manager" and "idle" keys.
	candidate bool
	idle      time.Duration
	asking    asking
	// waiting holds what must climb the tree while the node has no parent.
	waiting [][]byte
	// inbox holds what the manager and its own node say to each other.
	inbox []envelope

	// now and out are valid during Handle.
	now proto.Time
	out *proto.Effects
}

type state struct {
	Random uint64
	// Ports is sorted by port.
	Ports []adjacency
	Tree  tree
	// Latest is the newest stamp that the present manager has sent.
	Latest stamp
	Report reporting
	Check  checking

	Routes map[netip.Prefix]*route
	Expiry timer.Heap[netip.Prefix]
	// Unconfirmed counts the routes that rest on a packet's word alone.
	Unconfirmed int
	Learning    ratelimit.Limiter
	// Enclaves is sorted; see enclave.go.
	Enclaves []netip.Prefix
	// Absent holds the ranges that the manager said nobody announces.
	Absent expiring.Cache[netip.Prefix, bool]

	// Manager is nil unless this node is the acting manager.
	Manager *manager
	Counts  counts
}

type adjacency struct {
	proto.Neighbor
	// Offer is the neighbour's place in the tree.
	Offer rank
	// Owes says that the neighbour has yet to answer this node's retract, and
	// Waits that it has, and waits for a release.
	Owes, Waits bool
}

// stamp says which topology a message was computed on.
type stamp struct {
	// Term is drawn afresh whenever a node starts to act as manager. Versions
	// compare only within one term.
	Term    uint64
	Version uint64
	// Uneven says that some link costs more one way than the other, so that the
	// way back of a shortest path may not be shortest.
	Uneven bool
}

func (n *node) portIndex(p proto.Port) (int, bool) {
	return slices.BinarySearchFunc(n.Ports, p, func(a adjacency, p proto.Port) int { return cmp.Compare(a.Port, p) })
}

// port returns the adjacency on p, or nil.
func (n *node) port(p proto.Port) *adjacency {
	if i, ok := n.portIndex(p); ok {
		return &n.Ports[i]
	}
	return nil
}

// random returns a number other than zero.
func (n *node) random() uint64 {
	n.Random += 0x9e3779b97f4a7c15
	return max(splitmix.Mix(n.Random), 1)
}

// owns reports whether addr lies in a prefix that this node announces.
func (n *node) owns(addr netip.Addr) bool {
	return slices.ContainsFunc(n.config.Announce, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// alarm is a deadline whose zero value is off.
type alarm struct {
	On bool
	At proto.Time
}

func (a *alarm) set(at proto.Time) { *a = alarm{On: true, At: at} }

// by sets the alarm, unless it will ring sooner.
func (a *alarm) by(at proto.Time) { a.set(min(at, a.next())) }

func (a *alarm) stop() { *a = alarm{} }

func (a alarm) next() proto.Time {
	if a.On {
		return a.At
	}
	return proto.Never
}

// rings reports whether the alarm is due, and then turns it off.
func (a *alarm) rings(now proto.Time) bool {
	if a.next() > now {
		return false
	}
	a.stop()
	return true
}
