package demand

import (
	"cmp"
	"time"

	"keiro/proto"
)

const (
	// maxDepth bounds the tree, and with it a message's trail.
	maxDepth = 8192
	// patience is how long a node without a parent expects to find another.
	patience = 500 * time.Millisecond
)

// rank is a place in a manager's tree. The zero rank is no place.
type rank struct {
	Manager proto.NodeID
	Term    uint64
	Depth   uint32
	Name    string
}

func (r rank) attached() bool { return r.Manager != 0 }

func (r rank) better(than rank) bool {
	if !r.attached() || !than.attached() {
		return r.attached()
	}
	return cmp.Or(cmp.Compare(r.Manager, than.Manager), cmp.Compare(r.Term, than.Term), cmp.Compare(r.Depth, than.Depth)) < 0
}

// below is the rank of a child.
func (r rank) below() rank {
	r.Depth++
	return r
}

// tree is the node's way to the manager. A rank only ever improves, or is
// retracted, and a parent's is better than its child's, so no loop can form.
// A retract is a diffusing computation: a child acknowledges only once its own
// subtree has let go, and nobody takes a new parent until the node that began
// it sends a release back down. So no branch can cling to another that the
// retract has yet to reach, and a dead manager is forgotten in one sweep.
type tree struct {
	Rank rank
	// Offered is the rank that the neighbours were last told.
	Offered rank
	// Parent is Local on the manager and on a detached node. While the node
	// retracts, it is the former parent if the retract came from there.
	Parent     proto.Port
	Retracting bool
	// Owed counts the acknowledgements that a retract still waits for.
	Owed int
	// Last is the latest attached rank, and Left when the node lost it.
	Last     rank
	Left     proto.Time
	Orphaned alarm
}

// reviseCandidacy follows the "manager" key.
func (n *node) reviseCandidacy() {
	switch {
	case n.Manager != nil && !n.candidate:
		n.retract(proto.Local)
	case n.Manager != nil:
		n.Tree.Rank.Name = n.config.Name
	case !n.Tree.Retracting:
		n.stand()
	}
}

// stand makes a candidate the manager, unless a lower id acts already.
func (n *node) stand() {
	if n.candidate && (!n.Tree.Rank.attached() || n.config.ID < n.Tree.Rank.Manager) {
		n.attach(proto.Local, rank{Manager: n.config.ID, Term: n.random(), Name: n.config.Name})
	}
}

func (n *node) offered(from *adjacency, offer rank) {
	t := &n.Tree
	// An offer in this node's own name is an echo, or left over from its past.
	if offer.Manager == n.config.ID || offer.Depth >= maxDepth {
		offer = rank{}
	}
	isParent := t.Rank.attached() && from.Port == t.Parent
	worse := from.Offer.better(offer)
	from.Offer = offer
	switch {
	case isParent && worse:
		n.replaceParent(proto.Local)
	case t.Retracting || !offer.attached():
	case isParent || offer.below().better(t.Rank):
		n.attach(from.Port, offer.below())
	}
}

func (n *node) retracted(from *adjacency) {
	from.Offer = rank{}
	if n.Tree.Rank.attached() && from.Port == n.Tree.Parent {
		n.replaceParent(from.Port)
		return
	}
	n.acknowledge(from.Port)
}

func (n *node) neighborLost(gone adjacency) {
	if t := &n.Tree; gone.Port == t.Parent {
		if t.Parent = proto.Local; !t.Retracting {
			n.replaceParent(proto.Local)
		} else if t.Owed == 0 {
			n.reattach()
		}
	}
	n.acknowledged(&gone, false)
}

// replaceParent takes a neighbour that cannot be a descendant, or else
// retracts. The former parent waits on creditor, unless that is Local.
func (n *node) replaceParent(creditor proto.Port) {
	port, offer := n.bestOffer()
	if !offer.better(n.Tree.Rank) {
		n.retract(creditor)
		return
	}
	n.attach(port, offer.below())
	n.acknowledge(creditor)
}

