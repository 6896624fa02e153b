package demand

import (
	"time"

	"keiro/proto"
)

const (
	// maxDepth bounds the tree, and with it a message's trail.
	maxDepth = 8192
	// patience is how long a node without a parent expects to find another, on
	// links without delay.
	patience = 500 * time.Millisecond
	// maxTrip bounds a round trip, and the wait for a retract to end.
	maxTrip = time.Minute
	// tripStep is the least change of the round trip that is worth an offer.
	tripStep = 5 * time.Millisecond
)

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
	Last rank
	Left proto.Time
	// Slack is added to patience, for the time that messages take.
	Slack time.Duration
	// Trip is the latest round trip to the manager, as the neighbours were told.
	Trip   time.Duration
	Timers timers
	// Dice draws terms.
	Dice dice

	self     *settings
	ports    *ports
	follower follower
}

// follower is told when the node takes or loses a place in a tree.
type follower interface {
	attached(t turn, how attachment)
	detached()
}

// attachment says how a new place differs from the last.
type attachment struct{ newTerm, longAway, moved bool }

// leads reports whether this node is the acting manager.
func (tr *tree) leads() bool { return tr.Rank.Manager == tr.self.ID }

// reviseCandidacy follows the "manager" key.
func (tr *tree) reviseCandidacy(t turn) {
	switch {
	case tr.leads() && !tr.self.candidate:
		tr.retract(t, proto.Local)
	case tr.leads():
		tr.Rank.Name = tr.self.Name
	case !tr.Retracting:
		tr.stand(t)
	}
}

// stand makes a candidate the manager, unless a lower id acts already.
func (tr *tree) stand(t turn) {
	if tr.self.candidate && (!tr.Rank.attached() || tr.self.ID < tr.Rank.Manager) {
		tr.attach(t, proto.Local, rank{Manager: tr.self.ID, Term: tr.Dice.roll(), Name: tr.self.Name})
	}
}

func (tr *tree) offered(t turn, from *neighbor, offer rank) {
	// An offer in this node's own name is an echo, or left over from its past.
	if offer.Manager == tr.self.ID || offer.Depth >= maxDepth {
		offer = rank{}
	}
	isParent := tr.Rank.attached() && from.Port == tr.Parent
	worse := from.Offer.better(offer)
	from.Offer = offer
	switch {
	case isParent && worse:
		tr.replaceParent(t, proto.Local)
	case tr.Retracting || !offer.attached():
	case isParent || offer.below().better(tr.Rank):
		tr.attach(t, from.Port, offer.below())
	}
}

func (tr *tree) retracted(t turn, from *neighbor) {
	from.Offer = rank{}
	if tr.Rank.attached() && from.Port == tr.Parent {
		tr.replaceParent(t, from.Port)
		return
	}
	tr.acknowledge(t, from.Port)
}

func (tr *tree) neighborLost(t turn, gone *neighbor) {
	if gone.Port == tr.Parent {
		if tr.Parent = proto.Local; !tr.Retracting {
			tr.replaceParent(t, proto.Local)
		} else if tr.Owed == 0 {
			tr.reattach(t)
		}
	}
	tr.acknowledged(t, gone, false)
}

// replaceParent takes a neighbour that cannot be a descendant, or else
// retracts. The former parent waits on creditor, unless that is Local.
func (tr *tree) replaceParent(t turn, creditor proto.Port) {
	port, offer := tr.bestOffer()
	if !offer.better(tr.Rank) {
		tr.retract(t, creditor)
		return
	}
	tr.attach(t, port, offer.below())
	tr.acknowledge(t, creditor)
}

func (tr *tree) bestOffer() (port proto.Port, best rank) {
	for _, nb := range *tr.ports {
		if nb.Offer.better(best) {
			port, best = nb.Port, nb.Offer
		}
	}
	return port, best
}

func (tr *tree) retract(t turn, creditor proto.Port) {
	tr.Rank, tr.Offered, tr.Parent, tr.Left = rank{}, rank{}, creditor, t.now
	tr.allow(maxTrip)
	tr.follower.detached()
	tr.Retracting, tr.Owed = true, len(*tr.ports)
	for _, nb := range *tr.ports {
		nb.Owes = true
		t.Send(nb.Port, []byte{kindRetract})
	}
	if tr.Owed == 0 {
		tr.reattach(t)
	}
}

// acknowledge answers a retract that leaves this node's rank as it is.
func (tr *tree) acknowledge(t turn, port proto.Port) {
	if port != proto.Local {
		t.Send(port, []byte{kindRetracted, 0})
	}
}

func (tr *tree) acknowledged(t turn, from *neighbor, waits bool) {
	if !from.Owes {
		return
	}
	from.Owes, from.Waits = false, waits
	switch tr.Owed--; {
	case tr.Owed > 0:
	case tr.Parent != proto.Local:
		t.Send(tr.Parent, []byte{kindRetracted, 1})
	default:
		tr.reattach(t)
	}
}

func (tr *tree) released(t turn, by proto.Port) {
	if tr.Retracting && tr.Owed == 0 && by == tr.Parent {
		tr.reattach(t)
	}
}

// reattach ends a retract. No offer can now stem from this node's old rank.
func (tr *tree) reattach(t turn) {
	tr.Retracting, tr.Parent = false, proto.Local
	for _, nb := range *tr.ports {
		if nb.Waits {
			nb.Waits = false
			t.Send(nb.Port, []byte{kindRelease})
		}
	}
	port, offer := tr.bestOffer()
	if offer.attached() && (!tr.self.candidate || offer.Manager < tr.self.ID) {
		tr.attach(t, port, offer.below())
	}
	if tr.stand(t); !tr.Rank.attached() {
		// The retract has measured the subtree that an offer has yet to cross.
		tr.allow(min(3*(t.now-tr.Left)+tr.Trip, maxTrip))
	}
}

// allow sets how much longer than patience the node waits for a parent.
func (tr *tree) allow(slack time.Duration) {
	tr.Slack = slack
	tr.Timers.Set(taskOrphan, tr.Left+patience+slack)
}

func (tr *tree) attach(t turn, parent proto.Port, r rank) {
	how := attachment{newTerm: r.Term != tr.Last.Term, longAway: !tr.Rank.attached() && t.now-tr.Left >= patience, moved: parent != tr.Parent}
	if r.Manager != tr.Last.Manager || how.longAway {
		t.Notef("the manager is %s", r.Name)
	}
	tr.Rank, tr.Last, tr.Parent = r, r, parent
	tr.Timers.Stop(taskOrphan)
	tr.follower.attached(t, how)
}

// greet makes the offer to a new neighbour.
func (tr *tree) greet(t turn, port proto.Port) {
	if tr.Offered.attached() {
		t.Send(port, encodeOffer(tr.Offered, tr.Trip))
	}
}

func (tr *tree) sendOffer(t turn) {
	var trip time.Duration
	if parent := tr.ports.Get(tr.Parent); parent != nil {
		trip = min(parent.Trip+parent.RTT, maxTrip)
	}
	if !tr.Rank.attached() || tr.Rank == tr.Offered && (trip-tr.Trip).Abs() <= max(tr.Trip/4, tripStep) {
		return
	}
	tr.Offered, tr.Trip = tr.Rank, trip
	offer := encodeOffer(tr.Rank, trip)
	for _, nb := range *tr.ports {
		t.Send(nb.Port, offer)
	}
}

// unmanaged reports whether the node has given up waiting for a manager.
func (tr *tree) unmanaged(now proto.Time) bool {
	return !tr.Rank.attached() && now-tr.Left >= patience+tr.Slack
}