func (n *node) bestOffer() (port proto.Port, best rank) {
	for i := range n.Ports {
		if a := &n.Ports[i]; a.Offer.better(best) {
			port, best = a.Port, a.Offer
		}
	}
	return port, best
}

func (n *node) retract(creditor proto.Port) {
	t := &n.Tree
	t.Rank, t.Offered, t.Parent, t.Left = rank{}, rank{}, creditor, n.now
	t.Orphaned.set(n.now + patience)
	n.Manager = nil
	t.Retracting, t.Owed = true, len(n.Ports)
	for i := range n.Ports {
		n.Ports[i].Owes = true
		n.out.Send(n.Ports[i].Port, []byte{kindRetract})
	}
	if t.Owed == 0 {
		n.reattach()
	}
}

// acknowledge answers a retract that leaves this node's rank as it is.
func (n *node) acknowledge(port proto.Port) {
	if port != proto.Local {
		n.out.Send(port, []byte{kindRetracted, 0})
	}
}

func (n *node) acknowledged(from *adjacency, waits bool) {
	if !from.Owes {
		return
	}
	from.Owes, from.Waits = false, waits
	switch n.Tree.Owed--; {
	case n.Tree.Owed > 0:
	case n.Tree.Parent != proto.Local:
		n.out.Send(n.Tree.Parent, []byte{kindRetracted, 1})
	default:
		n.reattach()
	}
}

func (n *node) released(by proto.Port) {
	if t := &n.Tree; t.Retracting && t.Owed == 0 && by == t.Parent {
		n.reattach()
	}
}

// reattach ends a retract. No offer can now stem from this node's old rank.
func (n *node) reattach() {
	n.Tree.Retracting, n.Tree.Parent = false, proto.Local
	for i := range n.Ports {
		if a := &n.Ports[i]; a.Waits {
			a.Waits = false
			n.out.Send(a.Port, []byte{kindRelease})
		}
	}
	port, offer := n.bestOffer()
	if offer.attached() && (!n.candidate || offer.Manager < n.config.ID) {
		n.attach(port, offer.below())
	}
	n.stand()
}

func (n *node) attach(parent proto.Port, r rank) {
	t := &n.Tree
	newTerm := r.Term != t.Last.Term
	longAway := !t.Rank.attached() && n.now-t.Left >= patience
	moved := parent != t.Parent
	if r.Manager != t.Last.Manager || longAway {
		n.out.Notef("the manager is %s", r.Name)
	}
	t.Rank, t.Last, t.Parent = r, r, parent
	t.Orphaned.stop()
	n.Manager = nil
	if parent == proto.Local {
		n.Manager = &manager{}
	}
	if newTerm {
		n.resetVersions(stamp{Term: r.Term})
	}
	if newTerm || longAway { // The manager knows nothing of this node, or may have forgotten it.
		n.Report.Changed, n.Check.Enrolled = true, false
		n.distrustRoutes()
	}
	if newTerm || longAway || moved {
		n.repeatRequests()
	}
}

// repeatRequests sends again what may have been lost with the old parent.
func (n *node) repeatRequests() {
	if n.Report.Due.On {
		n.Report.Due.set(n.now)
	}
	if n.Check.Due.On {
		n.Check.Due.set(n.now)
	}
	n.repeatQueries()
}

func (n *node) sendOffer() {
	t := &n.Tree
	if t.Rank == t.Offered {
		return
	}
	t.Offered = t.Rank
	offer := encodeOffer(t.Rank)
	for i := range n.Ports {
		n.out.Send(n.Ports[i].Port, offer)
	}
}

// unmanaged reports whether the node has given up waiting for a manager.
func (n *node) unmanaged() bool {
	return !n.Tree.Rank.attached() && n.now-n.Tree.Left >= patience
}

func (n *node) orphaned() {
	n.out.Warnf("no manager is reachable; routes in use stay, and new destinations are refused")
	n.waiting = nil
	n.refuseAll()
}
